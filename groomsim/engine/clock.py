"""SimPy's environment, with an exact order for events of the same instant."""

import heapq
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from groomsim.model.errors import PolicyError
from groomsim.model.units import snap

# Within one instant: an online policy's timers, falls in level, bookkeeping, policies (SimPy's own
# 0 and 1), the sharing out of spare, and last the requests.
TIMERS, FALLS, BOOKKEEPING, REALLOCATION, REQUESTS = map(EventPriority, (-3, -2, -1, 2, 3))

_MOST_STEPS_AN_INSTANT = 1_000_000


class Clock(simpy.Environment):
    def __init__(self) -> None:
        super().__init__(0.0)
        self._instant, self._steps_this_instant = 0.0, 0

    def at(self, time: float, priority: EventPriority) -> simpy.Event:
        """An event at exactly `time`, which `now + delay` might miss by a rounding error."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        self._push(event, time, priority)
        return event

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: Any = 0
    ) -> None:
        if not delay >= 0:
            raise PolicyError(f"it waits for {delay}, which is not a length of time")
        self.check_progress()
        self._push(event, max(self.now, snap(self.now + delay)) if delay else self.now, priority)

    def step(self) -> None:
        event = self._queue[0][-1]
        try:
            super().step()
        except Exception:
            # SimPy rebuilds a process's exception from its args, which some exceptions defeat.
            if isinstance(event.value, Exception) and not (event.ok or event.defused):
                raise event.value from None
            raise

    def check_progress(self, steps: int = 1) -> None:
        """Count more steps of a policy, and refuse a loop in which no time passes."""
        if self.now != self._instant:
            self._instant, self._steps_this_instant = self.now, 0
        self._steps_this_instant += steps
        if self._steps_this_instant >= _MOST_STEPS_AN_INSTANT:
            self._steps_this_instant = 0  # raising this takes SimPy a step too
            raise PolicyError(
                "it loops without letting time pass. Wait for longer than zero, and do not forget "
                "the yield before view.wait."
            )

    def _push(self, event: simpy.Event, time: float, priority: EventPriority) -> None:
        heapq.heappush(self._queue, (time, priority, next(self._eid), event))
