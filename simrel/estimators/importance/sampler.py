"""One batch of the importance estimator: an independent estimate of every figure of risk.

LOLE and EENS are integrals over time, which weighted instants estimate directly. Entries and days are counted in the
day around a short instant, and divided by the time that this day is short, since any of that time could have been drawn.
"""

from collections.abc import Sequence

import numpy as np

from simrel.core.arrays import Array, Mask, any_in_row
from simrel.core.quantities import INSTANT_H
from simrel.core.streams import KeyedDraws
from simrel.estimators.importance.days import Days, DayWalker, day_bounds
from simrel.estimators.importance.histories import Histories, History
from simrel.estimators.importance.instants import Instants, InstantSampler
from simrel.estimators.importance.proposal import Proposal
from simrel.estimators.importance.sources import OutageSources
from simrel.grid.network import NO_LOSS_MW, by_branches_out
from simrel.grid.screening.storage_dispatch import dispatch_many
from simrel.grid.shortfalls import entries
from simrel.grid.storage import store_limits
from simrel.results.risk import Risk
from simrel.results.short_states import ShortStates, most_states
from simrel.simulation.moments import Moments


class ImportanceSampler:
    def __init__(self, sources: OutageSources, proposal: Proposal, instants: int) -> None:
        self.sources, self._count = sources, instants
        self._sampler = InstantSampler(sources, proposal)
        self._model, self._evaluator = sources.engine.model, sources.engine.evaluator

    def estimate(self, batch: int, histories: Sequence[History]) -> Risk:
        """From the instants of a batch, and its own histories of whatever has no closed form."""
        model, draws = self._model, KeyedDraws(self._model.scenario.run.seed, "instants", batch)
        simulated = self.sources.histories(histories) if self.sources.simulated else None
        instants = self._sampler.draw(draws, self._count, simulated)
        shares = self._shares(instants, simulated)
        cut_mw = self._idle_cuts(shares, instants.moments)
        short = any_in_row(cut_mw)
        instants, shares, cut_mw = instants.take(short), shares[short], cut_mw[short]
        # A day costs many evaluations, so the lighter instants have theirs only by chance, and count for more if so.
        least_h = max(self._sampler.proposal.day_weight_h / self._count, 1e-300)
        day_chance = np.minimum(instants.weight_h / least_h, 1.0)
        needs_energy = self._needs_stored_energy(shares, instants.moments, cut_mw)
        day_chance[needs_energy] = 1.0
        followed = (draws.uniform("day", instants.label) < day_chance).nonzero()[0]
        days = DayWalker(self._sampler, draws, simulated).shortfalls(instants.take(followed))
        days = days._replace(instant=followed[days.instant])
        charged = np.ones((len(cut_mw), len(model.network.store_bus)), dtype=bool)
        time_h = instants.moments.time_h[days.instant]
        now = days.take((days.start_h <= time_h) & (time_h < days.end_h) & needs_energy[days.instant])
        cut_mw[needs_energy] = 0.0
        cut_mw[now.instant], charged[now.instant] = now.cut_mw, now.charged
        total_mw = cut_mw.sum(axis=1)
        weight_h = np.where(total_mw > 0, instants.weight_h, 0.0)
        energy_mwh = weight_h * total_mw
        states = ShortStates(
            np.zeros(len(shares), np.intp), energy_mwh, *instants.moments, shares.astype(np.float32), charged
        )
        day_weight_h = np.divide(weight_h, day_chance, np.zeros(len(weight_h)), where=weight_h > 0)
        return self._risk(
            instants.moments.time_h,
            weight_h,
            cut_mw,
            days,
            day_weight_h,
            states.thinned(most_states(shares.shape[1]) // 4, batch),
            energy_mwh @ (shares < 1),
        )

    def _shares(self, instants: Instants, simulated: Histories | None) -> Array:
        shares = self.sources.shares_with(instants.out[:, self._sampler.solved], instants.moments)
        if simulated is not None:
            shares[:, simulated.components] = simulated.shares(instants.history, instants.moments.time_h)
        return shares

    def _idle_cuts(self, shares: Array, moments: Moments) -> Array:
        network = self._model.network
        cut_mw = np.zeros((len(shares), len(network.buses)))
        order = by_branches_out(network, shares)
        for block in self._evaluator.blocks(len(order)):
            rows = order[block]
            cut_mw[rows] = self._evaluator.cuts(*self.sources.hourly.states(shares[rows], moments.take(rows)))
        return cut_mw

    def _needs_stored_energy(self, shares: Array, moments: Moments, idle_cut_mw: Array) -> Mask:
        """Whether the stores could change each of some cuts, if they had energy to give and room to take."""
        network = self._model.network
        if not len(network.store_bus) or not len(shares):
            return np.zeros(len(shares), dtype=bool)
        state = self.sources.hourly.states(shares, moments)
        limits = store_limits(network, state[0], network.store_energy_mwh / 2)
        return any_in_row(np.abs(dispatch_many(self._evaluator, *state, limits).cut_mw - idle_cut_mw) > NO_LOSS_MW)

    def _risk(
        self,
        time_h: Array,
        weight_h: Array,
        cut_mw: Array,
        days: Days,
        day_weight_h: Array,
        states: ShortStates,
        involved_mwh: Array,
    ) -> Risk:
        calendar, buses = self._model.calendar, cut_mw.shape[1]
        midnight_h = day_bounds(calendar, time_h)[0][days.instant]
        inside = days.start_h >= midnight_h
        short_h = np.bincount(days.instant[inside], (days.end_h - days.start_h)[inside], len(time_h))
        per_day = np.divide(day_weight_h, short_h, np.zeros(len(time_h)), where=short_h > 0)
        counts = inside & (days.start_h > INSTANT_H)
        entered = np.where(entries(days.instant, days.start_h, days.end_h) & counts, per_day[days.instant], 0.0)
        bus, rows = (days.cut_mw > 0).T.nonzero()
        at_bus = entries(bus * len(time_h) + days.instant[rows], days.start_h[rows], days.end_h[rows]) & counts[rows]
        bus_entries = np.bincount(bus[at_bus], per_day[days.instant[rows[at_bus]]], buses)
        energy_mwh = weight_h * cut_mw.sum(axis=1)
        (year, hour), (entry_year, entry_hour) = (
            np.divmod(it.astype(np.intp), calendar.hours) for it in (time_h, days.start_h)
        )
        by_year = [
            np.bincount(year, weight_h, calendar.years),
            np.bincount(year, energy_mwh, calendar.years),
            np.bincount(entry_year, entered, calendar.years),
            np.bincount(year, per_day, calendar.years),
            np.bincount(year, weight_h * (cut_mw * self._model.cost_per_mwh).sum(axis=1), calendar.years),
        ]
        parts = (hour, weight_h), (hour, energy_mwh), (entry_hour, entered)
        by_hour = np.array([np.bincount(hours, values, calendar.hours) for hours, values in parts]).astype(np.float64)
        by_bus = np.array([weight_h @ (cut_mw > 0), weight_h @ cut_mw, bus_entries], dtype=float)
        years = calendar.years * np.array(by_year, dtype=float).T
        return Risk.of(years[None], by_bus[None], np.array([by_hour, by_hour**2]), involved_mwh[None], states)
