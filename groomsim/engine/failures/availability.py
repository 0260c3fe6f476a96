"""The time for which each flow has no working route."""

import numpy as np

from groomsim.engine.clock import READINGS
from groomsim.engine.context import Context
from groomsim.engine.tallies import TALLY, Tallies
from groomsim.model.arrays import Bools, Floats


class Availability:
    """Feeds the tallies `unavailable`, `flows_hit` and `recovering`. It needs `[failures]`."""

    def __init__(self, context: Context, tallies: Tallies) -> None:
        failures, flows = context.setting.failures, len(context.setting.flows)
        self._clock, self._failures, self._tallies = context.clock, failures, tallies
        self.cut_off, self._recovering, self._has_route = np.zeros((3, flows), bool)
        self._has_demand = failures.demand.peak() > 0 if failures else self.cut_off
        self._unavailable, self._ready = np.zeros((2, flows))
        self._since = 0.0

    def note(self, has_route: Bools, now: float, hit: Bools | None = None) -> None:
        """Say which flows have a route from now on.

        After a failure or a repair, `hit` has those that were using a lightpath which it cut.
        """
        self.until(now)
        cut_off = (~has_route | (self._ready > now)) & self._has_demand
        if hit is not None:
            hit = (hit | cut_off) & self._has_demand & ~self.cut_off
            self._tallies.total[TALLY.flows_hit] += np.count_nonzero(hit)
            self._recovering |= hit
        self.cut_off, self._has_route = cut_off, has_route
        self._recovering &= cut_off
        self._tallies.set_rate(TALLY.recovering, int(self._recovering.sum()), now)

    def wait_until(self, ready: Floats) -> None:
        """Say when each flow's route starts to carry, if that is still to come. `note` follows."""
        later = ready > np.maximum(self._ready, self._clock.now)
        self._ready[later] = ready[later]
        for time in set(ready[later].tolist()):
            self._clock.at(time, READINGS).callbacks.append(self._end_a_wait)

    def _end_a_wait(self, _: object) -> None:
        self.note(self._has_route, self._clock.now)

    def start_measuring(self, now: float) -> None:
        """Leave a scheduled outage that began earlier out of the time to recover.

        A random one stays in, since on average it makes up for one that the run's end cuts short.
        """
        if self._failures and not self._failures.random:
            self._recovering[:] = False
            self._tallies.set_rate(TALLY.recovering, 0, now)

    def until(self, now: float) -> Floats:
        """Bring the tallies up to date, and return each flow's part of `unavailable`."""
        if self._failures and self.cut_off.any():
            more = self._failures.demand.integral(self._since, now) * self.cut_off
            self._unavailable = self._unavailable + more
            self._tallies.total[TALLY.unavailable] += more.sum()
        self._since = now
        return self._unavailable
