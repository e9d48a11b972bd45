"""The usual headings and event types of outage records."""

from simrel.readers.tables import Table, heading
from simrel.readers.units import spellings_of

TIMES = "failed_at", "restored_at", "observed_from", "observed_to"
_LABELS = "name", "event_type", "failed", "died", "censored", "count", *TIMES
_DURATIONS = "up_h", "repair_h", "age_h", "entry_age_h"
_SYNONYMS = {
    "name": "unit unit_name unit_id asset asset_id component equipment equipment_id generator serial_number",
    "event_type": "outage_type event_code type_of_event",
    "failed_at": (
        "start start_time start_date start_of_event event_start outage_start failure_time failure_date failed_on from"
    ),
    "restored_at": (
        "end end_time end_date end_of_event event_end outage_end restored restored_on repaired_at return_to_service to"
    ),
    "observed_from": "observation_start",
    "observed_to": "observation_end observed_until",
    "up": "uptime up_time ttf time_to_failure tbf time_between_failures",
    "repair": "repair_time ttr time_to_repair downtime down_time outage_duration duration",
    "age": "lifetime life age_at_failure time",
    "entry_age": "entry age_at_entry",
    "count": "n number units quantity qty frequency",
}
SPELLINGS = spellings_of(dict.fromkeys(_LABELS, False) | dict.fromkeys(_DURATIONS, True), _SYNONYMS)

FORCED, IDLE, RUNNING = "forced", "idle", "running"
#: NERC GADS's codes, and plain words. A unit is idle in planned outages and reserve, and runs on in a derating.
_CODES = {
    FORCED: "u1 u2 u3 sf fo uo forced unplanned failure fault trip breakdown emergency corrective",
    IDLE: "po mo pe me se rs ir mb ru planned maintenance scheduled reserve standby preventive overhaul",
    RUNNING: "d1 d2 d3 d4 pd de dp dm nc derating derate derated",
}
_EVENTS = {code: kind for kind in (FORCED, IDLE, RUNNING) for code in _CODES[kind].split()}


def kind_of_event(text: str) -> str | None:
    """`FORCED`, `IDLE` or `RUNNING`, if the text is a known code or has a known word."""
    kinds = [_EVENTS[word] for word in heading(text).split("_") if word in _EVENTS]
    return RUNNING if RUNNING in kinds else next(iter(kinds), None)


def adopt_headings(table: Table, notes: list[str], by: str) -> set[str]:
    """Give the table our columns, from whichever headings it has. Gives the headings that were understood."""
    taken: dict[str, str] = {}
    for theirs, (ours, factor) in SPELLINGS.items():
        if theirs in table.columns and ours not in taken and not (theirs == by and ours != "name"):
            taken[ours] = theirs
            table.factors[ours] = factor or 1.0
    if "failed_at" not in taken or not {"restored_at", "repair_h"} & taken.keys():
        taken = {ours: theirs for ours, theirs in taken.items() if ours not in TIMES or ours == theirs}
    has_outages = bool(taken.keys() & {"failed_at", "up_h"})
    for column in ("event", "type", "category", "status", "dead", "failed", "failure"):
        texts = [table.text(index, column) or "" for index in range(len(table.rows))] if column in table.columns else []
        if "failed_at" in taken and any(map(kind_of_event, texts)):
            taken.setdefault("event_type", column)
        elif texts and column not in ("type", "category") and "failed_at" not in taken:
            taken.setdefault("failed" if has_outages else "died", column)
    if has_outages and "died" not in taken:
        taken = {ours: theirs for ours, theirs in taken.items() if "age" not in ours or SPELLINGS[theirs][1]}
    for ours, theirs in taken.items():
        table.copy_column(theirs, ours)
    _assume_units(
        table, {ours: it for ours, it in taken.items() if ours in _DURATIONS and SPELLINGS[it][1] is None}, notes
    )
    return {*taken, *taken.values()}


def _assume_units(table: Table, bare: dict[str, str], notes: list[str]) -> None:
    """Up times and repairs are in hours. So are ages, unless none is above 200."""
    in_years = "age_h" in bare and all((table.number(k, "age_h") or 0.0) <= 200 for k in range(len(table.rows)))
    for ours, theirs in bare.items():
        is_years = "age" in ours and (in_years or ("age_h" not in bare and table.factors.get("age_h") == 8760))
        table.factors[ours] = 8760.0 if is_years else 1.0
        notes.append(f"The column '{theirs}' names no unit, and is taken to be in {'years' if is_years else 'hours'}.")
