"""Simulates the independent groups of components without the grid, each as often as it needs."""

from collections.abc import Iterator, Mapping, Sequence
from math import ceil

import numpy as np

from simrel.components.exposure import END_OF_LIFE, FAILURE, Exposure, mode_of_cause
from simrel.components.status import ABSENT, UP
from simrel.core.arrays import Array
from simrel.core.streams import KeyedDraws
from simrel.outages.first_lives import MOST_LOOKS, picked_replications
from simrel.outages.hazards import Hazard, Mode
from simrel.outages.histories import Histories
from simrel.outages.layout import HistoryPlan, Layout
from simrel.outages.pieces import Pieces, Stretches, Windows
from simrel.outages.side_branches import Branch, Branching, Generation, SideBranches
from simrel.outages.sources import OutageSources
from simrel.outages.spending import Spending
from simrel.outages.tracks import History, Tracks
from simrel.simulation.simulation import Simulation
from simrel.simulation.subsystem import Subsystem

#: Possible outages for each one that is drawn. Their own scatter then adds little, and they cost less than the history.
_SPELLS_PER_FAILURE = 8
#: A component that seldom fails still gets enough to cover each time this often, up to so many; or else so many for
#: each history, which cost a tenth of that history.
_COVER, _MOST_FOR_COVER, _PER_HISTORY = 20, 400, 16
#: So many in a batch take about 300 MB.
_MOST_SPELLS = 1_000_000
#: A side branch is looked at so often, and goes on for so long once it no longer counts. That is for the shortfalls
#: that are followed from within it.
_BRANCH_STEP_H = 2000.0


def _end_of_branch_h(sim: Simulation, members: Sequence[int]) -> float:
    """Run a side branch until nothing is out and no spare is missing. Its window has then closed."""
    units = [sim.components_in_order[index] for index in members]
    while sim.env.now < sim.horizon_h:
        sim.run_alone(min(sim.env.now + _BRANCH_STEP_H, sim.horizon_h))
        is_stocked = all(pool.stock >= pool.levels[0][1] for pool in sim.spare_pools.values())
        if is_stocked and all(unit.state in (UP, ABSENT) for unit in units):
            break
    return min(sim.env.now + _BRANCH_STEP_H, sim.horizon_h)


class GroupsAlone:
    """Makes the histories of any batch of one scenario."""

    def __init__(self, sources: OutageSources, plan: HistoryPlan) -> None:
        self._sources = sources
        self._engine = sources.engine
        self._plan = plan
        self.layout = Layout(sources, plan)
        self._is_single = self.layout.sizes[self.layout.group_of] == 1
        self._side_branches = SideBranches(sources, plan, self.layout)

    def histories(
        self, first_replication: int, spending: Spending | None = None, exposures: Mapping[int, Exposure] | None = None
    ) -> Histories:
        """Of so many replications from this one on as each group needs.

        It books them in the `spending`, and records the hazards of some components in their `exposures`.
        """
        seed = self._engine.model.scenario.run.seed
        draws = KeyedDraws(seed, "hazards", first_replication)
        layout = self.layout
        exposed = *layout.foreseen, *self._side_branches.components, *(spending.components if spending else ())
        exposures = {index: Exposure() for index in exposed} | dict(exposures or {})
        replications, lane_weights = self._replications(first_replication)
        histories: list[History] = []
        for count in np.unique(layout.counts).tolist():
            subsystem = self._engine.subsystem(layout.components[layout.counts[layout.group] >= count].tolist())
            for number in range(len(histories), count):
                stem = Branch(number)
                histories.append(self._simulated(subsystem, number, replications[number], stem, exposures, spending))
        if spending:
            spending.take_out_luck(exposures, draws)
        tracks = self._tracks(histories)
        stems = Generation([Branch(number) for number in range(len(histories))], histories[:], tracks, exposures)
        branching = Branching(self._side_branches, stems, draws)
        parts = [*self._of_singles(tracks, exposures, draws), branching.pieces()]
        while branches := branching.next_branches():
            generation = self._generation(branches, replications)
            draws = KeyedDraws(seed, "hazards", first_replication, generation.number)
            branching = Branching(self._side_branches, generation, draws)
            pieces = branching.pieces()
            parts.append(pieces._replace(history=pieces.history + len(histories)))
            histories += generation.histories
        if len(histories) > len(stems.histories):
            tracks = self._tracks(histories)
        return Histories(layout, histories, tracks, Pieces.join(parts), lane_weights)

    def _generation(self, branches: list[Branch], replications: list[int]) -> Generation:
        layout = self.layout
        exposures = {index: Exposure() for index in self._side_branches.components}
        histories = []
        for number, branch in enumerate(branches):
            subsystem = self._engine.subsystem(layout.groups[layout.group_of[branch.forced[0].component]])
            histories.append(self._simulated(subsystem, number, replications[branch.stem], branch, exposures))
        return Generation(branches, histories, self._tracks(histories), exposures)

    def _replications(self, first: int) -> tuple[list[int], Array]:
        """The number of each history, and the weights of those that the split groups have."""
        layout = self.layout
        plan = self._plan
        replications = first + MOST_LOOKS + np.arange(layout.counts.max())
        if not layout.is_split.any():
            return replications.tolist(), np.ones(0)
        names = self._engine.model.network.names
        lives = {names[index]: plan.split[names[index]] for index in layout.components[layout.is_split[layout.group]]}
        count = layout.counts[layout.is_split].max()
        seed = self._engine.model.scenario.run.seed
        replications[:count], weights = picked_replications(seed, lives, plan.times_h, first, count)
        return replications.tolist(), weights

    def _simulated(
        self,
        subsystem: Subsystem,
        number: int,
        replication: int,
        branch: Branch,
        exposures: Mapping[int, Exposure],
        spending: Spending | None = None,
    ) -> History:
        """The history of this `number`. The stems take turns at the weather years."""
        for index in subsystem.members:
            if index in exposures:
                exposures[index].begin(number)
        weather_year = branch.stem % self.layout.weather_years
        sim = Simulation(
            self._engine, replication, trace=False, weather_year=weather_year, only=subsystem, exposures=exposures
        )
        for component, cause, time_h in branch.forced:
            sim.run_alone(time_h)
            unit = sim.components_in_order[component]
            if cause == END_OF_LIFE:
                unit.end_life()
            else:
                place = mode_of_cause(cause)
                (unit if place is None else unit._parts[place]).fail("failure")
        if spending:
            spending.follow(sim, subsystem.members)
        changes = sim.outages_alone(_end_of_branch_h(sim, subsystem.members) if branch.forced else None)
        if sim.has_scripts:
            self._sources.require_foreseen(sim, subsystem.members)
        # No replication has what happens on a side branch.
        origin = FAILURE if branch.forced else replication
        stocks = {name: pool.levels for name, pool in sim.spare_pools.items()}
        history = History(origin, weather_year, changes, sim.common_mode_log, sim.env.scheduled, stocks)
        sim.dismantle()
        return history

    def _tracks(self, histories: Sequence[History]) -> Tracks:
        by_year = np.array([self._sources.hourly.of(year).usual_shares for year in range(self.layout.weather_years)])
        return Tracks(histories, by_year[[history.weather_year for history in histories]], self.layout.horizon_h)

    def _of_singles(self, tracks: Tracks, exposures: Mapping[int, Exposure], draws: KeyedDraws) -> Iterator[Pieces]:
        """The possible outages of each component that is a group by itself, and then what is left of the drawn ones."""
        layout = self.layout
        assets = self._engine.model.assets
        ways = [(index, mode) for index, modes in layout.foreseen.items() for mode in modes]
        hazards = [Hazard(assets[index], mode, exposures[index], layout.horizon_h, draws) for index, mode in ways]
        counts = [self._spells_for(*way, hazard.total) for way, hazard in zip(ways, hazards, strict=True)]
        share = min(_MOST_SPELLS / max(sum(counts), 1), 1.0)
        windows = []
        for (index, mode), hazard, count in zip(ways, hazards, counts, strict=True):
            spells = hazard.possible_outages(ceil(share * count))
            yield Pieces.of_spells(spells, layout.group_of[index], index, mode.cause)
            windows.append(Windows.of(hazard.drawn_outages(), index, mode.cause))
        outages = tracks.outages.take(self._is_single[tracks.outages.component])
        yield Stretches(outages, Windows.join(windows), self.layout.group_of).less_foreseen()

    def _spells_for(self, index: int, mode: Mode, failures: float) -> int:
        layout = self.layout
        for_cover = min(_COVER * layout.horizon_h / max(mode.outage_mean_h, 1e-9), _MOST_FOR_COVER)
        group = layout.group_of[index]
        has_one_history = layout.is_split[group]  # in each lane, and so needs more
        per_failure = 2 * _SPELLS_PER_FAILURE if has_one_history else _SPELLS_PER_FAILURE
        least = max(for_cover * layout.weather_years**0.5, _PER_HISTORY * layout.counts[group])
        return ceil(max(per_failure * failures, least))
