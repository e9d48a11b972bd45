"""Tables as people save them: delimited text or a workbook's sheet, or rows given directly."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any

from simrel.core.errors import InputError, nearest, unknown
from simrel.readers.text import MOST_BYTES, read_bytes, read_text

WORKBOOKS = (".xlsx", ".xlsm")
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}([, '’][0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}([. '’][0-9]{3})+(,[0-9]*)?"),
}
_BLANKS = ("", "na", "n/a", "-", "null", "none")

Cells = list[tuple[int, list[Any]]]


def heading(text: Any) -> str:
    """A column's name without regard to case, spaces and punctuation: "Peak Load (MW)" is peak_load_mw."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", str(text)).lower()).strip("_")


def _as_number(text: str, mark: str) -> float | None:
    """The number that the text spells with this decimal mark, if it spells one."""
    text = text.replace("−", "-").replace("\xa0", " ").replace("\u202f", " ")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(r"[, '’]" if mark == "." else r"[. '’]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


@dataclass
class Table:
    """Rows of raw cells by column. With no `source`, errors carry a path into the scenario instead of a line."""

    rows: list[dict[str, Any]]
    columns: list[str]
    source: str = ""
    lines: Sequence[int] = ()
    delimiter: str = ""
    #: The decimal mark, if the user has named it.
    decimal: str = ""

    @classmethod
    def of(cls, rows: Any) -> "Table":
        """From a list of mappings, or a DataFrame."""
        if hasattr(rows, "to_dict"):
            frame = rows.reset_index() if rows.index.name else rows
            rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
        if not isinstance(rows, list | tuple):
            raise InputError(f"expected a list of rows or the name of a file, got {rows!r:.60}")
        for index, row in enumerate(rows):
            if not isinstance(row, Mapping):
                raise InputError(f"expected a row such as {{name: G1, bus: 1}}, got {row!r:.60}", (index,))
        rows = [{heading(key): cell for key, cell in row.items()} for row in rows]
        return cls(rows, list(dict.fromkeys(key for row in rows for key in row)))

    def error(self, index: int | None, column: str, message: str) -> InputError:
        if index is None:
            return InputError(f"{self.source}: {message}" if self.source else message)
        row = self.rows[index]
        label = f" ({row['name']})" if row.get("name") not in (None, "") else ""
        if not self.source:
            return InputError(f"{message}{label}", (index, column) if column else (index,))
        where = f"{'line' if self.delimiter else 'row'} {self.lines[index] if self.lines else index + 1}"
        return InputError(f"{self.source}, {where}{label}{column and ', ' + column}: {message}")

    def keep(self, indices: Sequence[int]) -> None:
        """Drop all other rows."""
        self.rows, self.lines = [self.rows[k] for k in indices], [self.lines[k] for k in indices]

    def split_by(self, column: str) -> dict[str, "Table"]:
        """A table without this column for each of its values, by that value as a heading."""
        indices: dict[str, list[int]] = defaultdict(list)
        for index in range(len(self.rows)):
            indices[self.text(index, column) or ""].append(index)
        parts = {}
        for label, own in indices.items():
            if heading(label) in parts:
                raise self.error(own[0], column, f"'{label}' is spelt differently elsewhere")
            parts[heading(label)] = replace(self, columns=[name for name in self.columns if name != column])
            parts[heading(label)].keep(own)
        return parts

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.columns and (self.rows or self.columns):
                near = nearest(column, self.columns)
                found = f"is it '{near}'?" if near else f"found {', '.join(self.columns[:12])}"
                raise self.error(None, "", f"the column '{column}' is missing; {found}")

    def text(self, index: int, column: str) -> str | None:
        """A cell as a name, spelt as it was written."""
        cell = self.rows[index].get(column)
        if isinstance(cell, list | dict):
            raise self.error(index, column, f"expected a name, got {cell!r:.60}")
        if isinstance(cell, float) and not hasattr(cell, "text") and cell.is_integer():
            cell = int(cell)
        if self.delimiter and isinstance(cell, str) and re.fullmatch(r"[1-9]\d*\.0", cell):  # as pandas saves 101
            cell = cell[:-2]
        return None if cell is None else "".join(getattr(cell, "text", str(cell))).strip() or None

    def number(self, index: int, column: str) -> float | None:
        """A cell as a finite number, or None if it is empty."""
        cell = self.rows[index].get(column)
        if cell is None or (isinstance(cell, str) and cell.strip().lower() in _BLANKS):
            return None
        value = self._parse(cell.strip(), index, column) if isinstance(cell, str) else cell
        if isinstance(value, bool) or not isinstance(value, Real) or not isfinite(value):
            raise self.error(index, column, f"expected a finite number, got '{cell}'")
        return float(value)

    def _parse(self, text: str, index: int, column: str) -> float | None:
        if text.endswith("%") and (share := self._parse(text[:-1].strip(), index, column)) is not None:
            return share if "percent" in column else share / 100
        if self.decimal:
            return _as_number(text, self.decimal)
        if self.delimiter == "," and _PLAIN.fullmatch(text):
            return float(text)
        point, comma = _as_number(text, "."), _as_number(text, ",")
        if point is None or comma is None or point == comma:
            return comma if point is None else point
        if self._decimal_marks in ({"."}, {","}):
            return point if "." in self._decimal_marks else comma
        if "." in text and self.delimiter != ";" and not self._decimal_marks:
            return point
        raise self.error(
            index,
            column,
            f"'{text}' could be {point:g} or {comma:g}; write it without grouping, or with another number of decimals. "
            "For a series, the key `decimal` can name the mark",
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell can only have as its decimal mark."""
        cells = {cell.strip() for row in self.rows for cell in row.values() if isinstance(cell, str)}
        readings = {(_as_number(cell, ".") is None, _as_number(cell, ",") is None) for cell in cells}
        return {mark for mark, reading in ((".", (False, True)), (",", (True, False))) if reading in readings}


def read_table(
    path: Path, expected: Collection[str] = (), sheet: str | None = None, encoding: str | None = None
) -> Table:
    """The table in a file. Its header is the first row with the most `expected` names, else above the numbers."""
    if path.suffix.lower() in WORKBOOKS:
        sheets = read_workbook(path)
        name = heading(sheet) if sheet else next(iter(sheets), "")
        if name not in sheets:
            raise InputError(f"{path}: {unknown('sheet', sheet, sheets)}")
        if not sheet and len(sheets) > 1:
            raise InputError(f"{path} has the sheets {', '.join(sheets)}; choose one with {{file: ..., sheet: ...}}")
        return tabulate(sheets[name], f"{path}, sheet {name}", expected)
    if path.suffix.lower() in (".xls", ".ods", ".xlsb"):
        raise InputError(f"{path}: save this workbook as .xlsx or CSV")
    text = read_text(path, encoding=encoding)
    delimiters = ",;\t|"
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        delimiters, text = declared[1], text[declared.end() - 1 :]
    opening = "\n".join(text.split("\n", 60)[:60])
    delimiter = max(delimiters, key=lambda mark: _fit(_split(opening, mark, path, False), expected, mark))
    if delimiter == "," and _one_column_with_decimal_commas(opening, headed=bool(expected)):
        delimiter = ";"
    return tabulate(_split(text, delimiter, path, True), str(path), expected, delimiter)


def _one_column_with_decimal_commas(opening: str, headed: bool) -> bool:
    lines = [line.strip() for line in opening.split("\n") if line.strip()]
    numeric = [re.fullmatch(r"-?\d+(,\d+)?", line) is not None for line in lines]
    start = numeric.index(True) if any(numeric) else len(lines)
    if start == len(lines) or not all(numeric[start:]):
        return False
    if start:
        return "," not in lines[start - 1]
    wholes = [int(line.partition(",")[0]) for line in lines]  # or are they the numbers of the hours?
    return not headed and (len(lines) < 2 or wholes != list(range(wholes[0], wholes[0] + len(lines))))


def _split(text: str, delimiter: str, path: Path, strict: bool) -> Cells:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows: Cells = []
    try:
        for cells in reader:
            if any(map(str.strip, cells)) and not re.match(r"#( |#|$)", cells[0].lstrip()):
                rows.append((reader.line_num, cells))
                if strict and any(cell.count("\n") > 1 and cell.count(delimiter) > len(cells) for cell in cells):
                    raise csv.Error("a quotation mark above this line is never closed")
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return rows


def _matches(cells: list[Any], expected: Collection[str]) -> int:
    return len({heading(cell) for cell in cells if cell is not None}.intersection(expected))


def _fit(rows: Cells, expected: Collection[str], delimiter: str) -> tuple[int, bool, int]:
    """How well a delimiter splits the first rows. A comma may be a decimal mark, so it loses a tie."""
    named = max((_matches(cells, expected) for _, cells in rows), default=0)
    return named, delimiter != "," and bool(rows) and len(rows[-1][1]) > 1, delimiter == ","


def _is_figure(cell: Any) -> bool:
    if not isinstance(cell, str):
        return cell is not None
    if cell.strip().lower() in ("nan", "inf", "-inf", "infinity", *_BLANKS) or cell.startswith("#"):
        return True  # a spoilt first value must not pass for the header
    return bool(re.fullmatch(r"[-+−.,]?\d[\d\s.,:/+\-−TZeE%'’]*( ?[AP]M| UTC)?", cell.strip()))


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell is not None and str(cell).strip()]


def _header_row(rows: Cells, expected: Collection[str]) -> int:
    """Its index, or −1 if the figures have no header."""
    scores = [_matches(cells, expected) for _, cells in rows[:60]]
    if max(scores):
        return scores.index(max(scores))
    if expected:
        widths = [len(_filled(cells)) for _, cells in rows[:60]]
        return widths.index(max(widths))
    figures = (k for k, (_, cells) in enumerate(rows[:60]) if _is_figure(_filled(cells)[0]))
    return next(figures, 1) - 1


def tabulate(rows: Cells, source: str, expected: Collection[str], delimiter: str = "") -> Table:
    if not rows:
        raise InputError(f"{source} is empty")
    start = _header_row(rows, expected)
    if start < 0:
        names = [f"column_{k + 1}" for k in range(len(rows[0][1]))]
    else:
        names = ["" if cell is None else heading(cell) for cell in rows[start][1]]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{source}, line {rows[start][0]}: the column '{name}' is given twice")
    table = Table([], [name for name in names if name], source, lines := [], delimiter)
    nameless = [k for k, name in enumerate(names) if not name and k]  # a nameless first column is a row index
    for line, cells in rows[start + 1 :]:
        if start >= 0 and cells == rows[start][1]:  # the header again, as when files are joined
            continue
        if _filled(cells[len(names) :] + [cells[k] for k in nameless if k < len(cells)]):
            hint = "; if it has decimal commas, save it with semicolons" if delimiter == "," else ""
            raise InputError(f"{source}, line {line}: there is a cell with no column name above it{hint}")
        table.rows.append({name or "_index": cell for name, cell in zip(names, cells, strict=False)})
        lines.append(line)
    return table


def read_workbook(path: Path) -> dict[str, Cells]:
    """The rows of each sheet that has any."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"reading {path} needs openpyxl: install simrel with the extra [excel]") from None
    data = read_bytes(path)
    sheets: dict[str, Cells] = {}
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_BYTES:
            raise InputError(f"{path} unpacks to more than {MOST_BYTES / 1e6:.0f} MB")
        values, formulas = (openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False))
        for sheet in values.worksheets:
            sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table short
            (with_formulas := formulas[sheet.title]).reset_dimensions()
            for line, (cells, written) in enumerate(zip(sheet.iter_rows(), with_formulas.values, strict=True), 1):
                for cell, formula in zip(cells, written, strict=True):
                    if cell.value is None and formula is not None and cell.data_type == "n":
                        raise InputError(
                            f"{path}, sheet {sheet.title}, row {line}: the formula {formula} has no saved value"
                        )
                if _filled(row := [cell.value for cell in cells]):
                    sheets.setdefault(heading(sheet.title), []).append((line, row))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{path} is not a readable .xlsx workbook ({error})") from None
    return sheets
