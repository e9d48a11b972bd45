"""The unit of work: a batch of consecutive replications. It is the same whoever runs it."""

import threading

from simrel.components.asset import Asset
from simrel.estimators.generation_only import GenerationOnlyControl
from simrel.estimators.state_sampling import StateSampler
from simrel.inputs.scenario import Scenario
from simrel.results.tally import Tally
from simrel.simulation.engine import Engine, reproducible_arithmetic
from simrel.simulation.outcome import Outcome
from simrel.simulation.simulation import Simulation

#: A batch is sized to about this many events, and tallied whenever it holds this many bus cuts.
_EVENTS = 60_000
_MOST_CUTS = 300_000
_SIZES = 100, 50, 20, 10, 5, 2, 1


def _rough_cycle_h(asset: Asset) -> float:
    up_h = asset.mttf_h or (asset.failure.mean_h if asset.failure.is_built_in() else 1000.0)
    return up_h + (asset.mttr_h or 1.0)


class Job:
    """A scenario, ready to run any of its batches."""

    def __init__(self, scenario: Scenario, exhaustive: bool) -> None:
        self.scenario, self.exhaustive = scenario, exhaustive
        with reproducible_arithmetic():
            self.engine = Engine(scenario)
            steady_start = Simulation(self.engine, trace=False).steady_start
            self.sampler = StateSampler(self.engine) if scenario.run.method == "state_sampling" else None
            control = (
                GenerationOnlyControl(self.engine) if scenario.run.estimator == "auto" and not self.sampler else None
            )
        self.control = control if control and control.usable else None
        #: What a result of this job must say, whatever its figures.
        self.remarks = list(steady_start.remarks()) if steady_start else self.sampler.remarks if self.sampler else []
        self.method = "state_sampling" if self.sampler else "exhaustive" if exhaustive else "screened"
        self.batch_size = self._batch_size()
        self.batch_count = -(-scenario.run.most_replications // self.batch_size)

    def _batch_size(self) -> int:
        """From the scenario alone, since a run stops between batches and must not depend on the machine."""
        model = self.engine.model
        horizon_h, size = model.calendar.horizon_h, len(model.assets)
        events = size + sum(2 * horizon_h / _rough_cycle_h(asset) for asset in model.assets)
        events *= max(1.0, size / 200)
        if self.sampler or not self.engine.evaluator.monotone or self.scenario.system.storage:
            events += horizon_h * max(0.5, size / 200)
        if any(item.type_name in ("hot_spot", "loading") for item, _ in self.engine.behaviours):
            events += 20 * horizon_h
        if self.exhaustive:
            events += 500 * horizon_h
        return next((size for size in _SIZES if size * events <= _EVENTS), 1)

    def outcome(self, replication: int) -> Outcome:
        if self.sampler:
            return self.sampler.outcome(replication)
        sim = Simulation(self.engine, replication, trace=False, exhaustive=self.exhaustive)
        outcome = sim.outcome()
        if self.control:
            outcome = outcome._replace(control=self.control.beside(sim))
        sim.dismantle()
        if outcome.warnings and threading.current_thread() is not threading.main_thread():
            # Another thread, such as Dask's own, may have drawn from a global generator meanwhile.
            again = Simulation(self.engine, replication, trace=False).outcome().warnings
            outcome = outcome._replace(warnings=tuple(text for text in outcome.warnings if text in again))
        return outcome

    def batch(self, number: int) -> Tally:
        first = number * self.batch_size
        stop = min(first + self.batch_size, self.scenario.run.most_replications)
        tallies, outcomes = [], []
        with reproducible_arithmetic():
            for replication in range(first, stop):
                outcomes.append(self.outcome(replication))
                if replication == stop - 1 or sum(outcome.shortfalls.size for outcome in outcomes) > _MOST_CUTS:
                    tallies.append(Tally.of(self.engine.model, replication + 1 - len(outcomes), outcomes))
                    outcomes = []
        for tally in tallies[1:]:
            tallies[0].merge(tally)
        return tallies[0]
