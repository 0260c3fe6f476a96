"""The matrices themselves as the offered levels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats, Ints, rounded
from groomsim.model.demand import Profile
from groomsim.traffic.events import FALL_TO, RISE_TO, Block, Measurement, Observed, Stream


@dataclass(frozen=True, eq=False)
class Replay:
    demand: Profile

    def stream(self, rng: np.random.Generator, end: float) -> Stream:
        return Stream(np.empty(0, np.int64), self._blocks(rng, end))

    def _blocks(self, rng: np.random.Generator, end: float) -> Iterator[Block]:
        for time, _, demand in self.demand.segments(0.0, end):
            # Flows ask in a random order, or a shortage would always fall on the last of them.
            flows = np.tile(rng.permutation(len(demand)), 2)
            kinds = np.repeat([FALL_TO, RISE_TO], len(demand))
            yield Block(np.full(len(flows), time), kinds, flows, rounded(demand)[flows])

    def unit_time(self, start: float, stop: float) -> Floats:
        """The integral of each flow's offered level."""
        segments = self.demand.segments(start, stop)
        return np.asarray(sum((end - begin) * rounded(demand) for begin, end, demand in segments))

    def measure(self, observed: Observed) -> Measurement:
        level = self.unit_time(observed.start, observed.stop) / (observed.stop - observed.start)
        return Measurement(level, np.zeros_like(level))

    def chains(self, levels: Ints, demand: Floats, time: float) -> None:
        return None

    def most_events(self, end: float) -> float:
        return float((self.demand.peak() + 2).sum() * self.demand.steps(end))
