"""Dates and times in a table's cells."""

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from simrel.readers.tables import Table

_PATTERN = re.compile(
    r"(\d{1,4})[-./](\d{1,2})[-./](\d{1,4})(?:[ T,]+(\d{1,2}):(\d{2})(?::(\d{2}))?\s*([ap]m)?)?", re.IGNORECASE
)


def _moment(cell: Any, day_first: bool) -> datetime | None:
    if isinstance(cell, datetime):
        return (cell + timedelta(seconds=0.5)).replace(microsecond=0)  # a workbook's times are floats
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    text = str(cell).strip().replace(" UTC", "Z")
    try:
        if not (match := _PATTERN.fullmatch(text)):
            return datetime.fromisoformat(text) if "-" in text or "T" in text else None
        a, b, c, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        if match[7]:
            hour = hour % 12 + 12 * (match[7].lower() == "pm")
        if len(match[1]) == 4:
            day = datetime(a, b, c)
        else:
            day = datetime(c if c > 99 else c + (2000 if c < 69 else 1900), *((b, a) if day_first else (a, b)))
        return day + timedelta(hours=hour, minutes=minute, seconds=second) if hour <= 24 else None
    except ValueError:
        return None


def is_moment(cell: Any) -> bool:
    return bool(_moment(cell, True) or _moment(cell, False))


def readings(table: Table, cells: list[Any], column: Callable[[int], tuple[int, str]]) -> Iterator[list[datetime]]:
    """Each different way to read all the cells: day before month, and month before day."""
    day_first, month_first = ([_moment(cell, order) for cell in cells] for order in (True, False))
    whole = [[moment for moment in moments if moment] for moments in (day_first, month_first) if all(moments)]
    if not whole:
        index = max(moments.index(None) for moments in (day_first, month_first))
        raise table.error(*column(index), f"expected a time such as 2024-03-31 14:00, got '{cells[index]}'")
    aware = [moment.tzinfo is not None for moment in whole[0]]
    if any(aware) and not all(aware):
        raise table.error(*column(aware.index(False)), "this time has no UTC offset, but others have")
    yield from whole[: 1 if day_first == month_first else 2]
