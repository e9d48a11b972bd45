"""Applies a scenario's rules to the rows of its tables."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from math import inf
from operator import itemgetter
from typing import Any

from simrel.components.asset import NEVER, SWITCHGEAR, Asset
from simrel.components.behaviour import Behaviour
from simrel.components.conditions.cnaim import Cnaim
from simrel.components.conditions.renewables import Availability
from simrel.components.declaration import scope_of
from simrel.components.distributions.distribution import Distribution, Never
from simrel.components.distributions.parametric import Exponential, Geometric
from simrel.core.calendar import Calendar
from simrel.core.dates import Elapsed
from simrel.core.errors import InputError, unknown
from simrel.core.series import Series
from simrel.core.spec import parts_of
from simrel.core.text import some
from simrel.inputs.model.failure_modes import under_cnaim, with_modes
from simrel.inputs.model.selection import Selector, is_for_switchgear, tables_of
from simrel.inputs.model.service_dates import ServiceDates
from simrel.inputs.model.set_events import with_set_events
from simrel.inputs.model.spell_streams import with_own_streams
from simrel.inputs.rules import FailureModeRule
from simrel.inputs.scenario import Scenario
from simrel.inputs.tables.columns import FAILURE_FIGURES, OUTAGE_COLUMNS, Row, completed_by_rate, outage_means
from simrel.inputs.tables.layouts import on_other_layouts
from simrel.policies import Planned, Preventive, ScheduledRefurbishment, ScheduledReplacement
from simrel.readers.tables import heading

#: What the rules say of one component: each key's value, and the number of the rule that said it last.
Said = dict[str, tuple[Any, int]]


def build_assets(scenario: Scenario, calendar: Calendar, notes: list[str]) -> list[Asset]:
    """In the order of the `Selector`."""
    system = scenario.system
    selector = Selector(system)
    rows = list(selector.rows)
    for part, leader in selector.leaders.items():  # the leader bears the outage figures, whichever row gave them
        figures = {column: rows[part][1][column] for column in OUTAGE_COLUMNS if column in rows[part][1]}
        if not rows[leader][1].keys() & FAILURE_FIGURES:
            rows[leader] = rows[leader][0], rows[leader][1] | figures
        own = {column: cell for column, cell in rows[part][1].items() if column not in figures}
        rows[part] = rows[part][0], own | {"failure_rate_per_year": 0.0}
    said: list[Said] = [{} for _ in rows]
    shared: list[list[Behaviour]] = [[] for _ in rows]
    for number, rule in enumerate(scenario.components):
        keys = {key: (_for_this_rule(value), number) for key, value in rule.arguments().items() if value is not None}
        units = selector.units(rule.select, "components", number)
        for index in units:
            said[index] |= keys
        if is_for_switchgear(rule.select) and (mistake := next(on_other_layouts(system.buses), None)):
            raise InputError(mistake, ("system", "buses"))
        if rule.select and not units:
            notes.append(f"components.{number} is not used, since there is no such switch or busbar")
    for number, group in enumerate(scenario.common_mode):
        if any(other.name == group.name for other in scenario.common_mode[:number]):
            raise InputError(f"the name '{group.name}' is used twice", ("common_mode", number, "name"))
        for index in selector.units(group.select, "common_mode", number):
            shared[index].append(group.condition)
    builder = _Builder(scenario, calendar, ServiceDates(calendar, list(tables_of(system).values()), system.day_first))
    assets = [
        builder.asset(kind, row, keys, extra) for (kind, row), keys, extra in zip(rows, said, shared, strict=True)
    ]
    notes += builder.service_dates.notes()
    notes += _on_cnaim(assets, said)
    waiting = [asset.name for asset in assets if asset.initial and not asset.is_present(0.0)]
    if waiting:
        notes.append(f"`initial` is not used for {some(waiting)}, since it is absent at the start")
    early = [asset.name for asset in assets if _is_replaced_before_it_comes(asset, calendar)]
    if early:
        notes.append(f"the scheduled replacement of {some(early)} lapses, since it is commissioned only later")
    undying = [asset.name for asset in assets if asset.is_mortal and asset.replacement is None]
    if undying:
        notes.append(f"{some(undying)} can reach end of life but no rule gives a `replacement`, so they then stay out")
    for name in scenario.spares.keys() - {asset.pool for asset in assets}:
        notes.append(f"no component takes its spares from '{name}'")
    for name in scenario.crews.keys() - {asset.crew for asset in assets}:
        notes.append(f"no rule has `crew: {name}`, so those crews limit nothing")
    assets = [asset if asset.hours_present(calendar.horizon_h) else _inert(asset) for asset in assets]
    assets = with_set_events(assets, scenario.events, calendar, notes)
    return _with_warm_up(with_own_streams(assets), scenario, notes)


def _cause_of_repairs(asset: Asset) -> str | None:
    """The key of a rule for which it can need a repair, if any."""
    if asset.failure is not NEVER:
        return "failure"
    if asset.initial and asset.initial.state == "repair" and not asset.initial.remaining:
        return "initial"
    return "maintenance" if any(getattr(it, "deficient", 0) for it in asset.behaviours if it._is_policy) else None


def _on_cnaim(assets: list[Asset], said: list[Said]) -> Iterator[str]:
    scored = [(it, keys) for it, keys in zip(assets, said, strict=True) if any(type(b) is Cnaim for b in it.behaviours)]
    names = [asset.name for asset, keys in scored if "failure" in keys]
    if names:
        yield f"cnaim sets the failure rate of {some(names)}, so a rule's `failure` is not used for them"
    names = [asset.name for asset, keys in scored if "age" not in keys and asset.commissioned_h == -inf]
    if names:
        yield f"cnaim takes {some(names)} to be new, since they have no `age` and no date in `commissioned`"
    names = [asset.name for asset, _ in scored if _is_renewed_by_routine(asset)]
    if names:
        yield f"each routine action makes {some(names)} as healthy as new; if it does not, say `health_gain: 0`"


def _is_renewed_by_routine(asset: Asset) -> bool:
    routines = (it for it in asset.behaviours if isinstance(it, Preventive | Planned))
    return any(it.health_gain == 1 and asset.mode_of(it) is None for it in routines)


def _is_replaced_before_it_comes(asset: Asset, calendar: Calendar) -> bool:
    times = (it.at for it in asset.behaviours if isinstance(it, ScheduledReplacement))
    return any(calendar.hour_of(time) < asset.commissioned_h for time in times)


def _inert(asset: Asset) -> Asset:
    """One that is never in service takes no week of maintenance and no crew, and leaves nothing to chance."""
    scripts = tuple(it for it in asset.scripts if asset.mode_of(it) is None)
    modes = tuple(replace(mode, failure=NEVER, ends_life=False, behaviours=()) for mode in asset.modes)
    return replace(
        asset, mttf_h=inf, failure=NEVER, life=NEVER, crew=None, initial=None, behaviours=scripts, modes=modes
    )


def _with_warm_up(assets: list[Asset], scenario: Scenario, notes: list[str]) -> list[Asset]:
    """Under `run.warm_up`, every component that a script may touch starts early with it."""
    hours = scenario.run.warm_up
    if not hours:
        return assets
    if not (scenario.observers or any(asset.has_script for asset in assets)):
        notes.append("`run.warm_up` has no effect: it is for classes of your own, and the others need none")
        return assets
    is_for_all = scripts_act_on_all(assets, scenario)
    return [_starting_early(it, hours) if is_for_all or it.has_script else it for it in assets]


def _starting_early(asset: Asset, hours: float) -> Asset:
    return replace(asset, script_warm_up_h=hours, modes=tuple(_starting_early(it, hours) for it in asset.modes))


def scripts_act_on_all(assets: Sequence[Asset], scenario: Scenario) -> bool:
    """Whether any script has the scope "system"."""
    is_observed = any(scope_of(type(observer)) == "system" for observer in scenario.observers)
    return is_observed or any(asset.has_script_on_all for asset in assets)


def _for_this_rule(value: Any) -> Any:
    """One object may stand in several rules. Under the scope "fleet", each of them has its own."""
    if not isinstance(value, tuple):
        return value
    return tuple(copy.copy(it) if isinstance(it, Behaviour) and scope_of(type(it)) == "fleet" else it for it in value)


class _Builder:
    def __init__(self, scenario: Scenario, calendar: Calendar, service_dates: ServiceDates) -> None:
        self._scenario = scenario
        self._calendar = calendar
        self.service_dates = service_dates
        #: Each behaviour with hours for its dates. The original is kept, so that its id stays its own.
        self._in_hours: dict[int, tuple[Behaviour, Behaviour]] = {}
        #: Components with the same law share one object, and with it whatever the law has tabulated.
        self._laws: dict[tuple[int, float | None], Distribution] = {}
        self._by_mode: dict[int, dict[str, tuple[Behaviour, ...]]] = {}
        start = calendar.date_of(0.0)
        self._first_year = start.year + (start.timetuple().tm_yday - 1) / 365 if start else None
        self._usual = {"exponential": Exponential(), "geometric": Geometric()}

    def asset(self, kind: str, row: Row, said: Said, shared: list[Behaviour]) -> Asset:
        given = {key: value for key, (value, _) in said.items()}

        def fault(key: str, message: str, *deeper: str) -> InputError:
            path: tuple[str | int, ...] = ("components", said[key][1], key, *deeper) if key in said else ("system",)
            return InputError(f"{row['name']}: {message}", path)

        mttf_h, mttr_h = outage_means(row)
        if row.get("forced_outage_rate") and mttf_h is None and not isinstance(given.get("failure"), Never):
            means_h = (
                law.mean_h if law and not law.lacks_mean else None for law in map(given.get, ("failure", "repair"))
            )
            mttf_h, mttr_h = completed_by_rate(row["forced_outage_rate"], *means_h)
            if mttf_h is None:
                raise fault("", "its forced_outage_rate needs mttr_h or mttf_h beside it, or a rule's `repair`")

        def law_of(key: str, mean_h: float | None, column: str, needed: bool) -> Distribution:
            try:
                return self._law(given.get(key), row, mean_h, column, needed)
            except InputError as error:
                raise fault(key, error.message) from None

        failure = law_of("failure", mttf_h, "mttf_h or failure_rate_per_year", needed=True)
        repair = law_of("repair", mttr_h, "mttr_h or repair_h", needed=failure is not NEVER)
        crew = given.get("crew")
        if crew and crew not in self._scenario.crews:
            raise fault("crew", unknown("crews", crew, self._scenario.crews))
        replacement = given.get("replacement")
        if replacement and replacement.spares not in (None, *self._scenario.spares):
            raise fault("replacement", unknown("pool of spares", replacement.spares, self._scenario.spares), "spares")
        if "protection" in given and given["protection"].stuck and kind != "breaker":
            raise fault("protection", f"only a breaker can stick, and this is a {kind.replace('_', ' ')}", "stuck")
        if kind in SWITCHGEAR and (limits := sorted(given.keys() & {"derating", "availability", "wind"})):
            raise fault(limits[0], f"a {kind} has no capacity that could be limited")
        life = given.get("life", NEVER)
        try:
            commissioned_h, retired_h = self.service_dates.hours(row, given)
            behaviours = self._behaviours(row, given)
        except InputError as error:
            if error.path[0] == "system":
                raise
            raise fault(str(error.path[0]), error.message) from None
        asset = Asset(
            name=row["name"],
            kind=kind,
            capacity_mw=self._capacity_mw(kind, row),
            row=row,
            mttf_h=inf if mttf_h is None and isinstance(given.get("failure"), Never) else mttf_h,
            mttr_h=mttr_h,
            failure=failure,
            repair=repair,
            life=NEVER if isinstance(life, Never) else life,
            age_h=given.get("age", -commissioned_h if -inf < commissioned_h < 0 else 0.0),
            commissioned_h=commissioned_h,
            retired_h=retired_h,
            crew_priority=given.get("crew_priority", 0.0),
            behaviours=(*behaviours, *shared),
            repair_effect=given.get("repair_effect"),
            replacement=given.get("replacement"),
            crew=given.get("crew"),
            costs=given.get("costs"),
            initial=given.get("initial"),
            model=given.get("model"),
            refurbishment=given.get("refurbishment"),
            protection=given.get("protection"),
        )
        try:
            asset = under_cnaim(asset, self._first_year)
        except InputError as error:
            raise fault("conditions", error.message) from None
        if repair is NEVER and "repair" not in given and (cause := _cause_of_repairs(asset)):
            message = "it can need a repair, but neither its table nor a rule gives a repair time"
            raise fault(cause if cause in said or "conditions" not in said else "conditions", message)
        modes = given.get("modes")
        if modes:
            try:
                asset = with_modes(asset, modes, self._policies_of(modes))
            except InputError as error:
                raise fault("modes", error.message, *map(str, error.path)) from None
        if replacement and replacement.updated:
            try:
                replacement.updated.revise(asset)
            except InputError as error:
                raise fault("replacement", error.message, "updated") from None
        return asset

    def _policies_of(self, modes: dict[str, FailureModeRule]) -> dict[str, tuple[Behaviour, ...]]:
        """By mode. Each is a copy, since its identity tells which mode it works on, and one may stand in several."""
        if id(modes) not in self._by_mode:
            self._by_mode[id(modes)] = {
                name: tuple(copy.copy(self._dated(policy, name)) for policy in mode.maintenance)
                for name, mode in modes.items()
            }
        return self._by_mode[id(modes)]

    def _law(self, law: Distribution | None, row: Row, mean_h: float | None, column: str, needed: bool) -> Distribution:
        if isinstance(law, Never):
            return NEVER
        if (law is None or law.lacks_mean) and (mean_h == inf or (mean_h is None and (law is None or not needed))):
            return NEVER
        law = law or self._usual[row.get("outage_law", "exponential")]
        key = (id(law), mean_h)
        if key not in self._laws:
            self._laws[key] = law.with_mean(mean_h, column)
        return self._laws[key]

    def _capacity_mw(self, kind: str, row: Row) -> float:
        if kind in SWITCHGEAR:
            return inf
        if kind not in ("line", "transformer"):
            return row[{"generator": "capacity_mw", "link": "rating_mw"}.get(kind, "power_mw")]
        ratings = self._scenario.ratings
        rating_mw: Any = row.get(f"{ratings.use}_rating_mw", row.get("rating_mw", inf))
        return rating_mw * ratings.scale if rating_mw < 1e10 else inf

    def _behaviours(self, row: Row, given: dict[str, Any]) -> list[Behaviour]:
        availability: Series | None = given.get("availability")
        if (
            availability is None
            and "wind" not in given
            and heading(row.get("profile", "")) in self._scenario.system.profiles
        ):
            availability = self._scenario.system.profiles[heading(row["profile"])]
            try:
                availability.require(row["profile"], 0, 1)
            except InputError as error:
                raise error.under("system", "profiles") from None
        single: list[Any] = [
            availability and Availability(per_unit=availability),
            given.get("wind"),
            given.get("health"),
        ]
        several = {key: given.get(key, ()) for key in ("derating", "conditions", "maintenance", "policies")}
        dated = (self._dated(item, key) for key, items in several.items() for item in items)
        return [*filter(None, single), *dated, *self._scheduled_work(given)]

    def _scheduled_work(self, given: dict[str, Any]) -> Iterator[Behaviour]:
        """In order of time. Each piece of work is for the unit that is there after the one before."""
        work = []
        for key, policy in (("replace_at", ScheduledReplacement), ("refurbish_at", ScheduledRefurbishment)):
            dates = given.get(key, ())
            try:
                work += [(self._calendar.hour_of(it), policy) for it in (dates if type(dates) is tuple else [dates])]
            except InputError as error:
                raise error.under(key) from None
        if given.get("refurbish_at", ()) != () and "refurbishment" not in given:
            raise InputError("it needs a `refurbishment`, which says what that work takes and does", ("refurbish_at",))
        since_h = None
        for time_h, policy in sorted(work, key=itemgetter(0)):
            yield policy(Elapsed(time_h), since_h)
            since_h = Elapsed(time_h)

    def _dated(self, behaviour: Behaviour, key: str) -> Behaviour:
        if id(behaviour) not in self._in_hours:
            has_dates = any(parts_of(behaviour, datetime))
            try:
                self._in_hours[id(behaviour)] = (
                    behaviour,
                    behaviour.with_dates_as_hours(self._calendar) if has_dates else behaviour,
                )
            except InputError as error:
                raise error.under(key) from None
        return self._in_hours[id(behaviour)][1]
