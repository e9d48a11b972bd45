"""Plans a steady start: which components must begin before time 0, and what cannot be made steady."""

from collections.abc import Iterator
from typing import NamedTuple

from simrel.components.asset import NEVER
from simrel.components.behaviour import Behaviour
from simrel.components.component import Component
from simrel.components.warm_up import WarmUp, settling_h, under_changing_rates, up_law
from simrel.components.world import World
from simrel.core.errors import InputError
from simrel.core.quantities import HOURS_PER_YEAR
from simrel.core.streams import Stream
from simrel.core.text import some
from simrel.policies.crews import queue_warm_up

#: No warm-up is longer than about this many of its component's failures, actions or storms.
MOST_WARM_UP_CYCLES = 2000


class EarlyStart(NamedTuple):
    """The warm-up of one component."""

    unit: int
    least_h: float
    cycles_h: tuple[float, ...]
    from_new: bool
    #: What starts with it, by the method to call: a policy that is to `run` goes on through time 0.
    calls: tuple[tuple[Behaviour, str], ...]

    def length_h(self, rng: Stream) -> float:
        """Two draws for each cycle make a triangular spread, in which a small error in its length does no harm."""
        spread_h = 0.0
        for cycle_h in self.cycles_h:
            spread_h += cycle_h * (rng.random() + rng.random())
        return self.least_h + spread_h


class SteadyStart:
    """Worked out once for each weather year, from components whose conditions are attached but not yet started."""

    def __init__(self, sim: World) -> None:
        self.early: list[EarlyStart] = []
        #: (id of the policy, index of the component) for each that is under way at time 0.
        self.running: set[tuple[int, int]] = set()
        self._cut_short: list[str] = []
        self._assets = sim.assets
        # A user's own life cycle may read the grid, which has no state before time 0.
        units = [
            unit
            for unit in sim.units.values()
            if unit.asset.model is None and unit.asset.is_present(0.0) and unit.asset.commissioned_h < 0
        ]
        queues = {}
        for name, crews in sim.crews.items():
            members = [unit for unit in units if unit.asset.crew == name and not unit.asset.initial]
            queues[name] = queue_warm_up(members, crews.capacity)
        for unit in units:
            try:
                self._plan(unit, sim, None if unit.asset.initial else queues.get(unit.asset.crew or ""))
            except InputError as error:
                raise InputError(f"{unit.name}: {error}") from None
            except Exception as error:
                raise sim.blame(unit.name, error) from error

    def _plan(self, unit: Component, sim: World, queue: WarmUp | None) -> None:
        asked = [(it, it.warm_up_for(unit, sim)) for it in unit.asset.behaviours if it.is_built_in()]
        changing = unit.factors.failure.series or unit.factors.repair.series
        series = under_changing_rates(unit, sim.calendar.profile_h) if changing else None
        if not (needs := [need for need in (queue, series, *(need for _, need in asked)) if need is not None]):
            return
        pace_h = min(up_law(unit).mean_h + unit.asset.repair.mean_h, *(need.pace_h for need in needs))
        most_h = MOST_WARM_UP_CYCLES * min(pace_h, 100 * HOURS_PER_YEAR)
        least_h = max(settling_h(unit) + sum(need.memory_h for need in needs), 1e-3)
        cycles_h = tuple(need.cycle_h for need in needs if need.cycle_h > 0)
        if least_h + sum(cycles_h) > most_h > 0:
            self._cut_short.append(unit.name)
            least_h, cycles_h = most_h / 2, (most_h / 2,)
        calls = tuple((it, "run" if need is not None and it.runs_in_warm_up else "before_start") for it, need in asked)
        self.running |= {(id(it), unit.index) for it, method in calls if method == "run"}
        self.early.append(EarlyStart(unit.index, least_h, cycles_h, any(need.from_new for need in needs), calls))

    def remarks(self) -> Iterator[str]:
        """What a result must say about a start that is not wholly steady."""
        scripted: dict[str, None] = {}
        for asset in self._assets:
            own = [type(it) for it in asset.behaviours if not it.is_built_in() and not getattr(it, "only_attaches", 0)]
            scripted |= dict.fromkeys(cls.__name__ for cls in (*own, asset.model) if cls)
        if scripted:
            yield (
                f"The start is not steady for your own {some(list(scripted))}, which cannot run before hour 0. "
                "To see how much that matters, run several years and compare the first with the others."
            )
        if aging := [asset.name for asset in self._assets if asset.keeps_age and not asset.failure.memoryless]:
            yield f"The start is not steady for the wear of {some(aging)}: their virtual age starts at q · age."
        if any(asset.life is not NEVER for asset in self._assets):
            yield "The start is not steady for end of life: ages and spares are as given, with nothing on order."
        if self._cut_short:
            yield f"The start is only roughly steady for {some(self._cut_short)}: a full warm-up would take too long."
