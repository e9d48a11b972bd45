"""A table of records, as up times, repair times and lives."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from simrel.core.quantities import HOURS_PER_YEAR
from simrel.readers.tables import Table, heading, read_table
from simrel.readers.timestamps import is_moment, readings

_TIMES = "failed_at", "restored_at", "observed_from", "observed_to"
_AGES = "age_y", "age_h", "entry_age_y", "entry_age_h"
COLUMNS = ("name", "up_h", "repair_h", "failed", "died", *_TIMES, *_AGES)
_FLAGS = dict.fromkeys(("1", "true", "yes", "y"), True) | dict.fromkeys(("0", "false", "no", "n"), False)


@dataclass
class History:
    """One unit's successive up times, and how long it then ran without failing."""

    up_h: list[float] = field(default_factory=list)
    survived_h: float = 0.0


@dataclass
class Records:
    histories: dict[str, History] = field(default_factory=lambda: defaultdict(History))
    repairs_h: list[float] = field(default_factory=list)
    #: (age when observation began, age when it ended, whether by death)
    lives_h: list[tuple[float, float, bool]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_records(source: Any) -> Records:
    """From a file, a DataFrame or a list of rows."""
    table = read_table(Path(source), COLUMNS) if isinstance(source, str | Path) else Table.of(source)
    records, present = Records(), set(table.columns)
    if "failed_at" in present:
        _read_outages(table, records)
    elif present & {"up_h", "repair_h"}:
        _read_durations(table, records)
    elif not present & {"age_y", "age_h"}:
        raise table.error(
            None,
            "",
            f"expected the columns failed_at and restored_at, up_h and repair_h, or age_y and died; "
            f"found {', '.join(table.columns)}",
        )
    if present & {"age_y", "age_h"}:
        _read_lives(table, records)
    if unused := [column for column in table.columns if column not in COLUMNS]:
        records.notes.append(f"These columns are not used: {', '.join(unused)}.")
    return records


def _length(table: Table, index: int, column: str) -> float | None:
    if (hours := table.number(index, column)) is not None and hours <= 0:
        raise table.error(index, column, f"expected more than 0, got {hours:g}")
    return hours


def _flag(table: Table, index: int, column: str) -> bool:
    if (text := heading(table.text(index, column)).removesuffix("_0")) not in _FLAGS:
        raise table.error(index, column, f"expected 1 or 0 (or yes or no), got '{table.text(index, column) or ''}'")
    return _FLAGS[text]


def _read_durations(table: Table, records: Records) -> None:
    for index in range(len(table.rows)):
        if (up_h := _length(table, index, "up_h")) is not None:
            history = records.histories[table.text(index, "name") or ""]
            if history.survived_h:
                raise table.error(index, "up_h", "only a unit's last up time may end without a failure")
            if "failed" in table.columns and not _flag(table, index, "failed"):
                history.survived_h = up_h
            else:
                history.up_h.append(up_h)
        if (repair_h := _length(table, index, "repair_h")) is not None:
            records.repairs_h.append(repair_h)


def _times(table: Table) -> dict[tuple[int, str], float]:
    """Each time in hours, by row and column. They are all numbers or all dates."""
    places = [(index, column) for index in range(len(table.rows)) for column in _TIMES if table.text(index, column)]
    cells = [table.rows[index][column] for index, column in places]
    if not any(map(is_moment, cells)):
        return {place: hours for place in places if (hours := table.number(*place)) is not None}
    moments, *others = readings(table, cells, places.__getitem__)
    if others:
        raise table.error(*places[0], f"in '{cells[0]}' either day or month may come first; write dates as 2024-03-31")
    origin = min(moments)
    return {place: (moment - origin).total_seconds() / 3600 for place, moment in zip(places, moments, strict=True)}


def _read_outages(table: Table, records: Records) -> None:
    table.require("restored_at")
    times, units = _times(table), defaultdict(list)
    for index in range(len(table.rows)):
        if any((index, column) in times for column in _TIMES):
            units[table.text(index, "name") or ""].append(index)
    for name, rows in units.items():
        history = records.histories[name]
        since, until = (next((times[k, column] for k in rows if (k, column) in times), None) for column in _TIMES[2:])
        for failed, index in sorted((times[k, "failed_at"], k) for k in rows if (k, "failed_at") in times):
            if since is not None and failed <= since:
                raise table.error(index, "failed_at", "the unit was still out, or not yet observed, at this time")
            if since is not None:
                history.up_h.append(failed - since)
            since = times.get((index, "restored_at"), np.inf)
            if since <= failed:
                raise table.error(index, "restored_at", "expected a time after failed_at")
            if since < np.inf:
                records.repairs_h.append(since - failed)
            if until is not None and failed > until:
                raise table.error(index, "failed_at", "this is after observed_to")
        if since is not None and until is not None:
            history.survived_h = max(until - since, 0.0)
    if times and 20_000 < min(times.values()) < max(times.values()) < 60_000:
        records.notes.append("The times were read as hours. If they are a spreadsheet's dates, format them as dates.")
    if not any(column == "observed_to" for _, column in times):
        records.notes.append("Without observed_to, each unit's history ends at its last failure.")
    if not any(column == "observed_from" for _, column in times):
        records.notes.append("Without observed_from, each unit's history starts when its first repair ends.")


def _read_lives(table: Table, records: Records) -> None:
    table.require("died")

    def hours(index: int, stem: str) -> float | None:
        years = table.number(index, f"{stem}_y")
        return table.number(index, f"{stem}_h") if years is None else years * HOURS_PER_YEAR

    for index in range(len(table.rows)):
        if (age_h := hours(index, "age")) is not None:
            if not 0 <= (entry_h := hours(index, "entry_age") or 0.0) < age_h:
                raise table.error(index, "", "expected an age above the entry age, which is 0 or more")
            records.lives_h.append((entry_h, age_h, _flag(table, index, "died")))
