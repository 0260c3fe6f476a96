"""What a traffic event means, and when it is due. All four engines decode events with these."""

from collections.abc import Callable, Generator, Iterable

import simpy

from groomsim.compiled import kernel
from groomsim.engine.clock import FALLS, REQUESTS, Clock
from groomsim.traffic.events import ARRIVAL, DECREMENT, DEPARTURE, FALL_TO, INCREMENT, Block


@kernel
def level_change(kind: int, value: int, level: int, lower: int, upper: int) -> int:
    """Return how many requests an event makes or, if negative, how many calls it ends.

    `level` is the number of calls that the flow has, and `lower` and `upper` are its bounds. A
    `DEPARTURE` ends the call that it names, which does nothing if that call is not carried.
    """
    if kind == ARRIVAL:
        return 1
    if kind == DEPARTURE:
        return -1
    if kind == INCREMENT:
        return 1 if level < upper else 0
    if kind == DECREMENT:
        return -1 if level > lower else 0
    return min(0, value - level) if kind == FALL_TO else max(0, value - level)


@kernel
def comes_before(time: float, kind: int, until: float) -> bool:
    """Return whether an event comes before a policy's decisions, or a reading, at `until`."""
    return time < until or (time == until and kind == FALL_TO)


def traffic_process(
    clock: Clock, blocks: Iterable[Block], apply: Callable[[int, int, int], None]
) -> Generator[simpy.Event, None, None]:
    """A SimPy process that calls `apply(kind, flow, value)` at the time of each event."""
    for block in blocks:
        for time, kind, flow, value in block.rows():
            yield clock.at(time, FALLS if kind == FALL_TO else REQUESTS)
            apply(kind, flow, value)
