"""Finds what kind of thing `system:` names, and reads its tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simrel.core.errors import InputError, nearest, unknown
from simrel.inputs.columns import TABLES, columns_of
from simrel.readers.gmlc import read_gmlc, source_data
from simrel.readers.matpower import read_matpower
from simrel.readers.pandapower_net import from_pandapower, read_pandapower
from simrel.readers.tables import WORKBOOKS, Table, heading, read_table, read_workbook, tabulate
from simrel.readers.text import BUNDLED, locate, read_bytes

_TEXT_TABLES = ".csv", ".tsv", ".txt"


def bundled_systems() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob("*/buses.csv") if path.parent.name != "starter")


def is_pandapower(value: Any) -> bool:
    return type(value).__name__ == "pandapowerNet"


def read_source(source: Any) -> dict[str, Any]:
    """Tables by name, with `profiles` and `notes` where there are any."""
    if is_pandapower(source):
        return from_pandapower(source)
    path = locate(source)
    if source in bundled_systems() and not (path.is_dir() and any(path.glob("[bB]uses.*"))):
        path = BUNDLED / source
    if path.is_dir():
        return read_gmlc(folder) if (folder := source_data(path)) else _read_folder(path)
    suffix = path.suffix.lower()
    if suffix in (".m", ".mat"):
        return read_matpower(path)
    if suffix == ".json":
        return read_pandapower(path)
    if suffix in WORKBOOKS:
        return _read_sheets(path)
    if not suffix and not path.exists():
        raise InputError(f"there is no folder {path}, and {unknown('bundled system', source, bundled_systems())}")
    read_bytes(path)
    raise InputError(f"{path}: expected a folder of tables, or a .xlsx, .m, .mat or pandapower .json file")


def _read_folder(folder: Path) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    others = []
    for path in sorted(folder.iterdir()):
        name = heading(path.stem)
        if path.suffix.lower() not in (*_TEXT_TABLES, *WORKBOOKS) or path.name.startswith((".", "~$")):
            continue
        if name in tables:
            raise InputError(f"{folder} has two files for the table '{name}'")
        if name in TABLES:
            tables[name] = read_table(path, columns_of(name))
        elif name == "profiles":
            tables[name] = path
        else:
            others.append(path.name)
    return _complete(tables, folder, "file", [] if folder.parent == BUNDLED else others)


def _read_sheets(path: Path) -> dict[str, Any]:
    sheets = read_workbook(path)
    tables: dict[str, Any] = {
        name: tabulate(rows, f"{path}, sheet {name}", columns_of(name))
        for name, rows in sheets.items()
        if name in TABLES
    }
    if "profiles" in sheets:
        tables["profiles"] = {"file": path, "sheet": "profiles"}
    return _complete(tables, path, "sheet", [name for name in sheets if name not in tables])


def _complete(tables: dict[str, Any], path: Path, what: str, others: list[str]) -> dict[str, Any]:
    if "buses" not in tables:
        raise InputError(f"{path} has no {what} named buses; found {', '.join([*tables, *others]) or 'no tables'}")
    if others:
        absent, stems = TABLES.keys() - tables.keys(), [heading(Path(other).stem) for other in others]
        hints = "".join(f"; {unknown(what, stem, absent)}" for stem in stems if nearest(stem, absent))
        tables["notes"] = [
            f"{path}: not tables of the system, so read only if a key names them: {', '.join(others)}{hints}"
        ]
    return tables


def as_table(value: Any, name: str) -> Table:
    """From rows, a file's name, or {file, sheet}."""
    if isinstance(value, Table):
        return value
    if isinstance(value, Mapping) and "file" in value and value.keys() <= {"file", "sheet"}:
        return read_table(locate(value["file"]), columns_of(name), value.get("sheet") and str(value["sheet"]))
    if not isinstance(value, str | Path):
        return Table.of(value)
    path = locate(value)
    has_sheet = path.suffix.lower() in WORKBOOKS and name in read_workbook(path)
    return read_table(path, columns_of(name), name if has_sheet else None)
