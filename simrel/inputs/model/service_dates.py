"""When each component is commissioned and retired, from its row and the rules."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import ceil, inf
from typing import Any

from simrel.core.calendar import Calendar
from simrel.core.dates import when_or_year
from simrel.core.errors import InputError
from simrel.core.text import some
from simrel.inputs.columns import SERVICE_COLUMNS, Row


class ServiceDates:
    """A table may have such columns for its own purposes, so a cell that cannot be used is noted and not refused."""

    def __init__(self, calendar: Calendar, rows: Sequence[Row]) -> None:
        self._calendar = calendar
        self._flags = {key for key in SERVICE_COLUMNS if {row[key] for row in rows if key in row} <= {0.0, 1.0}}
        self._unused: dict[tuple[str, str], list[str]] = defaultdict(list)

    def hours(self, row: Row, given: Mapping[str, Any]) -> tuple[float, float]:
        """The full hours of the study at which it comes and goes. An error's path is the rule's key."""
        start_h, end_h = self._hour(row, given, "commissioned", -inf), self._hour(row, given, "retired", inf)
        if end_h <= start_h:
            raise InputError("it is retired before it is commissioned", ("retired",))
        return start_h, end_h

    def _hour(self, row: Row, given: Mapping[str, Any], key: str, default: float) -> float:
        if key not in given and key not in row:
            return default
        try:
            if key not in given and key in self._flags:
                raise InputError("it holds only 0 and 1, which are not taken for times; write `0 h` for the start")
            return float(ceil(self._calendar.hour_of(given[key] if key in given else when_or_year(row[key]))))
        except InputError as error:
            if key in given:
                raise error.under(key) from None
            reason = "a date needs `load.first_day`" if "first_day" in error.message else error.message
            self._unused[key, reason.partition(", got")[0]].append(row["name"])
            return default

    def notes(self) -> Iterator[str]:
        for (key, reason), names in self._unused.items():
            yield f"the column '{key}' is not used for {some(names)}: {reason}"
