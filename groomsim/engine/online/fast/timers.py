"""Kernels for the heap of timers: calls that end late, and lightpaths that are held empty."""

import numpy as np

from groomsim.compiled import kernel
from groomsim.engine.online.fast.tables import SERIAL, TIMERS, Tables, Timers
from groomsim.model.units import TICKS


@kernel
def next_serial(net: Tables) -> int:
    """Return a number higher than all before it, to order timers and calls of the same instant."""
    net.counts[SERIAL] += 1
    serial: int = net.counts[SERIAL]
    return serial


@kernel
def after(now: float, delay: float) -> float:
    """Return `now + delay`, rounded as by `snap`, so that a hold of one step ends at the next."""
    time = now + delay
    nearest: float = np.rint(time * TICKS) / TICKS
    return max(now, nearest) if abs(nearest - time) <= 1e-11 * max(1.0, time) else time


@kernel
def push(net: Tables, time: float, serial: int, subject: int) -> None:
    timers, place = net.timers, net.counts[TIMERS]
    net.counts[TIMERS] += 1
    timers.time[place], timers.serial[place], timers.subject[place] = time, serial, subject
    while place and _is_before(timers, place, (place - 1) >> 1):
        _swap(timers, place, (place - 1) >> 1)
        place = (place - 1) >> 1


@kernel
def drop_first(net: Tables) -> None:
    net.counts[TIMERS] -= 1
    timers, count, place, child = net.timers, net.counts[TIMERS], 0, 1
    _swap(timers, 0, count)
    while child < count:
        child += child + 1 < count and _is_before(timers, child + 1, child)
        if not _is_before(timers, child, place):
            return
        _swap(timers, place, child)
        place, child = child, 2 * child + 1


@kernel
def _is_before(timers: Timers, a: int, b: int) -> bool:
    if timers.time[a] == timers.time[b]:
        return bool(timers.serial[a] < timers.serial[b])
    return bool(timers.time[a] < timers.time[b])


@kernel
def _swap(timers: Timers, a: int, b: int) -> None:
    timers.time[a], timers.time[b] = timers.time[b], timers.time[a]
    timers.serial[a], timers.serial[b] = timers.serial[b], timers.serial[a]
    timers.subject[a], timers.subject[b] = timers.subject[b], timers.subject[a]
