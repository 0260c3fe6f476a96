"""Kernels for the spectrum: where there is room, which place a rule picks, and taking it.

They are the compiled twin of `Occupancy`. A wavelength of a fixed grid is a block of one slot, so
the same kernels serve both grids. A *stretch* is a run of hops on which a lightpath keeps its
slots: the whole path, unless it passes through converters.
"""

import math

import numpy as np

from groomsim.compiled import bit_count, highest_bit, kernel, lowest_bit, random_word
from groomsim.engine.online.fast.tables import Grid, Tables
from groomsim.engine.online.paths import PathTable
from groomsim.engine.online.rules import (
    BEST_FIT,
    EXACT_FIT,
    FIRST_FIT,
    LAST_FIT,
    MOST_USED,
    MSCL,
    OWN,
)
from groomsim.engine.tables import FRAGMENTED, NO_SPECTRUM, NO_WAVELENGTH, NOWHERE, OUT_OF_REACH
from groomsim.model.modes import ROUNDING

WORST = 2**63 - 1
"""The score that any place beats."""


@kernel
def hops_of(net: Tables, path: int) -> tuple[int, int]:
    """Return a path's first hop, and the one after its last."""
    return net.paths.first_hop[path], net.paths.first_hop[path + 1]


@kernel
def width_for(net: Tables, path: int, units: int) -> int:
    """Return the slots that carry so many units along a path, with the guard."""
    if not net.grid.has_slots:  # the formula gives 1 too, but its division takes time
        return 1
    slots: float = units / net.grid.units_per_slot[net.paths.modulation[path]]
    return max(1, math.ceil(slots - ROUNDING)) + net.grid.guard


@kernel
def has_room(net: Tables, path: int, units: int) -> bool:
    """Return whether the fibres of a path have room for a new lightpath."""
    first, last = hops_of(net, path)
    if first_start(net, first, last, width_for(net, path, units)) != NOWHERE:
        return True
    while net.grid.has_converters and first < last:
        stop = _end_of_stretch(net, first, last)
        if stop == first:
            return False
        first = stop
    return first == last


@kernel
def shortage(net: Tables, pair: int, units: int) -> int:
    """Return the reason why no candidate path of a pair has room for a new lightpath."""
    if not net.grid.has_slots:
        return NO_WAVELENGTH
    reason = OUT_OF_REACH
    for path in range(net.paths.first_path[pair], net.paths.last_path[pair]):
        if units <= net.paths.most_units[path]:
            has_slots = width_for(net, path, units) <= _least_free(net, path)
            if has_slots and not net.paths.is_cut[path] and not has_room(net, path, units):
                return FRAGMENTED
            reason = NO_SPECTRUM
    return reason


@kernel
def take_block(net: Tables, block: int, path: int, width: int, chosen: int) -> None:
    """Take slots along a path that has room: from the `chosen` one or, if NOWHERE, by the rule."""
    blocks, (first, last) = net.blocks, hops_of(net, path)
    hop = first
    while hop < last:
        stop = _end_of_stretch(net, hop, last) if net.grid.has_converters else last
        start = best_start(net, path, hop, stop, width, WORST)[0] if chosen == NOWHERE else chosen
        for each in range(hop - first, stop - first):
            blocks.start[block, each] = start
        hop = stop
    blocks.path[block], blocks.width[block] = path, width
    blocks.counted_start[block], blocks.counted_width[block] = blocks.start[block, 0], width
    change_block(net, block, -1)


@kernel
def change_block(net: Tables, block: int, step: int) -> None:
    """Free (`step` is 1) or occupy (-1) the slots and converters of a lightpath's block."""
    grid, width = net.grid, net.blocks.width[block]
    first, last = hops_of(net, net.blocks.path[block])
    stretch, start = first, net.blocks.start[block, 0]
    for hop in range(first + 1, last if grid.has_converters else 0):
        if net.blocks.start[block, hop - first] != start:
            change_slots(net, stretch, hop, start, width, step, step)
            grid.converters[net.paths.end_node[hop - 1]] += step
            stretch, start = hop, net.blocks.start[block, hop - first]
    change_slots(net, stretch, last, start, width, step, step)


@kernel
def change_slots(
    net: Tables, first: int, last: int, start: int, width: int, step: int, less_usage: int
) -> None:
    """Free (`step` is 1) or occupy (-1) adjacent slots on some hops."""
    grid, slot, stop = net.grid, start, start + width
    while slot < stop:
        count = 1 if grid.keeps_counts else min(stop - slot, 64 - (slot & 63))
        word, bits = slot >> 6, ~(np.int64(-2) << count - 1) << (slot & 63)
        for hop in range(first, last):
            fibre = net.paths.fibre[hop]
            if grid.keeps_counts:
                left = grid.free[fibre, slot] = grid.free[fibre, slot] + step
                grid.bits[fibre, word] = grid.bits[fibre, word] & ~bits | bits * (left > 0)
                grid.usage[slot] -= less_usage
            else:
                grid.bits[fibre, word] ^= bits
        slot += count


@kernel
def is_free(net: Tables, hop: int, slot: int) -> bool:
    return bool(net.grid.bits[net.paths.fibre[hop], slot >> 6] >> (slot & 63) & 1)


@kernel
def first_start(net: Tables, first: int, last: int, width: int) -> int:
    """Return the lowest slot at which a block can start on all these hops, or NOWHERE."""
    below = 0  # the free slots just below this word
    for word in range(net.grid.bits.shape[1]):
        free = _free_on_all(net, first, last, word)
        if below and below + (64 if free == -1 else lowest_bit(~free)) >= width:
            return 64 * word - below
        found = _starts(free, width) if width <= 64 else 0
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
def _free_on_all(net: Tables, first: int, last: int, word: int) -> int:
    """Return the slots of one word that are free on all these hops."""
    common = -1
    for hop in range(first, last):
        common &= net.grid.bits[net.paths.fibre[hop], word]
    return common


@kernel
def _least_free(net: Tables, path: int) -> int:
    """Return the number of free slots on the fullest fibre of a path."""
    least, (first, last) = len(net.grid.usage), hops_of(net, path)
    for hop in range(first, last):
        free = 0
        for word in range(net.grid.bits.shape[1]):
            free += bit_count(net.grid.bits[net.paths.fibre[hop], word])
        least = min(least, free)
    return least


@kernel
def _end_of_stretch(net: Tables, first: int, last: int) -> int:
    """Return how far one colour goes from hop `first`: to `last`, or else to a free converter."""
    grid, paths, furthest = net.grid, net.paths, first
    for word in range(grid.bits.shape[1]):
        common = -1
        for hop in range(first, last):
            common &= grid.bits[paths.fibre[hop], word]
            if common != 0 and grid.converters[paths.end_node[hop]] > 0:
                furthest = max(furthest, hop + 1)
        if common != 0:
            return last
    return furthest


@kernel
def look_along(net: Tables, first: int, last: int) -> None:
    """Note the slots that are free on all these hops, for `next_gap`."""
    for word in range(len(net.grid.common)):
        net.grid.common[word] = _free_on_all(net, first, last, word)


@kernel
def next_gap(grid: Grid, slot: int) -> tuple[int, int]:
    """Return where the next free slots from `slot` on start and stop. At the end, the two meet."""
    start = _next_slot(grid, slot, 0)
    return start, _next_slot(grid, start, -1)


@kernel
def _next_slot(grid: Grid, slot: int, inverted: int) -> int:
    """Return the next slot that is free or, if `inverted` is -1 and not 0, that is taken."""
    wanted = np.int64(-1) << (slot & 63)
    for word in range(slot >> 6, len(grid.common)):
        found = (grid.common[word] ^ inverted) & wanted
        if found:
            return 64 * word + lowest_bit(found)
        wanted = np.int64(-1)
    return 64 * len(grid.common)


@kernel
def best_start(
    net: Tables, path: int, first: int, last: int, width: int, to_beat: int
) -> tuple[int, int]:
    """Return where the assignment rule starts a block on a stretch with room, and that score.

    A lower score is better. The start is NOWHERE if no score is below `to_beat`.
    """
    grid, rule, slots = net.grid, net.rules.assignment, len(net.grid.usage)
    if rule in (FIRST_FIT, OWN):
        start = first_start(net, first, last, width)
        return (start, start) if start < to_beat else (NOWHERE, to_beat)
    look_along(net, first, last)
    if rule == MSCL:
        return _least_loss(net, path, width, to_beat)
    best, (start, stop) = NOWHERE, next_gap(grid, 0)
    while start < stop:
        for slot in range(start, stop - width + 1):
            if rule == MOST_USED:
                score = -grid.usage[slot]
            elif rule == LAST_FIT:
                score = -(slot + width)
            elif rule == BEST_FIT:
                score = (stop - start - width) * slots + slot
            elif rule == EXACT_FIT:
                score = (stop - start > width) * slots + slot
            else:
                score = -int(np.int64(random_word(grid.random) >> np.uint64(1)))
            if score < to_beat:
                best, to_beat = slot, score
        start, stop = next_gap(grid, stop)
    return best, to_beat


@kernel
def _least_loss(net: Tables, path: int, width: int, to_beat: int) -> tuple[int, int]:
    """MSCL: the block that removes fewest placements from its path and the routes that it meets."""
    mscl, paths, count = net.placements, net.paths, 0
    start, stop = next_gap(net.grid, 0)
    while start < stop:
        for slot in range(start, stop - width + 1):
            mscl.start[count], mscl.loss[count] = slot, 0
            count += 1
        start, stop = next_gap(net.grid, stop)
    count = _add_losses(net, path, width, count, to_beat)
    visit = mscl.seen[len(mscl.seen) - 1] = mscl.seen[len(mscl.seen) - 1] + 1
    for hop in range(paths.first_hop[path], paths.first_hop[path + 1]):
        fibre = paths.fibre[hop]
        for index in range(mscl.first_route[fibre], mscl.first_route[fibre + 1]):
            route = mscl.routes[index]
            if count and mscl.seen[route] != visit and not paths.is_cut[route]:
                mscl.seen[route] = visit
                if not _is_the_same(paths, route, path):
                    count = _add_losses(net, route, width, count, to_beat)
    best = NOWHERE
    for index in range(count):
        if mscl.loss[index] < to_beat:
            best, to_beat = mscl.start[index], mscl.loss[index]
    return best, to_beat


@kernel
def _is_the_same(paths: PathTable, a: int, b: int) -> bool:
    """Return whether two paths have the same fibres, which under duplex may be in either order."""
    first, other = paths.first_hop[a], paths.first_hop[b]
    hops = paths.first_hop[a + 1] - first
    if hops != paths.first_hop[b + 1] - other:
        return False
    forward = backward = True
    for hop in range(hops):
        forward &= paths.fibre[first + hop] == paths.fibre[other + hop]
        backward &= paths.fibre[first + hop] == paths.fibre[other + hops - 1 - hop]
    return forward or backward


@kernel
def _add_losses(net: Tables, route: int, width: int, count: int, to_beat: int) -> int:
    """Add what a route loses to each of `count` starts. Returns how many stay below `to_beat`."""
    mscl, modulation = net.placements, net.paths.modulation[route]
    first, last = hops_of(net, route)
    look_along(net, first, last)
    lowest, (start, stop) = 0, next_gap(net.grid, 0)
    while start < stop and lowest < count:
        whole = mscl.ways[modulation, stop - start]
        if whole:
            while lowest < count and mscl.start[lowest] + width <= start:
                lowest += 1
            index = lowest
            while index < count and mscl.start[index] < stop:
                slot = mscl.start[index]
                below = mscl.ways[modulation, max(slot - start, 0)]
                above = mscl.ways[modulation, max(stop - slot - width, 0)]
                mscl.loss[index] += whole - below - above
                index += 1
        start, stop = next_gap(net.grid, stop)
    if to_beat == WORST:
        return count
    kept = 0
    for index in range(count):
        mscl.start[kept], mscl.loss[kept] = mscl.start[index], mscl.loss[index]
        kept += mscl.loss[index] < to_beat
    return kept
