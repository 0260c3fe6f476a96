"""Traffic events, and what the engine asks of a traffic model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.theory.chain import Chain

BLOCK = 8192
"""Events drawn at a time: few enough to stay in the processor's cache."""

# The kinds of event, and what `Block.value` holds for each.
INCREMENT = 0  # nothing
DECREMENT = 1  # nothing
ARRIVAL = 2  # the call's number, which is used again once the call has left
DEPARTURE = 3  # the call's number
FALL_TO = 4  # a level; it comes before a policy's decisions of the same instant
RISE_TO = 5  # a level


class Block(NamedTuple):
    """Events in order of time, by columns."""

    time: Floats
    kind: Ints
    flow: Ints
    value: Ints

    @classmethod
    def empty(cls, length: int = BLOCK) -> "Block":
        kind, flow, value = np.zeros((3, length), np.int64)
        return cls(np.empty(length), kind, flow, value)

    def rows(self) -> Iterator[tuple[float, int, int, int]]:
        """Yield each event's time, kind, flow and value, as plain numbers."""
        return zip(*(column.tolist() for column in self), strict=True)

    def head(self, length: int) -> "Block":
        return Block(
            self.time[:length], self.kind[:length], self.flow[:length], self.value[:length]
        )


@dataclass(frozen=True, eq=False)
class Stream:
    """The traffic of one replication."""

    initial: Ints
    """The flow of each request that is present at time zero, in the order to place them."""
    blocks: Iterator[Block]
    numbered: bool = False
    """Whether calls have numbers. The initial ones are then numbered from 0, in order."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """The mean units that each flow offered over some time."""

    mean: Floats
    error: Floats
    """The standard error of `mean`, as an estimate of the demand behind it."""


class Observed(NamedTuple):
    """What the network saw of each flow between `start` and `stop`."""

    start: float
    stop: float
    requests: Ints
    carried: Floats
    """Unit-time."""


class TrafficModel(Protocol):
    def stream(self, rng: np.random.Generator, end: float) -> Stream:
        """The events before `end`. Those before any earlier time do not depend on `end`."""

    def measure(self, observed: Observed) -> Measurement:
        """The offered load, as far as an operator could know it."""

    def chains(self, levels: Ints, demand: Floats, time: float) -> tuple[Chain, ...] | None:
        """Each flow's chain, from its level in requests and its expected demand, if it has one."""

    def most_events(self, end: float) -> float:
        """A rough ceiling on the events in one replication."""


def shuffled_flows(counts: Ints, rng: np.random.Generator) -> Ints:
    """Each flow's index `counts` times over, shuffled so that no flow is always served first."""
    return rng.permutation(np.repeat(np.arange(len(counts)), counts))


def by_littles_law(observed: Observed, sizes: Ints, holding: float | Floats) -> Measurement:
    """Return the offered load from a count of requests, since a rejected call's length is unseen.

    `holding` is the mean, of all flows or of each.
    """
    requests = observed.requests.astype(float)
    each = sizes * holding / (observed.stop - observed.start)
    return Measurement(requests * each, np.sqrt(requests) * each)
