"""Why load is cut at one instant."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import compress
from math import isnan
from typing import Any

import pandas as pd

from simrel.components.asset import SWITCHGEAR
from simrel.components.component import Component
from simrel.components.factors import Effect
from simrel.components.status import REPAIR, SWITCHING
from simrel.components.world import Sim
from simrel.core.calendar import Calendar, Hourly
from simrel.core.text import aligned, json_records, listed, printable, some
from simrel.grid.diagnosis import diagnose
from simrel.grid.monitor import GridState
from simrel.grid.relays import on_switching

_CAUSES = {"capacity": "lack of capacity", "island": "an island", "congestion": "congestion"}


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """The state of the system at one time."""

    time_h: float
    load_mw: float
    available_mw: float
    curtailment_mw: float
    #: MW by cause: "capacity", "island" or "congestion".
    causes_mw: dict[str, float]
    #: What is out or reduced: kind, state, cause, since_h, available_mw and capacity_mw by name.
    out: pd.DataFrame
    #: The branches and links whose limits add to the curtailment.
    binding: list[str]
    #: The buses outside the largest island.
    separated: list[str]
    #: MW cut at each bus that is cut.
    buses_mw: dict[str, float]
    #: What each store and demand response gives, if it is not idle. It is negative in charging and paying back.
    resources_mw: dict[str, float] = field(default_factory=dict)
    #: Those that are in service, but have nothing left to give.
    exhausted: list[str] = field(default_factory=list)
    #: The time as a date, if the load has dates.
    date: str | None = None
    #: The common modes and storms that hold something out, or in which something that is out failed.
    common_causes: list[str] = field(default_factory=list)
    #: By reason, the components whose capacity an hourly factor holds down, or which are not in service.
    held_down: dict[str, list[str]] = field(default_factory=dict)
    #: When each of the `exhausted` ran empty, if that is known.
    empty_since_h: dict[str, float] = field(default_factory=dict)
    #: A sentence on what each fault has tripped, and on each open point that is closed.
    protection: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"out": json_records(self.out.reset_index())}

    def _with_time_of_emptying(self, name: str) -> str:
        return f"{name} (empty since hour {self.empty_since_h[name]:.2f})" if name in self.empty_since_h else name

    def __repr__(self) -> str:
        cut = f"{self.curtailment_mw:.6g} MW is cut" if self.curtailment_mw else "nothing is cut"
        date = f" ({self.date})" if self.date else ""
        lines = [
            f"Hour {self.time_h:.2f}{date}: {cut}; load {self.load_mw:.6g} MW, available {self.available_mw:.6g} MW"
        ]
        most_cut = sorted(self.buses_mw.items(), key=lambda item: -item[1])
        details = {
            "Cause": ", ".join(f"{_CAUSES[cause]} ({mw:.4g} MW)" for cause, mw in self.causes_mw.items()),
            "At their limits": some(self.binding, 20),
            "Buses cut off": some(self.separated, 20),
            "Buses cut": some([f"{bus} ({mw:.3g} MW)" for bus, mw in most_cut], 8),
            "Giving": some([f"{name} ({mw:.3g} MW)" for name, mw in self.resources_mw.items() if mw > 0], 8),
            "Taking": some([f"{name} ({-mw:.3g} MW)" for name, mw in self.resources_mw.items() if mw < 0], 8),
            "Nothing left in": some([self._with_time_of_emptying(name) for name in self.exhausted], 8),
            "Common causes": some(self.common_causes, 8),
            "Held down": "; ".join(f"{some(names, 4)} ({reason})" for reason, names in self.held_down.items()),
        }
        lines += [printable(f"{title}: {text}") for title, text in details.items() if text]
        lines += [printable(f"Protection: {text}") for text in self.protection]
        rows = [("Out", "Kind", "State", "Since hour", "MW", "Why")]
        for name, row in self.out.iterrows():
            has_capacity = row.kind not in SWITCHGEAR
            offered = f"{row.available_mw:.4g} of {row.capacity_mw:.4g}" if has_capacity else ""
            rows.append(
                (name, row.kind, row.state, "" if isnan(row.since_h) else f"{row.since_h:.2f}", offered, row.cause)
            )
        lines.append(aligned(rows) if len(self.out) else "Nothing is out.")
        return "\n".join(lines)


_OUT = ["name", "kind", "state", "cause", "since_h", "available_mw", "capacity_mw"]


def explain(sim: Sim) -> Explanation:
    """The present state of a replication."""
    units = sim.units.values()
    out = [row_of(unit) for unit in units if unit.share < 1]
    found = explain_state(sim.calendar, sim.env.now, sim.grid_monitor.present(), out)
    emptied_h = sim.grid_monitor.emptied_h
    if sim.relays:
        isolated_at_h = {unit.index: unit._isolated_at_h for unit in units}
        sentences = on_switching(sim.grid_monitor.network, sim.relays.shares, isolated_at_h)
        found = replace(found, protection=list(sentences))
    return replace(
        found,
        common_causes=common_causes_of(units),
        held_down=held_down(units, sim.env.now),
        empty_since_h={name: emptied_h[name] for name in found.exhausted if name in emptied_h},
    )


def row_of(unit: Component, shift_h: float = 0.0) -> list[Any]:
    """Its row among what is out. The reasons are its own, and then whatever else limits its capacity."""
    limits = [effect.reason for effect in unit.factors.limits if effect.capacity == 0 or unit.share > 0]
    reasons = [unit.cause, *(reason for reason in limits if reason not in unit.cause)]
    strains = list(dict.fromkeys(effect.reason for effect in _strains(unit)))
    if strains and unit.state in (SWITCHING, REPAIR):
        reasons[0] += f" ({listed(strains)})"
    cause = "; ".join(dict.fromkeys(reasons))
    return [unit.name, unit.kind, unit.state, cause, unit.since_h - shift_h, unit.available_mw, unit.capacity_mw]


def _strains(unit: Component) -> list[Effect]:
    """What had raised its failure rate when it failed, if it is broken."""
    time_h, factors = unit.last_failure
    return factors.raising_failures(time_h) if unit.broken else []


def common_causes_of(units: Iterable[Component]) -> list[str]:
    effects = (it for unit in units if unit.share < 1 for it in (*unit.factors.limits, *_strains(unit)))
    return list(dict.fromkeys(effect.reason for effect in effects if effect.is_common))


def held_down(units: Iterable[Component], time_h: float) -> dict[str, list[str]]:
    names = defaultdict(list)
    for unit in units:
        if not unit.asset.is_present(time_h):
            names["not in service"].append(unit.name)
            continue
        for effect in unit.factors.by_source.values():
            if isinstance(effect.capacity, Hourly) and effect.capacity.at(time_h) < 1:
                names[effect.reason].append(unit.name)
    return dict(names)


def explain_state(calendar: Calendar, time_h: float, state: GridState, out: list[list[Any]]) -> Explanation:
    """Any state of the grid, given a row for each component that is out or reduced."""
    network = state.evaluator.network
    cut_mw = state.dispatch.cut_mw
    causes_mw, separated, binding = diagnose(state)
    resources = network.names[network.stores]
    spent = (state.stores.discharge_mw == 0) & (state.shares[network.stores] > 0) if state.stores else ()
    return Explanation(
        time_h=time_h,
        load_mw=float(state.load_mw.sum()),
        available_mw=float(state.shares[network.generators] @ network.capacity_mw[network.generators]),
        curtailment_mw=float(cut_mw.sum()),
        causes_mw=causes_mw,
        out=pd.DataFrame(out, columns=_OUT).set_index("name"),
        binding=binding,
        separated=separated,
        buses_mw={bus: mw for bus, mw in zip(network.buses, cut_mw.tolist(), strict=True) if mw},
        resources_mw={name: mw for name, mw in zip(resources, state.dispatch.storage_mw.tolist(), strict=True) if mw},
        exhausted=list(compress(resources, spent)),
        date=calendar.written(time_h) if calendar.first_day else None,
    )
