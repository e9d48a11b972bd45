"""SimPy's environment, with a bounded way to run it."""

from collections import Counter
from collections.abc import Container
from heapq import heappop, heappush
from itertools import repeat
from math import inf

import simpy
from simpy.events import NORMAL, EventPriority, Timeout

_new = object.__new__


class Stalled(Exception):
    """Events keep coming, but time does not move on."""


class Environment(simpy.Environment):
    """An environment in hours that notices when it is stuck."""

    def advance(self, until_h: float, most_per_hour: int) -> None:
        """Process every event before `until_h`, and set the time to exactly that."""
        queue = self._queue
        while True:
            mark_h = self._now
            for _ in repeat(None, most_per_hour):
                if not queue or queue[0][0] >= until_h:
                    self._now = max(until_h, self._now)
                    return
                # `step`, written out: its call and its checks are a tenth of a simple replication.
                self._now, _, _, event = heappop(queue)
                callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
                for callback in callbacks:
                    callback(event)
                if not event._ok and not event.defused:
                    raise event._value
            if self._now - mark_h < 1.0:
                raise Stalled

    def after(self, hours: float) -> simpy.Event:
        """A leaner `timeout`, for hours that are known to be 0 or more. After infinitely many it never fires."""
        event = _new(Timeout)
        event.env = self
        event.callbacks = []
        event._value = None
        event._delay = hours
        event._ok = True
        if hours < inf:
            heappush(self._queue, (self._now + hours, NORMAL, next(self._eid), event))
        return event

    def fire(self, event: simpy.Event, value: object = None) -> None:
        """Make an event succeed, and resume whoever waits for it before returning instead of through the queue."""
        callbacks, active = event.callbacks, self._active_proc
        event._ok, event._value, event.callbacks = True, value, None  # type: ignore[assignment]
        for callback in callbacks:
            callback(event)
        self._active_proc = active

    def clear(self) -> None:
        """Drop all that is still to happen."""
        for *_, event in self._queue:
            event.callbacks = []
        self._queue.clear()

    def last(self, rank: float = 0.0) -> simpy.Event:
        """An event at this instant that comes after all ordinary ones, a lower rank first."""
        event = self.event()
        event._ok, event._value = True, None
        self.schedule(event, EventPriority(NORMAL + 1 + rank))  # type: ignore[arg-type]
        return event

    def busiest(self, among: Container[simpy.Process]) -> simpy.Process | None:
        """Step on, and return the one of these processes that is resumed most often."""
        resumed: Counter[simpy.Process] = Counter()
        for _ in range(200):
            owners = (getattr(callback, "__self__", None) for callback in self._queue[0][-1].callbacks or ())
            resumed.update(owner for owner in owners if isinstance(owner, simpy.Process) and owner in among)
            self.step()
        return max(resumed, key=resumed.__getitem__, default=None)
