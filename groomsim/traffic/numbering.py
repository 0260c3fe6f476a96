"""Turning calls into numbered events in order of time."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.traffic.events import ARRIVAL, DEPARTURE, INCREMENT, Block, Stream


class Batch(NamedTuple):
    """Calls in order of their starts."""

    start: Floats
    end: Floats
    flow: Ints
    until: float
    """No call of this batch starts after it, and none of a later batch starts before it."""


def initial_requests(stream: Stream) -> Block:
    """The traffic that is present at time zero, as requests."""
    count = len(stream.initial)
    kinds = np.full(count, ARRIVAL if stream.numbered else INCREMENT)
    return Block(np.zeros(count), kinds, stream.initial.copy(), np.arange(count))


def numbered_blocks(
    flows: Ints, ends: Floats, batches: Iterable[Batch], stop: float
) -> Iterator[Block]:
    """The events before `stop`, given the `flows` and `ends` of the calls present at time zero.

    At one instant departures come first, so that a call can take the place of one that ends then.
    """
    numbers, unused, issued = np.arange(len(flows)), flows[:0], len(flows)
    for batch in batches:
        count = len(batch.flow)
        if (lacking := count - len(unused)) > 0:
            unused, issued = np.append(unused, issued + np.arange(lacking)), issued + lacking
        new, unused = unused[:count], unused[count:]
        after_start = np.maximum(batch.end, np.nextafter(batch.start, np.inf))
        flows, ends = np.append(flows, batch.flow), np.append(ends, after_start)
        numbers, gone = np.append(numbers, new), ends <= batch.until
        time = np.append(ends[gone], batch.start)
        order = np.argsort(time, kind="stable")
        block = Block(
            time[order],
            np.repeat([DEPARTURE, ARRIVAL], [len(time) - count, count])[order],
            np.append(flows[gone], batch.flow)[order],
            np.append(numbers[gone], new)[order],
        )
        yield block.head(int(np.searchsorted(block.time, stop)))
        if batch.until >= stop:
            return
        unused = np.append(numbers[gone], unused)
        flows, ends, numbers = flows[~gone], ends[~gone], numbers[~gone]
