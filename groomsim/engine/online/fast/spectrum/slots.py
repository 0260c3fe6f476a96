"""Kernels that find, take and free adjacent slots along a path."""

import math

import numpy as np

from groomsim.compiled import bit_count, highest_bit, kernel, lowest_bit
from groomsim.engine.online.fast.grid import GridTable, common_colours
from groomsim.engine.online.fast.spectrum.table import SpectrumTable
from groomsim.engine.online.paths import PathTable
from groomsim.engine.online.rules import OWN
from groomsim.engine.tables import NOWHERE
from groomsim.model.modes import ROUNDING


@kernel
def width_for(spectrum: SpectrumTable, paths: PathTable, path: int, units: int) -> int:
    """Return the slots that carry so many units along a path, with the guard."""
    slots: float = units / spectrum.units_per_slot[paths.modulation[path]]
    return max(1, math.ceil(slots - ROUNDING)) + spectrum.guard


@kernel
def first_start(grid: GridTable, paths: PathTable, path: int, width: int) -> int:
    """Return the lowest slot at which a block can start along a path, or NOWHERE."""
    first, last = paths.first_hop[path], paths.first_hop[path + 1]
    below = 0  # the free slots just below this word
    for word in range(grid.bits.shape[1]):
        free = common_colours(grid, paths, first, last, word)
        if below + (64 if free == -1 else lowest_bit(~free)) >= width:
            return 64 * word - below
        found = _starts(free, width) if width < 64 else 0
        if found:
            return 64 * word + lowest_bit(found)
        below = below + 64 if free == -1 else 63 - highest_bit(~free)
    return NOWHERE


@kernel
def _starts(free: int, width: int) -> int:
    """As `optical.occupancy.starts`, within one word."""
    found = 1
    while found < width:
        step = min(found, width - found)
        free &= free >> step & ~(-1 << 64 - step)
        found += step
    return free


@kernel
def look_along(spectrum: SpectrumTable, paths: PathTable, path: int) -> None:
    """Note the slots that are free all along a path, for `next_gap`."""
    first, last = paths.first_hop[path], paths.first_hop[path + 1]
    for word in range(len(spectrum.common)):
        spectrum.common[word] = common_colours(spectrum.grid, paths, first, last, word)


@kernel
def next_gap(spectrum: SpectrumTable, slot: int) -> tuple[int, int]:
    """Return where the next free slots from `slot` on start and stop. At the end, the two meet."""
    start = _next_slot(spectrum, slot, 0)
    return start, _next_slot(spectrum, start, -1)


@kernel
def _next_slot(spectrum: SpectrumTable, slot: int, inverted: int) -> int:
    """Return the next slot that is free or, if `inverted` is -1 and not 0, that is taken."""
    wanted = np.int64(-1) << (slot & 63)
    for word in range(slot >> 6, len(spectrum.common)):
        found = (spectrum.common[word] ^ inverted) & wanted
        if found:
            return 64 * word + lowest_bit(found)
        wanted = np.int64(-1)
    return 64 * len(spectrum.common)


@kernel
def free_beyond(
    grid: GridTable, paths: PathTable, path: int, slot: int, step: int, most: int
) -> int:
    """Count, up to `most`, the slots free along a path from `slot` on, in steps of 1 or -1."""
    first, last = paths.first_hop[path], paths.first_hop[path + 1]
    for count in range(most):
        if not 0 <= slot < len(grid.usage):
            return count
        if not common_colours(grid, paths, first, last, slot >> 6) >> (slot & 63) & 1:
            return count
        slot += step
    return most


@kernel
def least_free(grid: GridTable, paths: PathTable, path: int) -> int:
    """Return the number of free slots on the fullest fibre of a path."""
    least = len(grid.usage)
    for hop in range(paths.first_hop[path], paths.first_hop[path + 1]):
        free = 0
        for word in range(grid.bits.shape[1]):
            free += bit_count(grid.bits[paths.fibre[hop], word])
        least = min(least, free)
    return least


@kernel
def change_slots(
    grid: GridTable, paths: PathTable, path: int, first: int, width: int, step: int
) -> None:
    """Free (`step` is 1) or occupy (-1) adjacent slots along a path."""
    hops, slot = range(paths.first_hop[path], paths.first_hop[path + 1]), first
    while slot < first + width:
        count = min(first + width - slot, 64 - (slot & 63))
        bits = ~(np.int64(-2) << count - 1) << (slot & 63)
        for hop in hops:
            grid.bits[paths.fibre[hop], slot >> 6] ^= bits
        slot += count
    if grid.assignment == OWN:
        for hop in hops:
            for slot in range(first, first + width):
                grid.free[paths.fibre[hop], slot] += step
                grid.usage[slot] -= step
