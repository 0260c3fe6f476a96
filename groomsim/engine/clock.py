"""SimPy's environment, with an exact order for events of the same instant."""

import heapq
from collections.abc import Callable
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from groomsim.engine.loop_guard import LoopGuard, Step
from groomsim.model.control import later
from groomsim.model.errors import PolicyError

# The order within one instant: an online policy's timers, falls in level, readings of the counters
# and of the tallies, failures and repairs, the recovery from all of those, policies (SimPy's own
# priorities 0 and 1), the spare rule, the flows that ask again, and last the requests.
TIMERS, FALLS, TELEMETRY, READINGS, FAILURES, RECOVERY = map(EventPriority, range(-6, 0))
REALLOCATION, RETRIES, REQUESTS = map(EventPriority, (2, 3, 4))


class Clock(simpy.Environment):
    """The environment of one replication. The number of `flows` scales its guard's limits.

    Attributes:
        on_waking: Is told of each later time at which a policy's process may wake.
        waking: The priorities whose events may wake one.
        end: Of the run, once that is known.
    """

    def __init__(self, flows: int) -> None:
        super().__init__(0.0)
        self.guard = LoopGuard(flows)
        self.on_waking: Callable[[float], None] | None = None
        self.waking, self.end = {FAILURES, RECOVERY, NORMAL, REALLOCATION}, 0.0

    def at(self, time: float, priority: EventPriority) -> simpy.Event:
        """Return an event at exactly `time`, which `now + delay` might miss by a rounding error."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        self._push(event, time, priority)
        return event

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: Any = 0
    ) -> None:
        if not delay >= 0:
            raise PolicyError(f"it waits for {delay}, which is not a length of time")
        self.guard.scheduled(event)
        self._push(event, later(self.now, delay), priority)

    def step(self) -> None:
        time, priority, _, event = self._queue[0]
        if time > self.now or priority == REQUESTS:
            self.guard.progress()
        self.guard.switch_process()
        try:
            super().step()
        except Exception:
            # SimPy rebuilds a process's exception from its args, which some exceptions defeat.
            if isinstance(event.value, Exception) and not (event.ok or event.defused):
                raise event.value from None
            raise

    def run_before(self, end: float) -> None:
        """Process every event that is earlier than `end`."""
        while self.peek() < end:
            self.step()

    def finish_instant(self) -> None:
        """Process every event of the present instant."""
        while self.peek() == self.now:
            self.step()

    def _push(self, event: simpy.Event, time: float, priority: EventPriority) -> None:
        heapq.heappush(self._queue, (time, priority, next(self._eid), event))
        if priority in self.waking and time > self.now:
            if priority == NORMAL:
                self.guard.check_pace(self.now, self.end)
            if self.on_waking:
                self.on_waking(time)


class Signal:
    """Wakes the processes that wait for something to happen next, such as a rejection."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._event: simpy.Event | None = None

    @property
    def is_awaited(self) -> bool:
        return self._event is not None

    def wait(self) -> simpy.Event:
        self._clock.guard.count(Step.EVENT)
        self._event = self._event or self._clock.event()
        return self._event

    def send(self, value: object) -> None:
        if event := self._event:
            self._event = None
            event.succeed(value)
