"""Times that may be written as dates. `Calendar.hour_of` turns them into hours."""

import re
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from simrel.core.errors import InputError
from simrel.core.quantities import hours

_DATE = re.compile(r"\s*(\d{4})[-/](\d\d?)(?:[-/](\d\d?)(?:[T ]+(\d\d?)(?::(\d\d))?(?::00(?:\.0+)?)?)?)?\s*")
_YEARS = range(1900, 2201)


def as_date(value: Any) -> datetime | None:
    """The date that a value stands for, without any time zone; or None if it is not written as one."""
    if isinstance(value, date):
        return datetime(*value.timetuple()[:5])
    if not (isinstance(value, str) and (match := _DATE.fullmatch(value))):
        return None
    year, month, day, hour, minute = match.groups()
    try:
        return datetime(int(year), int(month), int(day or 1), int(hour or 0), int(minute or 0))
    except ValueError as error:
        raise InputError(f"'{value}' is no date: {error}") from None


def when(value: Any) -> float | datetime:
    """A date, or hours from the start of the study."""
    if (found := as_date(value)) is not None:
        return found
    try:
        time_h = float(hours(value))
    except (TypeError, ValueError):
        time_h = float("nan")
    if not abs(time_h) < 1e12:
        raise InputError(f"expected a date such as 2031-06-01, or a duration such as 36 h or 5 y, got {value!r:.60}")
    return time_h


def looks_like_a_year(value: Any) -> bool:
    """Whether it is a bare number such as 1985."""
    return str(value).removesuffix(".0").isdecimal() and int(float(value)) in _YEARS


def when_or_year(value: Any) -> float | datetime:
    """For the dates of a life, where a bare 1985 means the first day of that year."""
    return datetime(int(float(value)), 1, 1) if looks_like_a_year(value) else when(value)


def _not_negative(value: Any) -> float | datetime:
    if isinstance(found := when(value), float) and found < 0:
        raise InputError(f"expected a time of 0 or more, got {value}")
    return found


def _date(value: Any) -> datetime:
    if not isinstance(found := when_or_year(value), datetime):
        raise InputError(f"expected a date such as 2030-01-01, got {value!r:.60}")
    return found


def written(moment: datetime) -> str:
    """To the minute, or the day alone at midnight."""
    return moment.isoformat(" ", "minutes").removesuffix(" 00:00")


_AS_TIME = WithJsonSchema({"title": "duration or date", "type": ["number", "string"]})

Date = Annotated[datetime, PlainValidator(_date), WithJsonSchema({"title": "date", "type": ["number", "string"]})]
When = Annotated[float | datetime, PlainValidator(_not_negative), _AS_TIME]
#: It may lie before the start, or be a bare year.
LifeDate = Annotated[float | datetime, PlainValidator(when_or_year), _AS_TIME]
