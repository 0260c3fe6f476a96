"""The flexible grid in compiled form: free slots, the blocks that lightpaths hold, and the rules
that choose a block.
"""

import math
from typing import NamedTuple

import numpy as np

from groomsim.compiled import bit_count, highest_bit, kernel, lowest_bit, random_word
from groomsim.engine.online.fast.grid import GridTable, common_colours
from groomsim.engine.online.paths import FibrePaths, PathTable
from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import BEST_FIT, EXACT_FIT, FIRST_FIT, LAST_FIT, MSCL, OWN
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import Bools, Floats, Ints, ints, offsets
from groomsim.model.modes import ROUNDING, Spectrum

WORST = 2**63 - 1


class Blocks(NamedTuple):
    """By lightpath: the adjacent slots that it holds."""

    first: Ints
    width: Ints
    counted_first: Ints
    counted_width: Ints
    """These two are what it held before a request, which may still fail, made it grow."""
    least_units: Ints
    """It does not shrink below what these need."""


class Losses(NamedTuple):
    """What MSCL weighs: the first candidate path of each pair, which it calls a route."""

    first_route: Ints
    """By fibre: the routes that cross it are those from here up to the next fibre's."""
    routes: Ints
    placements: Ints
    """By modulation and length of a gap: in how many ways a call's lightpath fits into it."""
    seen: Ints
    """By path: the last visit on which it was weighed. The final entry counts the visits."""
    start: Ints
    """The slots at which the new lightpath could start, and the `loss` of each so far."""
    loss: Ints

    @classmethod
    def of(cls, paths: FibrePaths, spectrum: Spectrum, sizes: Ints, grid: GridTable) -> "Losses":
        (fibres, slots), table = grid.free.shape, paths.table
        crossing: list[list[int]] = [[] for _ in range(fibres)]
        for route in paths.firsts.tolist() if grid.assignment == MSCL else ():
            for fibre in table.fibre[table.first_hop[route] : table.first_hop[route + 1]].tolist():
                crossing[fibre].append(route)
        lengths = np.arange(slots + 1)[:, None]
        placements = [
            np.maximum(lengths - spectrum.widths(modulation, sizes.tolist()) + 1, 0).sum(axis=1)
            for modulation in spectrum.modulations
        ]
        return cls(
            offsets(map(len, crossing)),
            ints(route for routes in crossing for route in routes),
            np.array(placements),
            np.zeros(paths.firsts.max(initial=0) + 2, np.int64),
            *np.zeros((2, slots), np.int64),
        )


class SpectrumTable(NamedTuple):
    grid: GridTable
    """Its colours are the slots. `free` and `usage` are kept up only for a user's own rule."""
    guard: int
    units_per_slot: Floats
    """By modulation."""
    blocks: Blocks
    losses: Losses
    common: Ints
    """The slots that are free all along the path last looked at, as in `grid.bits`."""
    starting: Ints
    """While defragmenting, by slot: a lightpath that starts there. `also` leads to the others."""
    also: Ints

    @classmethod
    def of(cls, resources: Resources, sizes: Ints, grid: GridTable) -> "SpectrumTable | None":
        """Return None if the grid is fixed. `sizes` are those of the calls."""
        network = resources.network
        if (spectrum := network.spectrum) is None:
            return None
        blocks = Blocks(*np.zeros((len(Blocks._fields), grid.most_lightpaths), np.int64))
        blocks.least_units[:] = 1
        for index, lightpath in enumerate(resources.permanent.lightpaths):
            blocks.first[index] = blocks.counted_first[index] = lightpath.wavelengths[0]
            blocks.width[index] = blocks.counted_width[index] = lightpath.width or 1
            blocks.least_units[index] = network.capacity_of(lightpath)
        return cls(
            grid=grid,
            guard=spectrum.guard,
            units_per_slot=np.array([each.units for each in spectrum.modulations], float),
            blocks=blocks,
            losses=Losses.of(resources.paths, spectrum, np.unique(sizes), grid),
            common=np.zeros(grid.bits.shape[1], np.int64),
            starting=np.zeros(len(grid.usage), np.int64),
            also=np.zeros(grid.most_lightpaths, np.int64),
        )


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


@kernel
def take_block(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, first: int, width: int
) -> None:
    blocks = spectrum.blocks
    blocks.first[lightpath] = blocks.counted_first[lightpath] = first
    blocks.width[lightpath] = blocks.counted_width[lightpath] = width
    change_slots(spectrum.grid, paths, path, first, width, -1)


@kernel
def change_block(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, step: int
) -> None:
    """Free (`step` is 1) or occupy (-1) what is written down as a lightpath's block."""
    first, width = spectrum.blocks.first[lightpath], spectrum.blocks.width[lightpath]
    change_slots(spectrum.grid, paths, path, first, width, step)


@kernel
def slots_lacking(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, units: int
) -> int:
    """Return how many more slots a lightpath needs to carry `units`, which may be negative."""
    units = max(units, spectrum.blocks.least_units[lightpath])
    lacking: int = width_for(spectrum, paths, path, units) - spectrum.blocks.width[lightpath]
    return lacking


@kernel
def grown_start(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, more: int
) -> int:
    """Return its first slot with `more` of them, taken above it and then below, or NOWHERE."""
    first: int = spectrum.blocks.first[lightpath]
    stop = first + spectrum.blocks.width[lightpath]
    below = more - free_beyond(spectrum.grid, paths, path, stop, 1, more)
    fits = free_beyond(spectrum.grid, paths, path, first - 1, -1, below) == below
    return first - below if fits else NOWHERE


@kernel
def put_block(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, first: int, width: int
) -> None:
    """Give a lightpath other slots on the same path."""
    change_block(spectrum, paths, path, lightpath, 1)
    spectrum.blocks.first[lightpath], spectrum.blocks.width[lightpath] = first, width
    change_block(spectrum, paths, path, lightpath, -1)


@kernel
def move_down(
    spectrum: SpectrumTable,
    paths: PathTable,
    path_of: Ints,
    is_dark: Bools,
    carries: Floats,
    until: float,
) -> int:
    """Move each lightpath that works to its lowest slots, the lowest first. Returns how many move.

    One that moves `carries` again from `until`. Those that start at the same slot share no fibre,
    so their order does not matter.
    """
    blocks, moved = spectrum.blocks, 0
    for slot in range(len(spectrum.starting)):
        spectrum.starting[slot] = NOWHERE
    for lightpath in range(len(path_of)):
        if path_of[lightpath] != NOWHERE and not is_dark[lightpath]:
            spectrum.also[lightpath] = spectrum.starting[blocks.first[lightpath]]
            spectrum.starting[blocks.first[lightpath]] = lightpath
    for slot in range(1, len(spectrum.starting)):
        lightpath = spectrum.starting[slot]
        while lightpath != NOWHERE:
            path, width = path_of[lightpath], blocks.width[lightpath]
            change_block(spectrum, paths, path, lightpath, 1)
            first = first_start(spectrum.grid, paths, path, width)
            take_block(spectrum, paths, path, lightpath, first, width)
            if first != slot:
                moved, carries[lightpath] = moved + 1, max(carries[lightpath], until)
            lightpath = spectrum.also[lightpath]
    return moved


@kernel
def best_start(
    spectrum: SpectrumTable, paths: PathTable, path: int, width: int, to_beat: int
) -> tuple[int, int]:
    """Return the first slot of the best block, and its score. Or NOWHERE, if none beats `to_beat`.

    The block must fit somewhere.
    """
    rule, slots = spectrum.grid.assignment, len(spectrum.grid.usage)
    if rule in (FIRST_FIT, OWN):
        start = first_start(spectrum.grid, paths, path, width)
        return (start, start) if start < to_beat else (NOWHERE, to_beat)
    look_along(spectrum, paths, path)
    if rule == MSCL:
        return _least_loss(spectrum, paths, path, width, to_beat)
    best, (start, stop) = NOWHERE, next_gap(spectrum, 0)
    while start < stop:
        for slot in range(start, stop - width + 1):
            if rule == LAST_FIT:
                score = -(slot + width)
            elif rule == BEST_FIT:
                score = (stop - start - width) * slots + slot
            elif rule == EXACT_FIT:
                score = (stop - start > width) * slots + slot
            else:
                score = -int(np.int64(random_word(spectrum.grid.random) >> np.uint64(1)))
            if score < to_beat:
                best, to_beat = slot, score
        start, stop = next_gap(spectrum, stop)
    return best, to_beat


@kernel
def _least_loss(
    spectrum: SpectrumTable, paths: PathTable, path: int, width: int, to_beat: int
) -> tuple[int, int]:
    """MSCL: the block that removes fewest placements from its path and the routes that it meets."""
    losses, count = spectrum.losses, 0
    start, stop = next_gap(spectrum, 0)
    while start < stop:
        for slot in range(start, stop - width + 1):
            losses.start[count], losses.loss[count] = slot, 0
            count += 1
        start, stop = next_gap(spectrum, stop)
    count = _add_losses(spectrum, paths, path, width, count, to_beat)
    visit = losses.seen[len(losses.seen) - 1] = losses.seen[len(losses.seen) - 1] + 1
    for hop in range(paths.first_hop[path], paths.first_hop[path + 1]):
        fibre = paths.fibre[hop]
        for index in range(losses.first_route[fibre], losses.first_route[fibre + 1]):
            route = losses.routes[index]
            if count and losses.seen[route] != visit and not paths.is_cut[route]:
                losses.seen[route] = visit
                if not _is_the_same(paths, route, path):
                    count = _add_losses(spectrum, paths, route, width, count, to_beat)
    best = NOWHERE
    for index in range(count):
        if losses.loss[index] < to_beat:
            best, to_beat = losses.start[index], losses.loss[index]
    return best, to_beat


@kernel
def _is_the_same(paths: PathTable, a: int, b: int) -> bool:
    """Return whether two paths have the same fibres, which under duplex may be in either order."""
    first, other, hops = (
        paths.first_hop[a],
        paths.first_hop[b],
        paths.first_hop[a + 1] - paths.first_hop[a],
    )
    if hops != paths.first_hop[b + 1] - other:
        return False
    forward = backward = True
    for hop in range(hops):
        forward &= paths.fibre[first + hop] == paths.fibre[other + hop]
        backward &= paths.fibre[first + hop] == paths.fibre[other + hops - 1 - hop]
    return forward or backward


@kernel
def _add_losses(
    spectrum: SpectrumTable, paths: PathTable, route: int, width: int, count: int, to_beat: int
) -> int:
    """Add what a route loses to each of `count` starts. Returns how many stay below `to_beat`."""
    losses, modulation = spectrum.losses, paths.modulation[route]
    look_along(spectrum, paths, route)
    lowest, (start, stop) = 0, next_gap(spectrum, 0)
    while start < stop and lowest < count:
        whole = losses.placements[modulation, stop - start]
        if whole:
            while lowest < count and losses.start[lowest] + width <= start:
                lowest += 1
            index = lowest
            while index < count and losses.start[index] < stop:
                slot = losses.start[index]
                below = losses.placements[modulation, max(slot - start, 0)]
                above = losses.placements[modulation, max(stop - slot - width, 0)]
                losses.loss[index] += whole - below - above
                index += 1
        start, stop = next_gap(spectrum, stop)
    if to_beat == WORST:
        return count
    kept = 0
    for index in range(count):
        losses.start[kept], losses.loss[kept] = losses.start[index], losses.loss[index]
        kept += losses.loss[index] < to_beat
    return kept
