"""What a policy's processes know of the traffic: readings of the counters, which arrive late."""

import math
from collections import deque
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL

from groomsim.engine.clock import TELEMETRY, Clock, Signal
from groomsim.engine.planned.state import NetworkState, Reading
from groomsim.engine.tables import REASONS
from groomsim.model.control import ControlTimes, later
from groomsim.plugins.protocols import Rejection
from groomsim.plugins.view import Counts

_ROUNDING = 3e-11  # as a part of the time: what adding the lag and taking it off again may leave


class Telemetry:
    """Reads the counters only where a process can come to look at the reading.

    A process that wakes at time t sees the last reading that has arrived by then. If it soon wakes
    again, it may see any of those that were still on their way at t. So `expect(t)` takes just
    these, and a policy that sleeps costs nothing.

    Args:
        clock: The replication's.
        state: What is read.
        times: With no `telemetry` and no `lag`, the policy sees the present.
        alarm: Is sent each rejection as it happens.
    """

    def __init__(
        self, clock: Clock, state: NetworkState, times: ControlTimes, alarm: Signal
    ) -> None:
        self._clock, self._state, self._times, self._alarm = clock, state, times, alarm
        self.is_live = not (times.telemetry or times.lag)
        self._on_their_way: deque[Reading] = deque()
        self._previous = self._latest = state.read(0.0)
        self._reported = Signal(clock)

    def latest(self) -> Reading:
        """Return the last reading that has arrived. That of time zero is known from the start."""
        if self.is_live:
            return self._state.read(self._clock.now)
        if coming := self._on_their_way:
            known = self._clock.now - self._times.lag + _ROUNDING * max(1.0, self._clock.now)
            while coming and coming[0].counts.time <= known:
                self._previous, self._latest = self._latest, coming.popleft()
        return self._latest

    def counts(self) -> Counts:
        return self._state.counts(self._clock.now) if self.is_live else self.latest().counts

    def previous_counts(self) -> Counts:
        return self._previous.counts

    def state(self, reading: Reading | None = None) -> NetworkState:
        """Return the network as a reading shows it: by default, the latest."""
        if reading is None and self.is_live:
            return self._state
        reading = reading or self.latest()
        is_fresh = reading.counts.time == self._clock.now
        return self._state if is_fresh else self._state.as_read(reading)

    def expect(self, time: float) -> None:
        """Schedule the readings that a process will need if it wakes at `time`."""
        times, now = self._times, self._clock.now
        if self.is_live or math.isinf(time / (times.telemetry or 1.0)):
            return
        due = known = times.known_at(time)
        if not times.telemetry:
            self._plan(max(now, known))
            return
        for _ in range(math.ceil(times.lag / times.telemetry) + 2):
            if due >= time and due > known:
                break
            if due >= now:
                self._plan(due)
            due = times.next_reading(due)

    def read_first_levels(self) -> None:
        """Have the first reading show what is asked for at time zero, as if it had been there."""

        def read() -> None:
            loads = self._state.read(0.0)._asdict()
            keys = "level", "calls", "free", "capacity"
            self._latest = self._latest._replace(**{key: loads[key] for key in keys})

        self._clock.call_at(math.nextafter(0, 1), TELEMETRY, read)

    def next_rejection(self) -> simpy.Event:
        """Return the event that the policy learns of a rejection, or of a flow that is short."""
        if self.is_live:
            return self._alarm.wait()
        if not self._reported.is_awaited:
            self._clock.process(self._report())
        return self._reported.wait()

    def _report(self) -> Generator[simpy.Event, Any, None]:
        clock, times, table = self._clock, self._times, self._state.table
        while True:
            before = self.latest()
            has_news = table.rejected.sum() > before.rejected.sum() or table.is_short.any()
            if not (has_news or before.shortage):
                yield self._alarm.wait()
                due = times.next_reading(clock.now)
            else:
                due = times.next_reading(times.known_at(clock.now))
            if not times.telemetry:
                self._on_their_way.append(self._state.read(due := clock.now))
            yield clock.at(later(due, times.lag), NORMAL)
            if rejection := _shown(before, self.latest()):
                self._reported.send(rejection)
                return

    def _plan(self, time: float) -> None:
        if time == self._clock.now:
            self._take()
        else:
            self._clock.call_at(time, TELEMETRY, self._take)

    def _take(self) -> None:
        now, latest = self._clock.now, self.latest()
        if now > (self._on_their_way[-1] if self._on_their_way else latest).counts.time:
            self._on_their_way.append(self._state.read(now))


def _shown(before: Reading, after: Reading) -> Rejection | None:
    """Return the commonest kind of rejection between two readings, or else any shortage."""
    if not (new := after.rejected - before.rejected).any():
        return after.shortage
    flow, reason = map(int, np.unravel_index(new.argmax(), new.shape))
    return Rejection(after.counts.time, flow, REASONS[reason])
