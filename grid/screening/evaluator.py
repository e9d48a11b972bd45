"""The grid evaluator: a proof where one can be had, else memory, else a warm LP."""

from functools import cached_property

import numpy as np

from simrel.core.arrays import Array, Index, Mask
from simrel.core.cache import BoundedCache
from simrel.grid.network import NO_LOSS_MW, Network
from simrel.grid.opf.curtailment import Dispatch, Opf
from simrel.grid.screening.load_line import along_load
from simrel.grid.screening.relaxation import SLACK_MW
from simrel.grid.screening.transport import relaxation_of
from simrel.grid.stores import StoreLimits

#: With fewer states than this, the cheapest test costs more than it saves.
_MANY = 150


class StateEvaluator:
    """Gives the DC-OPF's answer for any state. One serves all the replications of a worker."""

    def __init__(
        self, network: Network, reference_load_mw: Array, loads_move_together: bool, devex: bool = False
    ) -> None:
        """With `devex` pricing an LP is a quarter quicker. A small network's histories do without, since it moves
        the last digits of stored results."""
        #: In a large network an LP is dear, and the same state hardly ever comes twice.
        self._is_large = len(network.buses) > 100
        self.network, self._devex = network, devex or self._is_large
        self.relaxation = relaxation_of(network)
        self._reference = reference_load_mw
        #: Whether a state that is safe at one load is safe at all lower ones.
        self.monotone = loads_move_together and network.scalable
        #: States handled at a time, so that a matrix of them stays within a few megabytes.
        self.most_rows = max(16, 400_000 // (len(network.names) + len(network.buses)))
        self._greatest_mw: BoundedCache[float] = BoundedCache(50)
        self._solved: BoundedCache[Dispatch] = BoundedCache(100)

    @cached_property
    def warm(self) -> Opf:
        from simrel.grid.opf.solvers import WarmSolver  # many a run needs no solver

        return Opf(WarmSolver(self.network, devex=self._devex), self._reference)

    @cached_property
    def cold(self) -> Opf:
        from simrel.grid.opf.solvers import ColdSolver

        return Opf(ColdSolver(self.network), self._reference)

    @cached_property
    def _levelling_output(self) -> Opf:
        from simrel.grid.opf.solvers import WarmSolver

        return Opf(WarmSolver(self.network, "output"), self._reference)

    @property
    def solves(self) -> int:
        """How many LPs have been solved."""
        return sum(opf.solver.solves for opf in vars(self).values() if isinstance(opf, Opf))

    def blocks(self, rows: int) -> list[slice]:
        """So many states, in parts small enough to handle at a time."""
        return [slice(begin, begin + self.most_rows) for begin in range(0, rows, self.most_rows)]

    def safe(self, shares: Array, load_mw: Array) -> Mask:
        """True for states that are shown, without an LP, to cut nothing."""
        safe = self.relaxation.plainly_served(shares, load_mw) == 1
        if len(rows := (~safe).nonzero()[0]):
            cut, proved = self.relaxation.curtailment(shares[rows], load_mw[rows])
            safe[rows] = proved & ~cut.any(axis=1)
        return safe

    def cuts(self, shares: Array, load_mw: Array, segment: Index | None = None) -> Array:
        """The cut at each bus in each state, with storage idle. States of one `segment` lie between the same events."""
        if len(shares) < _MANY:
            return self._cuts(shares, load_mw, segment)
        cut = np.zeros(load_mw.shape)
        if len(rows := (self.relaxation.plainly_served(shares, load_mw) < 1).nonzero()[0]):
            cut[rows] = self._cuts(shares[rows], load_mw[rows], None if segment is None else segment[rows])
        return cut

    def _cuts(self, shares: Array, load_mw: Array, segment: Index | None = None) -> Array:
        cut, proved = self.relaxation.curtailment(shares, load_mw)
        if segment is not None and not proved.all():
            for rows in np.split(left := (~proved).nonzero()[0], np.flatnonzero(np.diff(segment[left])) + 1):
                is_worth_it = self._is_large or (len(rows) > 3 and cut[rows].any())
                if is_worth_it and (found := along_load(self.warm, shares[rows], load_mw[rows])) is not None:
                    cut[rows], proved[rows] = found, True
        for row in (~proved).nonzero()[0].tolist():
            certain = not len(self.network.link_ends) and cut[row].max() > NO_LOSS_MW
            safe = not certain and self._solver_finds_safe(shares[row], load_mw[row])
            cut[row] = 0.0 if safe else self.dispatch(shares[row], load_mw[row]).cut_mw
        return np.where(cut > NO_LOSS_MW, cut, 0.0)

    def proved_cuts(self, shares: Array, load_mw: Array, stored_mw: Array | None = None) -> tuple[Array, Mask]:
        """The cut at each bus in each state as far as it can be had without an LP, and which of the states that is."""
        cut, proved = np.zeros(load_mw.shape), np.ones(len(shares), dtype=bool)
        if len(rows := (self.relaxation.plainly_served(shares, load_mw) < 1).nonzero()[0]):
            stored = None if stored_mw is None else stored_mw[rows]
            cut[rows], proved[rows] = self.relaxation.curtailment(shares[rows], load_mw[rows], stored)
        return np.where(cut > NO_LOSS_MW, cut, 0.0), proved

    def total_cuts_mw(self, shares: Array, load_mw: Array, stored_mw: Array | None = None) -> Array:
        """The least total cut in each state, which takes one LP at most. Its last digits depend on earlier calls."""
        cut, proved = self.proved_cuts(shares, load_mw, stored_mw)
        total_mw = cut.sum(axis=1)
        for row in (~proved).nonzero()[0].tolist():
            stores = None if stored_mw is None else StoreLimits.of_power(stored_mw[row])
            total_mw[row] = self.warm.least_cut_mw(shares[row], load_mw[row], stores)
        return np.where(total_mw > NO_LOSS_MW, total_mw, 0.0)

    def _solver_finds_safe(self, shares: Array, load_mw: Array) -> bool:
        """A yes or no can come from any basis: near the edge a no is followed by the full answer."""
        key = shares.tobytes() if self.monotone else shares.tobytes() + load_mw.tobytes()
        total_mw = float(np.maximum(load_mw, 0.0).sum())
        if (greatest_mw := self._greatest_mw.get(key)) is None:
            if self.monotone and total_mw:
                greatest_mw = self.warm.greatest_load_mw(shares, load_mw)
            else:
                greatest_mw = total_mw - self.warm.least_cut_mw(shares, load_mw)
            self._greatest_mw.keep(key, greatest_mw, len(key))
        return total_mw <= greatest_mw + NO_LOSS_MW / 100

    def dispatch(self, shares: Array, load_mw: Array, stores: StoreLimits | None = None) -> Dispatch:
        """The LP's full answer for one state."""
        key = np.concatenate((shares, load_mw, *(stores or ()))).tobytes()
        if (known := self._solved.get(key)) is None:
            known = self._solved.keep(key, self.warm.curtail(shares, load_mw, stores), 2 * len(key))
        return known

    def idle_flows(self, shares: Array, load_mw: Array) -> Array:
        """`flows` in each of some states, with storage idle. Most need no more than a proportional dispatch."""
        network, flows = self.network, np.zeros((len(shares), len(self.network.ends) + len(self.network.link_ends)))
        served = self.relaxation.plainly_served(shares, load_mw, flows[:, : len(network.ends)])
        if len(rows := ((served < 1) | (not len(network.ends))).nonzero()[0]):
            for row, cut_mw in zip(rows.tolist(), self._cuts(shares[rows], load_mw[rows]), strict=True):
                flows[row] = self.flows(shares[row], load_mw[row], Dispatch(cut_mw, np.zeros(len(network.storage))))
        return flows

    def flows(self, shares: Array, load_mw: Array, dispatch: Dispatch) -> Array:
        """Branch and link flows under the dispatch rule of `Opf.flows`."""
        network, power_flow = self.network, self.relaxation.power_flow
        supply, demand = network.balance(shares, load_mw)
        demand = demand - dispatch.cut_mw - network.at_stores(dispatch.storage_mw)
        ratings = shares[network.branches] * network.limit_mw[network.branches]
        layout = power_flow.layout(ratings[None] == 0)
        labels = layout.outages[0].islands.labels
        needed, available = np.bincount(labels, demand), np.bincount(labels, supply)
        if power_flow.solvable and ((needed <= available + SLACK_MW) & (needed >= -SLACK_MW)).all():
            fractions = needed / np.maximum(available, SLACK_MW)
            flows = power_flow.flows((supply * fractions[labels] - demand)[None], layout)[0]
            if (np.abs(flows) - ratings <= SLACK_MW).all() and self.relaxation.within_interfaces(flows[None])[0]:
                return np.concatenate((np.where(ratings > 0, flows, 0.0), np.zeros(len(network.link_ends))))
        return self._levelling_output.flows(shares, load_mw, dispatch)
