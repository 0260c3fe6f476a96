"""Flows, and their demand over time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.units import snap


@dataclass(frozen=True)
class Flow:
    """Traffic from one node to another. Several flows may join the same pair.

    Examples:
        >>> import groomsim
        >>> flow = groomsim.load("starter").flows[0]
        >>> flow.source, flow.target, flow.size
        ('A', 'C', 1)
    """

    source: str
    """The name of the node where it starts."""
    target: str
    """The name of the node where it ends."""
    size: int = 1
    """Units in one request."""
    revenue: float = 1.0
    """For each unit carried."""
    via: tuple[str, ...] | None = None
    """For the `fixed` design: the nodes where the flow changes lightpath."""
    lower: int = 0
    """Under `birth-death`, the level below which it asks for no decrement."""
    upper: int | None = None
    """Under `birth-death`, the level above which it asks for no increment."""

    def __str__(self) -> str:
        return f"{self.source}>{self.target}"


@dataclass(frozen=True, eq=False)
class Surge:
    """Multiplies each flow's demand by its factor from `start` until `stop`."""

    start: float
    stop: float
    factors: Floats


Segment = tuple[float, float, Floats]
"""A start, a stop, and the values that hold between them."""


@dataclass(frozen=True, eq=False)
class Profile:
    """Rows of values, each held flat between two edges, and repeated after the last edge."""

    edges: Floats
    """One more than there are rows, rising from zero. The last may be infinite."""
    values: Floats
    offset: float = 0.0
    """Where among the edges simulated time zero lies."""
    surges: tuple[Surge, ...] = ()

    @classmethod
    def stepped(cls, values: Floats, step: float = math.inf) -> "Profile":
        """Return a profile whose rows each last one `step`."""
        return cls(np.append(0.0, step * np.arange(1, len(values) + 1)), values)

    @property
    def period(self) -> float:
        return float(self.edges[-1])

    @property
    def constant(self) -> bool:
        return not self.surges and bool((self.values == self.values[0]).all())

    def at(self, time: float) -> Floats:
        return self._surged(next(self._rows(time, math.inf))[2], time)

    def segments(self, start: float, stop: float) -> Iterator[Segment]:
        """Yield each stretch between `start` and `stop` over which nothing changes."""
        changes = sorted({time for surge in self.surges for time in (surge.start, surge.stop)})
        for first, last, row in self._rows(start, stop):
            for begin, end in pairwise([first, *(t for t in changes if first < t < last), last]):
                yield begin, end, self._surged(row, begin)

    def integral(self, start: float, stop: float) -> Floats:
        """Return the integral of each column from `start` to `stop`."""
        parts = ((end - begin) * row for begin, end, row in self.segments(start, stop))
        return sum(parts, np.zeros(self.values.shape[1]))

    def mean(self, start: float, stop: float) -> Floats:
        """Return the mean of each column, or its value at `start` if the stretch has no length."""
        _, end, row = next(self._rows(start, math.inf))
        if stop <= start or (stop <= end and not self.surges):  # usual, and much quicker
            return self._surged(row, start)
        return self.integral(start, stop) / (stop - start)

    def _surged(self, row: Floats, time: float) -> Floats:
        factors = [surge.factors for surge in self.surges if surge.start <= time < surge.stop]
        return row * math.prod(factors) if factors else row.copy()

    def _rows(self, start: float, stop: float) -> Iterator[Segment]:
        if math.isinf(period := self.period):
            yield start, stop, self.values[0]
            return
        cycle, phase = divmod(start + self.offset, period)
        row = min(int(self.edges.searchsorted(phase, "right")), len(self.values)) - 1
        while start < stop:
            end = snap(cycle * period + float(self.edges[row + 1]) - self.offset)
            if end > start:
                yield start, min(end, stop), self.values[row]
                start = end
            row += 1
            if row == len(self.values):
                row, cycle = 0, cycle + 1

    def peak(self) -> Floats:
        """Return a bound on the highest value in each column."""
        factors = (np.maximum(surge.factors, 1) for surge in self.surges)
        return np.asarray(self.values.max(axis=0) * math.prod(factors))

    def steps(self, length: float) -> float:
        """Return about how many rows pass in `length`."""
        return max(1.0, length / self.period * len(self.values))
