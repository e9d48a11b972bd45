"""Draws instants from a proposal, and weighs each by its true density over that of the whole mixture."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from simrel.core.arrays import Array, Index, Mask, any_in_row
from simrel.core.streams import KeyedDraws
from simrel.estimators.importance.preparation.proposal import Proposal, whole_sets
from simrel.estimators.importance.sampling.parts import Parts
from simrel.estimators.importance.sampling.recombination import Recombination
from simrel.outages.histories import Histories
from simrel.outages.layout import Layout
from simrel.outages.sources import OutageSources
from simrel.simulation.moments import Moments

#: With fewer tries than this, it is not worth sorting out the vain ones before their states are drawn.
_FEW_RETRIES = 1.3
#: The cells of [instant, source] that are drawn at a time, which take some 200 MB in all.
_MOST_CELLS = 2_400_000


def most_at_a_time(sources: OutageSources) -> int:
    """How many instants may be drawn together."""
    return max(_MOST_CELLS // max(len(sources), 1), 50)


class Instants(NamedTuple):
    #: What labels an instant's random numbers, in every variant alike.
    label: Index
    #: The independent estimate to which it belongs.
    estimate: Index
    moments: Moments
    classes: Index
    #: [instant, source of the proposal]
    out: Mask
    #: [instant, group]: the piece of the histories in which each group of components is.
    piece: Index
    #: It tells where in the histories an instant looks: see `Layout`.
    lot: Array
    #: The hours a year that each stands for. A few may be negative: see `Recombination`.
    weight_h: Array
    #: If they are onsets: the two-state process whose outage begins at each, or `NONE_BEGUN`.
    begun: Index | None = None

    def take(self, rows: Index | Mask | slice) -> "Instants":
        parts = [self.classes, self.out, self.piece, self.lot, self.weight_h]
        if self.begun is not None:
            parts.append(self.begun)
        return Instants(self.label[rows], self.estimate[rows], self.moments.take(rows), *(part[rows] for part in parts))  # type: ignore[arg-type]


class Times(NamedTuple):
    """Instants whose states are still to be drawn."""

    label: Index
    #: The member of the mixture that draws each.
    member: Index
    classes: Index
    moments: Moments
    lot: Array
    #: [member, stratum]: how many instants each member is expected to draw; and the stratum of each instant.
    expected: Array
    stratum: Index
    #: What the whole of its stratum stands for.
    whole: Array
    #: The `Parts.floors`, if any; and [instant, place] of the least chance that each part of its member must have.
    floors: Array | None = None
    least: Array | float = 0.0


def _draw_independent(
    chances: Array, tilts: list[Array], law: Index, own_tilt: Index, forced: Mask, uniforms: Array
) -> tuple[Mask, Array]:
    """What is out; and [tilt, instant] of the logarithm of that state's density under the tilt over its true one.

    The `law` of each instant is its row in the chances and in the tilts.
    """
    added = _added_weights(chances, tilts)
    tilted = chances[law]
    is_forced = forced & (tilted > 0)
    for number, more in enumerate(added, 1):
        rows = own_tilt == number
        tilted[rows] = (tilted[rows] + more[law[rows]]) / (1 + more[law[rows]])
    out = (uniforms < tilted) | is_forced
    return out, _log_ratios(out, tilts, added, law)


def _added_weights(chances: Array, tilts: list[Array]) -> list[Array]:
    """A tilt multiplies the weight of being out, and so adds this much to a total of 1. The first adds none."""
    return [np.expm1(tilt) * chances for tilt in tilts[1:]]


def _log_ratios(out: Mask, tilts: list[Array], added: list[Array], law: Index) -> Array:
    log_ratios = np.zeros((len(tilts), len(out)))
    instant, source = out.nonzero()
    for number, more in enumerate(added, 1):
        of_outages = np.bincount(instant, tilts[number][law[instant], source], len(out))
        log_ratios[number] = of_outages - np.log1p(more).sum(axis=1)[law]
    return log_ratios


def _tilted_density(expected: Array, stratum: Index, log_ratios: Array) -> Array:
    return (expected[: len(log_ratios), stratum] * np.exp(np.minimum(log_ratios, 600.0))).sum(axis=0)


class InstantSampler:
    """A proposal, laid on one scenario."""

    def __init__(self, sources: OutageSources, proposal: Proposal, layout: Layout | None = None) -> None:
        """The `layout` is that of the histories from which it will draw, if there are any."""
        self.sources = sources
        self.proposal = proposal
        places = {name: place for place, name in enumerate(proposal.names)}
        #: The place in the proposal of each of the scenario's sources: the two-state ones, and those with histories.
        self.places = np.array([places[name] for name in sources.names], dtype=np.intp)
        self.solved, self.simulated = np.split(self.places, [len(sources.structure.two_states)])
        faults = {self.places.item(it): self.places.item(own) for it, own in sources.faults_in_histories.items()}
        self._faults = np.array(list(faults), dtype=np.intp)
        self.parts = Parts(proposal, self.simulated, layout.groups if layout else sources.structure.groups, faults)

    def draw(self, draws: KeyedDraws, count: int, histories: Histories | None, estimates: int = 1) -> Instants:
        """About so many for each of some independent estimates, in order of time.

        Without histories their components take the proposal's own chances, which suits a pilot.
        """
        instants = self.with_states(self._times(draws, count, histories, estimates), draws, histories)
        return instants._replace(estimate=instants.label % estimates)

    def _times(self, draws: KeyedDraws, count: int, histories: Histories | None, estimates: int) -> Times:
        """One from each of some equal strata."""
        proposal = self.proposal
        model = self.sources.engine.model
        retries, share_tried = np.ones((2, len(proposal.forced)))
        if histories is not None:
            retries *= proposal.retries
            share_tried *= proposal.share_tried
        expected = count * proposal.shares * retries[:, None]
        cumulative = expected.cumsum()
        strata = round(cumulative[-1])
        label = np.arange(strata * estimates)
        positions = (label // estimates + draws.uniform("stratum", label)) * (cumulative[-1] / strata)
        cell = np.minimum(cumulative.searchsorted(positions), expected.size - 1)
        if share_tried.min() < 1:
            is_tried = draws.uniform("try", label) <= share_tried[cell // expected.shape[1]]
            label, cell = label[is_tried], cell[is_tried]
        member, classes = np.divmod(cell, expected.shape[1])
        moments = proposal.classes.draw(model.demand, classes, lambda purpose: draws.uniform(purpose, label))
        is_possible = np.ones(len(label), dtype=bool)
        lots = draws.uniform("lot in the histories", label)
        floors = None
        least = np.zeros((len(label), 1))
        if histories is not None:
            floors = self.parts.floors(histories)
            parts = self.parts.of_member[member]
            least = floors[parts] * draws.uniform("floor", label[:, None], np.arange(parts.shape[1]))
            rows = (retries[member] > _FEW_RETRIES).nonzero()[0]
            tried = member[rows], moments.take(rows), lots[rows], least[rows]
            is_possible[rows] = self.parts.are_found(histories, *tried)
        rows = is_possible.nonzero()[0]
        rows = rows[moments.time_h[rows].argsort(kind="stable")]
        classes = classes[rows]
        hours = model.calendar.hours * proposal.classes.chances[classes]
        hours /= proposal.classes.favours[moments.weather_year[rows]]
        expected = expected * share_tried[:, None] * (strata / cumulative[-1])
        drawn = label[rows], member[rows], classes, moments.take(rows), lots[rows]
        return Times(*drawn, expected, classes, hours, floors, least[rows])

    def with_states(
        self, times: Times, draws: KeyedDraws, histories: Histories | None, given: Index | None = None
    ) -> Instants:
        """Those of the times at which their member's outages are possible. Each may be `given` one of its pieces."""
        proposal = self.proposal
        label = times.label
        firsts = law = np.arange(len(label))
        if histories is None and self.sources.is_steady:  # the instants of one class then have one law
            _, firsts, law = np.unique(times.classes, return_index=True, return_inverse=True)
        chances = self._chances(times.moments.time_h[firsts], histories)
        recombined = None if histories is None else Recombination(histories, times.moments, times.lot, given)
        if recombined is not None:
            chances[:, self.simulated] = recombined.chances_of_singles
        tilts = [proposal.tilt(number, times.classes[firsts]) for number in range(len(proposal.theta))]
        own_tilt = np.where(times.member < len(tilts), times.member, 0)
        forced = np.zeros((len(label), len(proposal.names) + 1), dtype=bool)
        forced[np.arange(len(label))[:, None], proposal.forced[times.member]] = True
        forced = forced[:, :-1]
        if recombined is not None:
            faults, owners, groups = self.parts.single_faults.T
            of_faults = recombined.chances_of_faults(groups) if len(groups) else np.zeros((len(label), 0))
            faulted = np.zeros((len(label), recombined.groups), dtype=bool)
            faulted[:, groups] = forced[:, faults] & (of_faults > 0)
            forced[:, owners] |= faulted[:, groups]
            forced[:, self.parts.other_faults[:, 1]] |= forced[:, self.parts.other_faults[:, 0]]
        uniforms = draws.uniform("state", label[:, None], np.arange(len(proposal.names)))
        out, log_ratios = _draw_independent(chances, tilts, law, own_tilt, forced, uniforms)
        piece = np.zeros((len(label), 0), dtype=np.intp)
        whole = times.whole
        if histories is not None and recombined is not None:
            simulated = self.simulated
            first = simulated[histories.layout.firsts]
            choices = uniforms[:, first], draws.uniform("history", label[:, None], first)
            own = [tilt[:, simulated] for tilt in tilts]
            choice = recombined.draw(out[:, simulated], own, own_tilt, forced[:, simulated], faulted, choices)
            piece = choice.piece
            out[:, simulated] = choice.out
            out[:, faults] = np.append(histories.is_fault, False)[piece[:, groups]]
            out[:, self.parts.other_faults[:, 0]] = out[:, self.parts.other_faults[:, 1]]
            chances[:, faults] = of_faults
            log_ratios += choice.log_ratios
            whole = whole * choice.factor * histories.weights_of_lanes(times.moments, times.lot)
            chances = np.hstack((chances, recombined.chances_of(self.parts.joint_sets)))
        is_possible = ~any_in_row(forced & ~out)
        density = _tilted_density(times.expected, times.stratum, log_ratios)
        parts = proposal.forced if recombined is None else self.parts.of_member
        if times.floors is not None:
            own_parts = parts[times.member]
            is_possible &= ~any_in_row(np.take_along_axis(chances, own_parts, axis=1) < times.least)
            chances = np.maximum(chances, times.floors[:-1])
        density += self._forced_density(times.expected, times.stratum, out & is_possible[:, None], chances, law, parts)
        weight_h = np.divide(whole, density, np.zeros(len(label)), where=is_possible)
        estimate = np.zeros(len(label), dtype=np.intp)
        instants = Instants(label, estimate, times.moments, times.classes, out, piece, times.lot, weight_h)
        return instants.take(is_possible)

    def typical_density(self, out: Mask, classes: Index, time_h: Array) -> Array:
        """That of the mixture over the true one, for some states, if all histories had the proposal's own chances."""
        proposal = self.proposal
        chances = self._chances(time_h, None)
        tilts = [proposal.tilt(number, classes) for number in range(len(proposal.theta))]
        law = np.arange(len(out))
        log_ratios = _log_ratios(out, tilts, _added_weights(chances, tilts), law)
        density = _tilted_density(proposal.shares, classes, log_ratios)
        density += self._forced_density(proposal.shares, classes, out, chances, law, proposal.forced)
        return density / np.maximum(proposal.classes.chances[classes], 1e-300)

    def shares(self, instants: Instants, histories: Histories | None) -> Array:
        """[instant, component] of the shares of capacity. Without histories, whatever is out is wholly out."""
        places = self.places if histories is None else self.solved
        shares = self.sources.shares_with(instants.out[:, places], instants.moments)
        if histories is not None:
            histories.put_shares(shares, instants.piece)
        stations = self.sources.engine.model.network.stations
        return stations.only_called(shares) if stations else shares

    def _chances(self, time_h: Array, histories: Histories | None) -> Array:
        """[instant, source] of being out, as far as that does not come from the histories."""
        chances = np.tile(self.proposal.chances, (len(time_h), 1))
        if histories is None:
            chances[:, self.places] = np.where(self.sources.planned(time_h), 1.0, chances[:, self.places])
        chances[:, self.solved] = self.sources.two_states.chances(time_h)
        if histories is None:
            chances[:, self._faults] = self.proposal.chances[self._faults]
        return chances

    def _forced_density(
        self, expected: Array, stratum: Index, out: Mask, chances: Array, law: Index, parts: Index
    ) -> Array:
        """A member that forces some outages makes a state that has them all likelier by one over their chance."""
        instant, member = whole_sets(sparse.csr_array(out.astype(np.float32)), self.proposal.membership)
        chance = np.where(parts[member] >= 0, chances[law[instant, None], parts[member]], 1.0).prod(axis=1)
        densities = expected[member, stratum[instant]] / np.maximum(chance, 1e-290)
        return np.bincount(instant, densities, len(out)).astype(np.float64)
