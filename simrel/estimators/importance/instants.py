"""Draws instants from a proposal, and weighs each by its true density over that of the whole mixture."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simrel.core.arrays import Array, Index, Mask
from simrel.core.streams import KeyedDraws
from simrel.estimators.importance.histories import Histories
from simrel.estimators.importance.proposal import Proposal
from simrel.estimators.importance.sources import OutageSources
from simrel.simulation.moments import Moments

#: A member that needs a rare outage from the histories is tried at most this many times as often.
_MOST_RETRIES = 200.0


class Instants(NamedTuple):
    """In order of time."""

    #: What labels an instant's random numbers, in every variant alike.
    label: Index
    moments: Moments
    classes: Index
    #: [instant, source of the proposal]
    out: Mask
    #: [instant, group]: which history each group of components follows.
    history: Index
    #: The hours a year that each stands for.
    weight_h: Array

    def take(self, rows: Index | Mask) -> "Instants":
        parts = self.classes, self.out, self.history, self.weight_h
        return Instants(self.label[rows], self.moments.take(rows), *(part[rows] for part in parts))  # type: ignore[arg-type]


class _Recombined:
    """The choice of one history for each group at each instant, under each tilt of a proposal."""

    def __init__(self, histories: Histories, moments: Moments, tied_to_weather: bool) -> None:
        self._group = histories.group
        self._firsts = np.flatnonzero(np.diff(self._group, prepend=-1))
        #: [history, component, instant]
        self.out = histories.out(moments.time_h)
        #: [history, instant]: which histories an instant may take.
        self.allowed = np.ones((len(histories), len(moments.time_h)), dtype=bool)
        if tied_to_weather:
            self.allowed = histories.weather_years[:, None] == moments.weather_year
        self._count = np.maximum(self.allowed.sum(axis=0), 1)

    def ratios(self, tilt: Array) -> Array:
        """[history, group, instant]: a history's chance under a tilt over its true one, given [instant, component]."""
        logs = self._by_group(np.add, np.where(self.out, tilt.T, 0.0))
        logs = np.where(self.allowed[:, None], logs, -1e4)
        weights = np.exp(logs - logs.max(axis=0))
        return weights * (self._count / weights.sum(axis=0))

    def choose(self, ratios: Array, forced: Mask, uniforms: tuple[Array, Array]) -> tuple[Index, Mask]:
        """[instant, group] of histories that have the forced components out, and the instants that have such."""
        fits = self._by_group(np.logical_and, self.out | ~forced.T) & self.allowed[:, None]
        weights = np.where(fits, ratios, 0.0)
        # Whether anything is out is settled first, and as for a two-state process, so that variants agree on it.
        any_out, total = self._by_group(np.logical_or, self.out), weights.sum(axis=0)
        wanted_out = uniforms[0].T * total < np.where(any_out, weights, 0.0).sum(axis=0)
        cumulative = np.where(any_out == wanted_out, weights, 0.0).cumsum(axis=0)
        chosen = (cumulative < uniforms[1].T * cumulative[-1]).sum(axis=0)
        return chosen.T, (total > 0).all(axis=0)

    def chance_of(self, components: Index, instants: Index) -> Array:
        """That some components are all out at some instants."""
        chance = np.ones(len(instants))
        for group in np.unique(self._group[components]).tolist():
            own = components[self._group[components] == group]
            together = self.out[:, own[:, None], instants].all(axis=1) & self.allowed[:, instants]
            chance *= together.sum(axis=0) / self._count[instants]
        return chance

    def _by_group(self, combine: np.ufunc, values: Any) -> Any:
        return values if len(self._firsts) == len(self._group) else combine.reduceat(values, self._firsts, axis=1)


class InstantSampler:
    """A proposal, laid on one scenario."""

    def __init__(self, sources: OutageSources, proposal: Proposal) -> None:
        self.sources, self.proposal = sources, proposal
        places = {name: place for place, name in enumerate(proposal.names)}
        #: The place in the proposal of each of the scenario's sources: the two-state ones, and those with histories.
        self.places = np.array([places[name] for name in sources.names], dtype=np.intp)
        self.solved, self._simulated = np.split(self.places, [len(sources.structure.two_states)])
        component = np.full(len(places) + 1, -1)
        component[self._simulated] = np.arange(len(self._simulated))
        #: [member, place]: the components with histories that it forces, or −1.
        self._forced_simulated = component[proposal.forced]

    def draw(self, draws: KeyedDraws, count: int, histories: Histories | None) -> Instants:
        """About so many. Without histories their components take the proposal's own chances, which suits a pilot."""
        proposal, model = self.proposal, self.sources.engine.model
        expected = count * proposal.shares * self._retries(histories)[:, None]
        label, member, classes, moments, expected = self._times(draws, expected, histories)
        chances = np.tile(proposal.chances, (len(label), 1))
        if histories is None:
            chances[:, self.places] = np.where(self.sources.planned(moments.time_h), 1.0, chances[:, self.places])
        chances[:, self.solved] = self.sources.two_states.chances(moments.time_h)
        if histories is not None:
            chances[:, self._simulated] = 0.0
        tilts = [proposal.tilt(number, classes) for number in range(len(proposal.theta))]
        growth = [np.expm1(tilt) * chances for tilt in tilts]  # of the total weight of out and not out
        own_tilt = np.where(member < len(tilts), member, 0)
        tilted = chances.copy()
        for number in range(1, len(tilts)):
            rows = own_tilt == number
            tilted[rows] = (chances[rows] + growth[number][rows]) / (1 + growth[number][rows])
        forced = np.zeros((len(label), len(proposal.names) + 1), dtype=bool)
        forced[np.arange(len(label))[:, None], proposal.forced[member]] = True
        uniforms = draws.uniform("state", label[:, None], np.arange(len(proposal.names)))
        out = (uniforms < tilted) | (forced[:, :-1] & (chances > 0))
        # [tilt, instant]: the logarithm of the state's density under the tilt over its true density.
        logs = np.array(
            [
                np.where(out, it, 0.0).sum(axis=1) - np.log1p(grown).sum(axis=1)
                for it, grown in zip(tilts, growth, strict=True)
            ]
        )
        hours = model.calendar.hours * proposal.classes.chances[classes]
        history, recombined = np.zeros((len(label), 0), dtype=np.intp), None
        possible = np.ones(len(label), dtype=bool)
        if histories is not None:
            recombined = _Recombined(histories, moments, self.sources.structure.tied_to_weather)
            ratios = np.array([recombined.ratios(tilt[:, self._simulated]) for tilt in tilts])
            first = self._simulated[np.flatnonzero(np.diff(histories.group, prepend=-1))]
            own = np.take_along_axis(ratios, own_tilt[None, None, None], axis=0)[0]
            pair = uniforms[:, first], draws.uniform("history", label[:, None], first)
            history, possible = recombined.choose(own, forced[:, self._simulated], pair)
            out[:, self._simulated] = np.take_along_axis(recombined.out, history.T[None, histories.group], axis=0)[0].T
            chosen = np.take_along_axis(ratios, history.T[None, None], axis=1)[:, 0]
            logs += np.log(np.maximum(chosen, 1e-300)).sum(axis=1)
            if self.sources.structure.tied_to_weather:  # each weather year counts as often as the batch has it
                hours = hours * recombined.allowed.mean(axis=0) * model.calendar.weather_years
        possible &= ~(forced[:, :-1] & ~out).any(axis=1)
        density = (expected[: len(tilts), classes] * np.exp(np.minimum(logs, 600.0))).sum(axis=0)
        density += self._forced_density(expected, classes, out & possible[:, None], chances, recombined)
        return Instants(label, moments, classes, out, history, hours / density).take(possible)

    def _retries(self, histories: Histories | None) -> Array:
        """An outage can be forced only at a time when some history has it, so such members try more times."""
        if histories is None:
            return np.ones(len(self.proposal.forced))
        somewhere = 1 - (1 - self.proposal.chances[self.proposal.forced]) ** len(histories)
        return 1 / np.maximum(np.where(self._forced_simulated >= 0, somewhere, 1.0).prod(axis=1), 1 / _MOST_RETRIES)

    def _times(
        self, draws: KeyedDraws, expected: Array, histories: Histories | None
    ) -> tuple[Index, Index, Index, Moments, Array]:
        """Labels, members, classes and moments, one from each of some equal strata; and the counts to expect."""
        cumulative = expected.cumsum()
        label = np.arange(round(cumulative[-1]))
        positions = (label + draws.uniform("stratum", label)) * (cumulative[-1] / len(label))
        member, classes = np.divmod(
            np.minimum(cumulative.searchsorted(positions), expected.size - 1), expected.shape[1]
        )
        demand = self.sources.engine.model.demand
        moments = self.proposal.classes.draw(demand, classes, lambda purpose: draws.uniform(purpose, label))
        possible = np.ones(len(label), dtype=bool)
        if histories is not None:
            rows, place = (self._forced_simulated[member] >= 0).nonzero()
            found = histories.ever_out(self._forced_simulated[member[rows], place], moments.time_h[rows])
            possible[rows[~found]] = False
        rows = possible.nonzero()[0]
        rows = rows[moments.time_h[rows].argsort(kind="stable")]
        return label[rows], member[rows], classes[rows], moments.take(rows), expected * (len(label) / cumulative[-1])

    def _forced_density(
        self, expected: Array, classes: Index, out: Mask, chances: Array, recombined: _Recombined | None
    ) -> Array:
        """A member that forces some outages makes a state that has them all likelier by one over their chance."""
        forced = self.proposal.forced
        shared = (sparse.csr_array(out.astype(np.float32)) @ self.proposal.membership).tocoo()
        whole = shared.data == (forced >= 0).sum(axis=1)[shared.col]
        instant, member = shared.row[whole], shared.col[whole]
        solved = (forced >= 0) if recombined is None else (forced >= 0) & (self._forced_simulated < 0)
        chance = np.where(solved[member], chances[instant[:, None], forced[member]], 1.0).prod(axis=1)
        if recombined is not None:
            for number in np.unique(member[(self._forced_simulated[member] >= 0).any(axis=1)]).tolist():
                components, rows = self._forced_simulated[number], member == number
                chance[rows] *= recombined.chance_of(components[components >= 0], instant[rows])
        densities = expected[member, classes[instant]] / np.maximum(chance, 1e-290)
        return np.bincount(instant, densities, len(out)).astype(np.float64)
