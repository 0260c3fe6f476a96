"""The control plane's times: how late a policy sees the traffic, and how long a change takes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from groomsim.model.units import snap


class ControlTimes(NamedTuple):
    """The keys of `[control]`, in the scenario's time unit. By default, nothing takes any time."""

    telemetry: float = 0.0
    lag: float = 0.0
    setup: float = 0.0
    setup_per_node: float = 0.0
    reroute: float = 0.0
    hit: float = 0.0

    def to_light(self, path: Sequence[object]) -> float:
        """Return the time to set up a lightpath through these nodes."""
        return self.setup + self.setup_per_node * len(path)

    def last_reading(self, time: float) -> float:
        """Return when the counters were last read, at or before `time`."""
        if time <= 0 or not self.telemetry:
            return max(0.0, time)
        count = math.floor(time / self.telemetry + 0.5)  # the nearest, since division rounds
        return snap((count - (snap(count * self.telemetry) > time)) * self.telemetry)

    def next_reading(self, time: float) -> float:
        """Return when the counters will first show what happens at `time`."""
        if not self.telemetry:
            return time
        return snap((round(self.last_reading(time) / self.telemetry) + 1) * self.telemetry)

    def known_at(self, time: float) -> float:
        """Return when the latest reading that has reached the policy by `time` was taken."""
        return self.last_reading(snap(time - self.lag) if self.lag else time)


INSTANT = ControlTimes()


def later(now: float, wait: float) -> float:
    """Return the end of a wait, with no rounding error that would miss a step of the traffic."""
    return max(now, snap(now + wait)) if wait else now
