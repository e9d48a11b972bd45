"""The life cycle of every generator, line, transformer, link and store."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from simpy import Event, Interrupt, Process

from simrel.components.asset import NEVER, Asset
from simrel.components.distributions.distribution import down_share
from simrel.components.failure_clock import Clock
from simrel.components.maintenance import Length, action
from simrel.components.operation import Operation
from simrel.components.status import MAINTENANCE, NEUTRAL, REPAIR, REPLACEMENT, UP, Product
from simrel.components.world import Steps, World
from simrel.core.errors import SimulationError
from simrel.core.spec import Named

if TYPE_CHECKING:
    from simrel.components.conditions.health import HealthRecord


def _average(product: Product) -> float:
    number, series = product
    return number * series.area(series.period_h) / series.period_h if series else number


class Component(Operation, Named, founder=True):
    """A SimPy process over the states up, repair, replacement and maintenance.

    Policies act on it with `maintain`, `replace`, `fail` and `perform`; conditions with `set_factors`.
    A subclass overrides `repair` or `operate`, and may `enter` states of its own.
    """

    def __init__(self, asset: Asset, index: int, sim: World) -> None:
        super().__init__(asset, index, sim)
        self._fault = ""
        #: How many times the unit has been taken out for replacement, and `operating_h` at the last of them.
        self.renewals, self.renewed_at_operating_h = 0, -inf
        self.health_record: HealthRecord | None = None
        self._worn_out = False
        self._running_since = self._wait = None
        self._operated_h = 0.0
        #: `operating_h` at the end of the last repair.
        self.repaired_at_operating_h = -inf
        self._orders, self._alarms, self._fails_at = [], (), inf
        self._repair_left_h: float | None = None
        rng = sim.streams.of(asset.name, "failure")
        self._luck = rng.random()  # drawn for either kind of start, so that both see the same failures
        self._repaired_age_h = asset.q * asset.age_h
        self._clock = Clock(asset.failure, rng, self._repaired_age_h)

    def _live(self) -> Steps:
        """The state diagram. End of life interrupts any state; orders are carried out from the up state."""
        while True:
            try:
                if self._worn_out:
                    yield from self._await_new_unit()
                elif self._fault:
                    yield from self.repair()
                    self._restart()
                elif self._orders:
                    yield from self._obey()
                else:
                    yield from self.operate()
            except Interrupt:
                self._catch_up()
                self._running_since = None
            except Exception as error:
                raise self.sim.blame(self.name, error) from error

    @property
    def health(self) -> float | None:
        """The health score from 0 (best) to 1, if the component has a `Health` condition."""
        return None if self.health_record is None else self.health_record.score

    def repair(self) -> Steps:
        """From a failure until the unit can run again."""
        asset, hours = self.asset, self._repair_left_h
        self.enter(REPAIR, 0.0, self._fault)
        if hours is not None:
            self._repair_left_h = None
        else:
            hours = asset.repair.checked_sample(self.sim.streams.of(asset.name, "repair"))
            self.sim.counts["failures"][self.index] += 1.0
            if costs := asset.costs:
                self.count("repair_cost", costs.repair + (hours < inf and costs.repair_per_h * hours))
        if asset.crew:
            yield from self.sim.crews[asset.crew].attend(self, self.work(hours))
        elif self._factors or asset.has_conditions:
            yield from self.work(hours)
        else:  # nothing can change the pace
            yield self.env.after(hours)

    def maintain(
        self,
        duration: Length = 0.0,
        *,
        reason: str = "maintenance",
        until_h: float | None = None,
        outage: bool = True,
        age_factor: float | None = None,
        age_reduction: Length = 0.0,
        health_gain: float = 1.0,
        deficient: float = 0.0,
        cost: float | None = None,
    ) -> Event:
        """Order a maintenance action, which starts once the unit is up.

        It lasts `duration`, or ends at the time `until_h`. Without an `outage` the unit runs, and can fail,
        meanwhile. Virtual age v becomes max(age_factor · v − age_reduction, 0); with neither given, 0.
        With probability `deficient` it ends in the repair state instead of doing any good.

        The event that is returned fires when the action is over, with whether it did its work.
        """
        if not (0.0 <= (age_factor or 0.0) <= 1.0 and 0.0 <= health_gain <= 1.0 and 0.0 <= deficient <= 1.0):
            raise SimulationError("maintain() needs age_factor, health_gain and deficient from 0 to 1")
        if cost and not 0.0 < cost < inf:
            raise SimulationError(f"maintain() needs a cost of 0 or more, got {cost}")
        steps = action(
            self, self.renewals, duration, reason, until_h, outage,
            age_factor, age_reduction, health_gain, deficient, cost,
        )  # fmt: skip
        return self.perform(steps, reason)

    def replace(self, reason: str = "replacement") -> Event:
        """Order a planned replacement. The new unit is at hand, so only its installation takes time."""
        if self.asset.replacement is None:
            raise SimulationError("replace() needs a `replacement` in the component's rules")

        def steps(renewals: int) -> Steps:
            if renewals != self.renewals:  # the unit that was meant has gone already
                return False
            yield from self._renew(reason, planned=True)
            return True

        return self.perform(steps(self.renewals), reason)

    def perform(self, steps: Steps, reason: str = "") -> Event:
        """Order any task. The component runs the generator once it is up, and is up again afterwards."""
        done = self.env.pending()
        self.note(reason, "decision")
        self._orders.append((steps, done))
        if self._wait and self.running:
            self._wake()
        return done

    def rejuvenate(self, virtual_age_h: float, health_gain: float = 0.0) -> None:
        """Set the virtual age, and take the share `health_gain` off the health score."""
        if self._running_since is not None:
            self._catch_up()
            self._wake()
        self._clock.set_age(virtual_age_h)
        if virtual_age_h < self._repaired_age_h:
            self._repaired_age_h = virtual_age_h
        if self.health_record and health_gain:
            self.health_record.improve(health_gain)
        self._announce()

    def start(self) -> None:
        """Draw the state at time 0 and start the process. Conditions known in advance are set by now."""
        asset, initial = self.asset, self.asset.initial
        down = initial.state == REPAIR if initial else self.sim.steady and self._luck < self.unavailability
        if down:
            self._fault, rng = "out at the start", self.rng("repair")
            remaining = initial and initial.remaining
            self._repair_left_h = remaining.checked_sample(rng) if remaining else asset.repair.spell_in_progress(rng)[1]
        elif self.sim.steady and not asset.failure.memoryless and not asset.q and asset.up_mean_h < inf:
            self._clock.join()
        if initial and initial.remaining and initial.state == MAINTENANCE:
            self.maintain(initial.remaining, reason="out at the start", age_factor=1.0, health_gain=0.0, cost=0.0)
        self._process = Process(self.env, self._live())
        if asset.life is not NEVER:
            self._start_life()

    @property
    def unavailability(self) -> float:
        """The long-run share of time in repair, with each present factor at its average."""
        if not self._factors:
            return self.asset.unavailability
        rate, slowness = _average(self.failure_factor), _average(self.repair_factor)
        return down_share(self.asset.up_mean_h / rate if rate else inf, self.asset.repair.mean_h * slowness)

    def _restart(self) -> None:
        """Apply the repair's effect on age (Kijima), and draw the next failure."""
        asset, clock = self.asset, self._clock
        if asset.q:
            kept_h = self._repaired_age_h if asset.kijima == 1 else 0.0
            self._repaired_age_h = kept_h + asset.q * (clock.age_h - kept_h)
        clock.wind(self._repaired_age_h)
        if self._factors and self.failure_factor != NEUTRAL:
            self._scale_clock(self.failure_factor)
        self._fault, self.repaired_at_operating_h = "", self._operated_h
        self.enter(UP, 1.0, "repaired")

    def _obey(self) -> Steps:
        (steps, done), env = self._orders.pop(0), self.env
        start_h = env._now
        try:
            outcome = yield from steps
        except Interrupt:
            done.succeed(False)
            raise
        if (state := self._stance[0]) != UP and not self._fault:
            self.enter(UP, 1.0, f"{state} over")
        if self._fault or self._orders or env._now < start_h + 1e-3:  # through the queue, where a loop is noticed
            done.succeed(outcome is not False)
        else:  # the unit runs from this instant, and hears what its policy wants next before it settles down
            self._running_since, self._fails_at = env._now, inf
            env.fire(done, outcome is not False)
            self._running_since = None

    def _start_life(self) -> None:
        age_h, renewals = self.age_h, self.renewals
        law, budget = self.asset.life.draw(age_h, self.rng("life"))
        if self.env._now + (left_h := law.time_to(age_h, budget)) >= self.sim.horizon_h:
            return

        def wear_out(_: Event) -> None:
            if renewals == self.renewals:
                self._worn_out, self._wait = True, None
                self._process.interrupt()

        self.env.after(left_h).callbacks.append(wear_out)

    def _await_new_unit(self) -> Steps:
        self.count("end_of_life_failures")
        yield from self._renew("end of life", planned=False)

    def _renew(self, cause: str, planned: bool) -> Steps:
        self.renewals += 1
        self.renewed_at_operating_h = self._operated_h
        self.enter(REPLACEMENT, 0.0, cause)
        if self.asset.replacement is None:
            yield Event(self.env)  # nobody is coming
            return
        self.count("replacements")
        if self.asset.costs:
            self.count("replacement_cost", self.asset.costs.replacement)
        self.asset = yield from self.asset.replacement.supply(self, planned)
        self._born_h, self._repaired_age_h, self._repair_left_h = self.env.now, 0.0, None
        self._fault, self._worn_out = "", False
        self._clock = Clock(self.asset.failure, self._clock.rng)
        if self.failure_factor != NEUTRAL:
            self._scale_clock(self.failure_factor)
        self.rejuvenate(0.0, health_gain=1.0)
        self.enter(UP, 1.0, "replaced")
        if self.asset.life is not NEVER:
            self._start_life()
