"""Hourly series from files, and the bundled load profile."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from simrel.core.arrays import Array
from simrel.core.errors import InputError, unknown
from simrel.core.quantities import Name, OneOrMore, PositiveCount
from simrel.core.series import Series
from simrel.core.spec import Spec
from simrel.readers.tables import Table, heading, read_table
from simrel.readers.text import BUNDLED, locate, read_bytes
from simrel.readers.timestamps import is_moment, readings

_HOUR = timedelta(hours=1)
_HOUR_COLUMNS = ("hour", "period", "hour_of_year", "hour_ending", "h", "t", "time", "index")


@dataclass(frozen=True)
class SeriesFile(Spec):
    """A series in a file. Several files or several columns are weather years."""

    file: Annotated[tuple[object, ...], OneOrMore]
    """A CSV, .xlsx or .npy file, or a list of them."""
    column: Annotated[tuple[Name, ...], OneOrMore] = ()
    """The column of values, if there are several; or a list of them."""
    sheet: Name | None = None
    """The sheet, if the workbook has several."""
    hours: PositiveCount | None = None
    """Keep only the first so many hours."""

    @classmethod
    def parse(cls, value: Any) -> "SeriesFile":
        return super().parse(value if isinstance(value, Mapping | SeriesFile) else {"file": value})

    def check(self) -> None:
        if not self.file:
            raise InputError("expected at least one file")

    def single(self) -> Array:
        """A row for each weather year."""
        years: list[Array] = []
        for name in self.file:
            path = locate(name)
            if not path.exists() and (BUNDLED / str(name)).is_dir():
                path = BUNDLED / "rts79"  # the three test systems share one profile
            if path.is_dir():
                years.append(percentage_profile(path))
            elif path.suffix == ".npy":
                years += list(_read_array(path))
            else:
                expected = [heading(column) for column in self.column if not column.isdigit()]
                table, names = _timed(read_table(path, expected, self.sheet))
                if len(names) > 1 and not self.column:
                    raise InputError(
                        f"{path} has the columns {', '.join(names[:8])}; choose with {{file: ..., column: ...}}"
                    )
                years += [_values(table, column) for column in map(heading, self.column or names)]
        return self._stack(years)

    def named(self, expected: list[str]) -> dict[str, Array]:
        """Every column, by its heading, with a row for each file."""
        files = [_timed(read_table(locate(name), ["hour", *map(heading, expected)], self.sheet)) for name in self.file]
        names = list(map(heading, self.column)) or files[0][1]
        return {name: self._stack([_values(table, name) for table, _ in files]) for name in names}

    def _stack(self, years: list[Array]) -> Array:
        lengths = sorted({len(year) for year in years})
        if self.hours and lengths[0] < self.hours:
            raise InputError(f"expected at least {self.hours} hours, found {lengths[0]}")
        if len(lengths) > 1 and not self.hours:
            raise InputError(f"the weather years have {lengths} hours; cut them alike with `hours: {lengths[0]}`")
        return np.array([year[: self.hours] for year in years])


def _read_array(path: Path) -> Array:
    data = read_bytes(path)
    try:
        return np.atleast_2d(np.load(io.BytesIO(data), allow_pickle=False)).astype(float)
    except (ValueError, EOFError, OSError, MemoryError) as error:
        raise InputError(f"{path} is not an array of numbers: {error}") from None


def _values(table: Table, column: str) -> Array:
    if column not in table.columns:
        raise table.error(None, "", unknown("column", column, table.columns))
    try:  # the usual case, many times faster than going cell by cell
        if table.delimiter == "," and np.isfinite(values := np.array([float(row[column]) for row in table.rows])).all():
            return values
    except (ValueError, KeyError):
        pass
    numbers = [table.number(index, column) for index in range(len(table.rows))]
    if None in numbers:
        raise table.error(numbers.index(None), column, "expected a number, but the cell is empty")
    return np.array(numbers, dtype=float)


def _timed(table: Table) -> tuple[Table, list[str]]:
    """The table in order of time, once its hours are known to be consecutive; and its columns of values."""
    if not table.rows:
        raise table.error(None, "", "there are no values")
    first = table.rows[0]
    columns = [c for c in table.columns if any(row.get(c) not in (None, "") for row in table.rows)]
    stamps = [column for column in (*columns, "_index") if is_moment(first.get(column))]
    calendar = [column for column in ("year", "month", "day") if column in columns]
    counter = next((c for c in _HOUR_COLUMNS if c in columns and c not in stamps), None)
    if not (names := [column for column in columns if column not in (*stamps, *calendar, counter)]):
        raise table.error(None, "", "there is no column of values")
    names = [c for c in names if any(re.search(r"\d", str(row.get(c))) for row in table.rows)] or names  # not remarks
    hours = [_hour(table, index, counter) for index in range(len(table.rows))] if counter else None
    if stamps or (len(calendar) == 3 and hours):
        if stamps:
            cells = [row.get(stamps[0]) for row in table.rows]
        else:
            cells = ["-".join(str(table.text(k, part)) for part in calendar) for k in range(len(table.rows))]
        _put_in_order(table, cells, (stamps or ["day"])[0], hours)
    elif counter and hours:
        for index, (before, after) in enumerate(pairwise(hours), 1):
            if after != before + 1 and (before, after) not in ((24, 1), (23, 0)):
                raise table.error(index, counter, f"expected hour {before + 1:g} after {before:g}, got {after:g}")
    elif len(names) == 1 and len(gaps := np.flatnonzero(np.diff(table.lines) > 1)) not in (0, len(table.lines) - 1):
        raise table.error(int(gaps[0]) + 1, "", "the line before is empty; without times that may be a missing hour")
    return table, names


def _hour(table: Table, index: int, column: str) -> float:
    hour, colon, rest = (table.text(index, column) or "").partition(":")
    if colon and hour.isdigit() and rest[:2].isdigit():
        return int(hour) + int(rest[:2]) / 60
    if (number := table.number(index, column)) is None or abs(number) > 1e7:
        raise table.error(index, column, "expected the number of an hour")
    return number


def _put_in_order(table: Table, cells: list[Any], column: str, hours: list[float] | None) -> None:
    faults = []
    for moments in readings(table, cells, lambda index: (index, column)):
        if hours and not any(moment.hour for moment in moments):
            first = min(hours) > 0  # hours count from 0 or from 1
            moments = [moment + (hour - first) * _HOUR for moment, hour in zip(moments, hours, strict=True)]
        order = sorted(range(len(moments)), key=moments.__getitem__)
        wrong = [(b, moments[a], moments[b]) for a, b in pairwise(order) if moments[b] - moments[a] != _HOUR]
        if not wrong:
            table.rows, table.lines = [table.rows[k] for k in order], [table.lines[k] for k in order]
            return
        faults.append(wrong)
    index, before, after = min(faults, key=len)[0]
    raise table.error(index, column, _gap(before, after))


def _gap(before: datetime, after: datetime) -> str:
    hint = "" if before.tzinfo else "; if the clocks changed then, add UTC offsets to the times"
    if after == before:
        return f"the hour {after:%Y-%m-%d %H:%M} is repeated{hint}"
    if after - before < _HOUR:
        return f"{after:%Y-%m-%d %H:%M} is less than an hour after the time before; the series must be hourly"
    return f"the hour {before + _HOUR:%Y-%m-%d %H:%M} is missing{hint}"


def percentage_profile(folder: Path) -> Array:
    """Weekly × daily × hourly percentages of the peak, as the IEEE RTS gives its load. It starts on a Monday."""
    weekly = read_table(folder / "load_weekly.csv", ["percent_of_annual_peak", "season"])
    daily = _values(read_table(folder / "load_daily.csv", ["percent_of_weekly_peak"]), "percent_of_weekly_peak")
    hourly = read_table(folder / "load_hourly.csv", ["hour"])
    shape = cache(partial(_values, hourly))
    days = []
    for index, week in enumerate(_values(weekly, "percent_of_annual_peak")):
        season = heading(weekly.text(index, "season"))
        for day, percent in enumerate(daily):
            days.append(week * percent * shape(f"{season}_{'weekend' if day > 4 else 'weekday'}") / 1e6)
    return np.concatenate(days)


Series.reader = lambda value: SeriesFile.parse(value).single()
