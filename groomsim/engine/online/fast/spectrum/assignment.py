"""Kernels that choose the slots of a new lightpath. Of two choices, the lower score is better."""

import numpy as np

from groomsim.compiled import kernel, random_word
from groomsim.engine.online.fast.spectrum.slots import first_start, look_along, next_gap
from groomsim.engine.online.fast.spectrum.table import SpectrumTable
from groomsim.engine.online.paths import PathTable
from groomsim.engine.online.rules import BEST_FIT, EXACT_FIT, FIRST_FIT, LAST_FIT, MSCL, OWN
from groomsim.engine.tables import NOWHERE

WORST = 2**63 - 1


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
