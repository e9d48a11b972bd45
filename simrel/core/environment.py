"""SimPy's environment, with a bounded way to run it. No other file touches SimPy's private fields."""

from collections import Counter
from collections.abc import Callable, Container, Iterable
from heapq import heappop, heappush
from itertools import repeat
from math import inf
from typing import Any
from weakref import WeakKeyDictionary

import simpy
from simpy.core import EmptySchedule
from simpy.events import NORMAL, PENDING, URGENT, EventPriority

from simrel.core.errors import SimulationError


class Stalled(Exception):
    """Events keep coming, but time does not move on."""


def _no_simulation(until_h: float) -> None:
    raise SimulationError("this environment belongs to no simulation")


class _Event(simpy.Event):
    """An event that costs half as much, because its maker fills it in."""

    __slots__ = ("_ok", "_value", "callbacks", "env")
    __init__ = object.__init__


class Environment(simpy.Environment):
    """An environment in hours that ends at a horizon, and notices when it is stuck."""

    #: The time. It is a plain attribute here, because SimPy's property costs a call at every event.
    now: float = 0.0

    def __init__(self, horizon_h: float) -> None:
        super().__init__(0.0)
        self._horizon_h = horizon_h
        #: What `run` and `step` call to move time on. A simulation sets it, so that it can close each year.
        self.run_to: Callable[[float], None] = _no_simulation
        #: The process that started each of those that came from `process`.
        self.parents: WeakKeyDictionary[simpy.Process, simpy.Process | None] = WeakKeyDictionary()

    @property
    def _now(self) -> float:
        return self.now

    @_now.setter
    def _now(self, time_h: float) -> None:
        self.now = time_h

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        if not delay >= 0:  # SimPy lets NaN through, which then breaks the order of all events
            raise SimulationError(f"a timeout needs 0 or more hours, got {delay}")
        heappush(self._queue, (self.now + delay, priority, next(self._eid), event))

    def process(self, generator: Any) -> simpy.Process:
        process = simpy.Process(self, generator)
        self.parents[process] = self.active_process
        return process

    def run(self, until: Any = None) -> Any:
        """As in SimPy, but never beyond the horizon."""
        if isinstance(until, simpy.Event):
            while not until.processed:
                try:
                    self.step()
                except EmptySchedule:
                    raise SimulationError(f"the study ended before {until} happened") from None
            if not until.ok:
                raise until._value
            return until.value
        self._refuse_from_inside()
        if until is not None and not until > self.now:
            raise ValueError(f"until ({until}) must be greater than the current simulation time")
        self.run_to(self._horizon_h if until is None else min(until, self._horizon_h))
        return None

    def step(self) -> None:
        """As in SimPy, but never beyond the horizon."""
        self._refuse_from_inside()
        if self.peek() > self.now:
            self.run_to(min(self.peek(), self._horizon_h))
        if self.now >= self._horizon_h:
            raise EmptySchedule
        super().step()

    def _refuse_from_inside(self) -> None:
        if self.active_process is not None:
            raise SimulationError("a process cannot run its own environment; yield an event instead")

    def advance(self, until_h: float, most_per_hour: int) -> None:
        """Process every event before `until_h`, and set the time to exactly that."""
        queue, end = self._queue, self.after(inf)
        heappush(queue, (until_h, EventPriority(URGENT - 1), next(self._eid), end))
        while True:
            mark_h = self.now
            for _ in repeat(None, most_per_hour):
                # `step`, written out: its call and its checks are a tenth of a simple replication.
                self.now, _, _, event = heappop(queue)
                if event is end:
                    return
                callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
                for callback in callbacks:
                    callback(event)
                if not event._ok and not event.defused:
                    raise event._value
            if self.now - mark_h < 1.0:
                raise Stalled

    def pending(self) -> simpy.Event:
        """A leaner `event`."""
        event = _Event()
        event.env = self
        event.callbacks = []
        event._value = PENDING
        return event

    def after(self, hours: float) -> simpy.Event:
        """A leaner `timeout`, for hours that are known to be 0 or more. Beyond the horizon it is not even queued."""
        event = _Event()
        event.env = self
        event.callbacks = []
        event._ok = True
        event._value = None
        if (due_h := self.now + hours) <= self._horizon_h:
            heappush(self._queue, (due_h, NORMAL, next(self._eid), event))
        return event

    def again(self, wait: simpy.Event, due_h: float) -> simpy.Event:
        """`after`, but until a time. It uses an earlier wait once more, if that has left the queue."""
        if wait.callbacks is None:
            wait.callbacks = []
        else:
            wait = self.after(inf)
        if due_h <= self._horizon_h:
            heappush(self._queue, (due_h, NORMAL, next(self._eid), wait))
        return wait

    def cut_short(self, wait: simpy.Event) -> None:
        """End a wait from `after` now, with the value True. Like an interrupt, it goes before other events."""
        event = self.after(inf)
        event.callbacks, event._value, wait.callbacks = wait.callbacks, True, []
        heappush(self._queue, (self.now, URGENT, next(self._eid), event))

    def fire(self, event: simpy.Event, value: object = None) -> None:
        """Make an event succeed, and resume whoever waits for it before returning instead of through the queue."""
        callbacks, active = event.callbacks, self._active_proc
        event._ok, event._value, event.callbacks = True, value, None  # type: ignore[assignment]
        for callback in callbacks:
            callback(event)
        self._active_proc = active

    def clear(self, processes: Iterable[simpy.Process]) -> None:
        """Drop all that is still to happen, and end these processes wherever they are waiting."""
        for process in processes:
            del process._target, process._generator
        self._queue.clear()
        del self.run_to

    def last(self, rank: float = 0.0) -> simpy.Event:
        """An event at this instant that comes after all ordinary ones, a lower rank first."""
        event = self.after(inf)
        self.schedule(event, EventPriority(NORMAL + 1 + rank))  # type: ignore[arg-type]
        return event

    def busiest(self, among: Container[simpy.Process]) -> simpy.Process | None:
        """Step on, and return the one of these processes that is resumed most often."""
        resumed: Counter[simpy.Process] = Counter()
        for _ in range(200):
            owners = (getattr(callback, "__self__", None) for callback in self._queue[0][-1].callbacks or ())
            resumed.update(owner for owner in owners if isinstance(owner, simpy.Process) and owner in among)
            super().step()
        return max(resumed, key=resumed.__getitem__, default=None)
