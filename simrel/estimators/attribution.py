"""Why load is cut: what a sample of a run's short states says about its causes.

Each state is examined with its loads and its stores' energy as they were. Every figure is a share of the run's EENS.
"""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import islice
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from simrel.core.arrays import Array, Index, Mask
from simrel.estimators.minimal_sets import prune
from simrel.grid.diagnosis import SHORTFALL_KINDS, island_labels, split_by_kind
from simrel.grid.network import NO_LOSS_MW, by_branches_out
from simrel.grid.stores import StoreLimits
from simrel.results.certainty import has_chance, is_never_out, withdraw
from simrel.results.estimate import Estimate, columns, estimates
from simrel.results.risk import Risk
from simrel.results.short_states import ShortStates
from simrel.simulation.engine import Engine
from simrel.simulation.moments import HourlyData

MOST_CAUSES = 200
_SAME_MW = 10 * NO_LOSS_MW

#: (state, what it is put down to, the share of the state's cut)
Finding = tuple[int, Hashable, float]


class _Examiner:
    """Asks what would be cut in some states if components were back, or ratings were higher."""

    def __init__(self, engine: Engine) -> None:
        self._network, self._hourly = engine.model.network, HourlyData(engine)
        # A fresh evaluator, because the last digits of a total depend on the LPs before it.
        self.evaluator = engine.evaluator_for_samples()
        self.evaluations = 0

    def examine(self, states: ShortStates) -> tuple[Mask, dict[str, list[Finding]]]:
        """Which of the states cut load when they are set up again, and the findings by table."""
        self._states, self._usual = states, self._hourly.usual_shares(states.moments)
        self._shares = np.where(np.abs(states.shares - self._usual) < 1e-6, self._usual, states.shares)
        every, out = np.arange(len(self._shares)), self._shares < self._usual
        cut_mw = self._cuts_mw(every, out)
        rows = cut_mw.nonzero()[0]
        out, kinds = out[rows], self._kinds(rows, cut_mw[rows])
        saved_mw, out = self._saved_mw(rows, out, cut_mw[rows], kinds[:, 0])
        found: dict[str, list[Finding]] = {
            "kinds": [
                (rows[k], SHORTFALL_KINDS[j], kinds[k, j] / cut_mw[rows[k]])
                for k, j in np.argwhere(kinds > NO_LOSS_MW / 10)
            ],
            "components": [(rows[k], j, saved_mw[k, j] / cut_mw[rows[k]]) for k, j in np.argwhere(saved_mw).tolist()],
            "causes": list(self._causes(rows, out, cut_mw[rows], saved_mw)),
            "bottlenecks": list(self._bottlenecks(rows[kinds[:, 2] > _SAME_MW], cut_mw)),
        }
        return cut_mw > 0, found

    def _state(self, rows: Index, shares: Array) -> tuple[Array, Array, Array]:
        """(shares, bus loads, what each store can give)"""
        moments = self._states.moments.take(rows)
        shares, load_mw = self._hourly.states(shares, moments)
        return (
            shares,
            load_mw,
            self._hourly.store_limits(shares, load_mw, moments, self._states.charged[rows]).discharge_mw,
        )

    def _cuts_mw(self, rows: Index, out: Mask) -> Array:
        """With only these of each state's outages."""
        shares = self._shares[rows]
        return self._totals_mw(rows, np.where(out, shares, np.maximum(shares, self._usual[rows])))

    def _totals_mw(self, rows: Index, shares: Array) -> Array:
        self.evaluations += len(rows)
        total_mw, order = np.zeros(len(rows)), by_branches_out(self._network, shares)
        for block in self.evaluator.blocks(len(rows)):
            total_mw[order[block]] = self.evaluator.total_cuts_mw(
                *self._state(rows[order[block]], shares[order[block]])
            )
        return total_mw

    def _kinds(self, rows: Index, cut_mw: Array) -> Array:
        if not len(rows):
            return np.zeros((0, len(SHORTFALL_KINDS)))
        shares, load_mw, stored_mw = self._state(rows, self._shares[rows])
        supply, demand = self._network.balance(shares, load_mw)
        lack_mw = demand - supply - self._network.at_stores(stored_mw)
        labels = (island_labels(self.evaluator, state) for state in shares)
        return np.array(list(map(split_by_kind, lack_mw, labels, cut_mw.tolist())))

    def _saved_mw(self, rows: Index, out: Mask, cut_mw: Array, capacity_mw: Array) -> tuple[Array, Mask]:
        """[state, component] of what putting it back would save; and the outages less those shown not to matter."""
        candidates, no_units = out.copy(), out.copy()
        no_units[:, self._network.generators] = False
        # If putting all units back saves nothing, nor does any one of them. That settles most outages of a large grid.
        many = ((capacity_mw == 0) & ((out & ~no_units).sum(axis=1) > 1)).nonzero()[0]
        needless = many[self._cuts_mw(rows[many], no_units[many]) > cut_mw[many] - _SAME_MW]
        candidates[needless] = no_units[needless]
        state, component = candidates.nonzero()
        fewer, saved_mw = out[state], np.zeros(out.shape)
        fewer[np.arange(len(state)), component] = False
        saved_mw[state, component] = cut_mw[state] - self._cuts_mw(rows[state], fewer)
        return np.where(np.abs(saved_mw) > _SAME_MW, saved_mw, 0.0), candidates

    def _causes(self, rows: Index, out: Mask, cut_mw: Array, saved_mw: Array) -> Iterator[Finding]:
        """What would be cut with nothing out has the empty set for its cause. The rest has one minimal set."""
        intact_mw = np.minimum(self._cuts_mw(rows, np.zeros_like(out)), cut_mw)
        added = cut_mw > intact_mw + _SAME_MW
        out = out & added[:, None]

        def still_short(states: Index, fewer: Mask) -> Mask:
            return self._cuts_mw(rows[states], fewer) > intact_mw[states] + _SAME_MW

        helping = out & (saved_mw > 0)
        differ = (helping != out).any(axis=1).nonzero()[0]
        enough = differ[still_short(differ, helping[differ])]
        out[enough] = helping[enough]
        essential = saved_mw > (cut_mw - intact_mw)[:, None] - _SAME_MW
        for k, minimal in enumerate(prune(out, np.where(essential, np.inf, saved_mw), still_short)):
            share = 1 - intact_mw[k] / cut_mw[k] if added[k] else 0.0
            if share > 0:
                yield rows[k], tuple(minimal.nonzero()[0].tolist()), share
            if share < 1:
                yield rows[k], (), 1 - share

    def _bottlenecks(self, rows: Index, cut_mw: Array) -> Iterator[Finding]:
        """Only a limit that binds can be one. Each gets one more MW, since two in series would save nothing."""
        if not len(rows):
            return
        network, (shares, load_mw, stored_mw) = self._network, self._state(rows, self._shares[rows])
        proved = self.evaluator.proved_cuts(shares, load_mw, stored_mw)[1]
        limiting = self.evaluator.relaxation.limiting(shares, load_mw, stored_mw) & proved[:, None]
        pairs = [(rows.item(k), network.branches.start + branch) for k, branch in np.argwhere(limiting).tolist()]
        for k in (~proved).nonzero()[0].tolist():
            row, posed = rows.item(k), (shares[k], load_mw[k], StoreLimits.of_power(stored_mw[k]))
            for limit in self.evaluator.warm.binding(*posed).tolist():
                if (interface := limit - len(network.names)) < 0:
                    pairs += [(row, limit)] if network.capacity_mw[limit] > 0 else []
                elif (saved_mw := cut_mw[row] - self.evaluator.warm.least_cut_mw(*posed, interface)) > _SAME_MW:
                    yield row, limit, saved_mw / cut_mw[row]
        if pairs:
            state, branch = np.transpose(pairs)
            raised = self._shares[state]
            raised[np.arange(len(state)), branch] *= 1 + 1 / self._network.capacity_mw[branch]
            for (row, index), left_mw in zip(pairs, self._totals_mw(state, raised).tolist(), strict=True):
                if cut_mw[row] - left_mw > _SAME_MW:
                    yield row, index, 1 - left_mw / cut_mw[row]


class Attribution:
    """The tables `causes`, `other_causes`, `kinds` and `bottlenecks`, and the components' `caused_mwh`."""

    def __init__(self, engine: Engine, risk: Risk, eens_mwh: Array, replications: int, traceable: bool) -> None:
        """`eens_mwh` has each independent estimate. They are `traceable` if they are sequential replications."""
        self._model, self._eens_mwh, self._traceable = engine.model, eens_mwh, traceable
        self._hourly, self._random = HourlyData(engine), has_chance(engine.model)
        size, cov = len(engine.model.assets) + 1, max(Estimate.of(risk.years[..., 1].mean(axis=1)).cov, 1e-3)
        # More states for a sharper run and a smaller system, so that this stays a small part of the work.
        states = risk.states.thinned(int(max(0.1 / cov**2, 10 / (size * cov**2), 20_000 / size, 300)), 0)
        self._states = states.take(np.random.default_rng(0).permutation(len(states.time_h)))
        self._weights = np.zeros(len(states.time_h))
        self._found: dict[str, list[Finding]] = defaultdict(list)
        examiner, effort, done = _Examiner(engine), min(max(replications, 2), 10), 0
        while done < len(self._weights):
            rows = np.arange(done, min(done + min(max(done, 1000 // size, 8), 1000), len(self._weights)))
            short, found = examiner.examine(self._states.take(rows))
            self._weights[rows] = np.where(short, self._states.energy_mwh[rows], 0.0)
            for table, findings in found.items():
                self._found[table] += [(done + state, key, share) for state, key, share in findings]
            done += len(rows)
            solved = examiner.evaluator.solves * (len(engine.model.buses) + 30)
            if examiner.evaluations * size > 3e6 * effort or solved > 2e4 * effort:
                break

    def _estimates(self, findings: list[Finding]) -> dict[Any, Estimate]:
        """EENS times a weighted share of the states, with the error of that ratio's first-order expansion."""
        if not findings:
            return {}
        keys = {key: place for place, key in enumerate(dict.fromkeys(key for _, key, _ in findings))}
        state, place = np.transpose([(state, keys[key]) for state, key, _ in findings])
        count, mean, owner = len(self._eens_mwh), self._eens_mwh.mean(), self._states.estimate
        weights = self._weights * (count * mean / self._weights.sum())
        values = weights[state] * np.array([share for *_, share in findings])
        parts = sparse.csr_array((values, (owner[state], place)), shape=(count, len(keys)))
        shares = parts.sum(axis=0) / weights.sum()
        rest = self._eens_mwh - mean - np.bincount(owner, weights, count)
        own = parts.power(2).sum(axis=0)
        squares = shares**2 * (rest @ rest) + 2 * shares * (rest @ parts) + own
        errors = np.sqrt(np.where(squares > 1e-12 * own, squares, 0.0) / (count * (count - 1) or nan))
        return {
            key: Estimate(mean * shares[k], float(withdraw(errors[k], not self._random))) for key, k in keys.items()
        }

    def _unseen(self, impossible: bool = False) -> Estimate:
        known = impossible or (not self._random and len(self._eens_mwh) > 1)
        return Estimate(0.0, 0.0 if known else nan)

    def caused_mwh(self) -> tuple[Array, Array]:
        """The means and errors, by component."""
        found = self._estimates(self._found["components"])
        rows = [found.get(k) or self._unseen(is_never_out(asset)) for k, asset in enumerate(self._model.assets)]
        mean, stderr = np.reshape(rows, (-1, 2)).T
        return mean, stderr

    def tables(self) -> dict[str, pd.DataFrame]:
        network = self._model.network
        no_network = network.copperplate or len(network.buses) == 1
        found = self._estimates(self._found["kinds"])
        kinds = {kind: found.get(kind) or self._unseen(no_network and kind != "capacity") for kind in SHORTFALL_KINDS}
        limits = _largest_first(self._estimates(self._found["bottlenecks"]))
        index = pd.Index([network.limit_names[limit] for limit in limits], name="branch", dtype=str)
        bottlenecks = pd.DataFrame(columns({"mwh_per_mw": np.reshape(list(limits.values()), (-1, 2)).T}), index)
        return self._causes() | {"kinds": estimates(kinds, "kind"), "bottlenecks": bottlenecks}

    def _causes(self) -> dict[str, pd.DataFrame]:
        findings, names = self._found["causes"], self._model.network.names
        listed = dict(islice(_largest_first(self._estimates(findings)).items(), MOST_CAUSES))
        others = self._estimates([(state, "", share) for state, cause, share in findings if cause not in listed])
        examples: dict[Any, int] = {}
        outages = (self._states.shares < 1).sum(axis=1).tolist()
        for state, cause, _ in sorted(findings, key=lambda finding: (outages[finding[0]], finding[0])):
            examples.setdefault(cause, state)  # the plainest one
        figures = columns({"eens_mwh": np.reshape(list(listed.values()), (-1, 2)).T})
        out = pd.Series([[names[index] for index in cause] for cause in listed], dtype=object)
        example = pd.Series([json.dumps(self._example(examples[cause])) for cause in listed], dtype=str)
        table = pd.DataFrame({"out": out} | figures | {"example": example})
        table.index = pd.RangeIndex(1, len(table) + 1, name="cause")
        rest = others.get("") or (
            self._unseen() if listed else Estimate(float(self._eens_mwh.mean()), self._unseen().stderr)
        )
        return {"causes": table, "other_causes": estimates({"other_causes": rest}, "figure")}

    def _example(self, state: int) -> dict[str, Any]:
        """All that is needed to set the state up again."""
        network, (estimate, _, time_h, year, error, shares, charged) = (
            self._model.network,
            (it[state] for it in self._states),
        )
        differ = np.flatnonzero(np.abs(shares - self._hourly.of(int(year)).usual_shares) > 1e-6)
        return {
            "time_h": float(time_h),
            "replication": int(estimate) if self._traceable else None,
            "weather_year": int(year),
            "forecast_error": float(error),
            "shares": {network.names[index]: float(f"{shares[index]:.7g}") for index in differ.tolist()},
            "empty_stores": [
                name for name, full in zip(network.names[network.stores], charged, strict=True) if not full
            ],
        }


def _largest_first(found: dict[Any, Estimate]) -> dict[Any, Estimate]:
    return dict(sorted(found.items(), key=lambda item: (-item[1].mean, item[0])))
