"""Matrices that follow one another in their order, but change at random times."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.model.demand import Profile, Segment
from groomsim.traffic.calls import Calls
from groomsim.traffic.events import Measurement, Observed, Stream
from groomsim.traffic.held_calls import HeldCalls
from groomsim.traffic.holding import HoldingLaw


@dataclass(frozen=True, eq=False)
class RandomTimes:
    """Each matrix lasts an exponential time, whose mean is the time that it would have lasted."""

    calls: Calls
    law: HoldingLaw | None

    def stream(self, rng: np.random.Generator, end: float) -> Stream:
        plain, seed = self.calls.demand, int(rng.integers(2**63))
        demand = _Stretched(plain.edges, plain.values, plain.offset, plain.surges, seed)
        calls = replace(self.calls, demand=demand)
        return (HeldCalls(calls, self.law) if self.law else calls).stream(rng, end)

    def measure(self, observed: Observed) -> Measurement:
        return self.calls.measure(observed)

    def chains(self, levels: Ints, demand: Floats, time: float) -> None:
        """The forecast does not say which matrix holds."""

    def most_events(self, end: float) -> float:
        return self.calls.most_events(end)


@dataclass(frozen=True, eq=False)
class _Stretched(Profile):
    seed: int = 0

    def _rows(self, start: float, stop: float) -> Iterator[Segment]:
        rng, lengths, now = np.random.default_rng(self.seed), np.diff(self.edges), 0.0
        first = int(np.searchsorted(self.edges, self.offset % self.period, "right")) - 1
        for row in (step % len(lengths) for step in count(first)):
            begin, now = now, now + rng.exponential(lengths[row])
            if now > start:
                yield max(begin, start), min(now, stop), self.values[row]
            if now >= stop:
                return
