"""The grid in compiled form: `fits`, `take` and `release`. `Occupancy` is its plain twin.

A *colour* is a wavelength's number within its own fibre, and a *stretch* is a run of hops on which
a lightpath keeps one colour. A flexible grid has the same table, and the kernels in `spectrum`.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groomsim.compiled import kernel, lowest_bit, random_word
from groomsim.engine.online.paths import PathTable, fibre_numbers
from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import FIRST_FIT, OWN, RANDOM
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import Bools, Floats, Ints, ints


class GridTable(NamedTuple):
    free: Ints
    """By fibre and colour: in how many of the link's parallel fibres it is free."""
    bits: Ints
    """`free > 0`, with 64 colours to a word."""
    usage: Ints
    """By colour: the hops of lightpaths that have it."""
    colour: Ints
    """By lightpath and hop. It has a row for each lightpath that there could be."""
    converters: Ints
    """By node: how many are free."""
    converter_cost: Floats
    has_converters: bool
    assignment: int
    random: NDArray[np.uint64]

    @classmethod
    def of(cls, resources: Resources, assignment: int, seed: int, most_hops: int) -> "GridTable":
        network, numbers = resources.network, fibre_numbers(resources.network)
        colours = max(link.colours for link in network.links)
        free = np.zeros((max(numbers.values()) + 1, colours), np.int64)
        for fibre, link in network.fibres.items():
            free[numbers[fibre], : link.colours] = link.fibres
        usage, converters = np.zeros(colours, np.int64), ints(n.converters for n in network.nodes)
        narrowest = 1 + (network.spectrum.guard if network.spectrum else 0)
        colour_by_hop = np.zeros((free.sum() // narrowest, most_hops), np.int64)
        for row, lightpath in zip(colour_by_hop, resources.permanent.lightpaths, strict=False):
            row[: len(lightpath.wavelengths)] = network.colours_of(lightpath)
            converters[ints(network.index[node] for node in network.conversions(lightpath))] -= 1
            for fibre, colour in zip(
                pairwise(lightpath.path), network.colours_of(lightpath), strict=True
            ):
                taken = slice(colour, colour + (lightpath.width or 1))
                free[numbers[fibre], taken] -= 1
                usage[taken] += 1
        whole_words = np.pad(free > 0, ((0, 0), (0, -colours % 64)))
        return cls(
            free=free,
            bits=np.packbits(whole_words, axis=1, bitorder="little").view("<i8"),
            usage=usage,
            colour=colour_by_hop,
            converters=converters,
            converter_cost=np.array([network.costs.of_converter(n) for n in network.index], float),
            has_converters=bool(converters.any()),
            assignment=assignment,
            random=np.array([seed], np.uint64),
        )

    @property
    def most_lightpaths(self) -> int:
        return len(self.colour)


@kernel
def fits(grid: GridTable, paths: PathTable, path: int) -> bool:
    """Return whether a new lightpath along `path` can have a wavelength on every hop."""
    first, last = paths.first_hop[path], paths.first_hop[path + 1]
    for word in range(grid.bits.shape[1]):
        if common_colours(grid, paths, first, last, word):
            return True
    while grid.has_converters and first < last:
        stop = _end_of_stretch(grid, paths, first, last)
        if stop == first:
            return False
        first = stop
    return bool(first == last)


@kernel
def mark_free(grid: GridTable, paths: PathTable, path: int, rows: Bools, is_open: bool) -> None:
    """In the first of `rows`, mark the colours that are free all along a path, if it is open."""
    first, last, colours = paths.first_hop[path], paths.first_hop[path + 1], rows.shape[1]
    for word in range(grid.bits.shape[1]):
        common = common_colours(grid, paths, first, last, word) if is_open else 0
        part = rows[0, 64 * word : min(colours, 64 * word + 64)]
        for bit in range(len(part)):
            part[bit] = common >> bit & 1


@kernel
def take(grid: GridTable, paths: PathTable, path: int, lightpath: int, chosen: int) -> float:
    """Give wavelengths to a lightpath that `fits`. Returns its cost, with its conversions.

    `chosen` is a colour that is free all along it, or NOWHERE to leave that to the rule.
    """
    first, last = paths.first_hop[path], paths.first_hop[path + 1]
    cost: float = paths.cost[path]
    hop = first
    while hop < last:
        stop = _end_of_stretch(grid, paths, hop, last) if grid.has_converters else last
        colour = _chosen_colour(grid, paths, hop, stop) if chosen == NOWHERE else chosen
        for each in range(hop, stop):
            grid.colour[lightpath, each - first] = colour
            change_colour(grid, paths.fibre[each], colour, -1)
            grid.usage[colour] += 1
        if stop < last:
            grid.converters[paths.end_node[stop - 1]] -= 1
            cost += grid.converter_cost[paths.end_node[stop - 1]]
        hop = stop
    return cost


@kernel
def release(grid: GridTable, paths: PathTable, path: int, lightpath: int, step: int) -> None:
    """Free what `take` occupied or, if `step` is -1 and not 1, occupy just that again."""
    first, before = paths.first_hop[path], grid.colour[lightpath, 0]
    for hop in range(first, paths.first_hop[path + 1]):
        colour = grid.colour[lightpath, hop - first]
        change_colour(grid, paths.fibre[hop], colour, step)
        grid.usage[colour] -= step
        if colour != before:
            grid.converters[paths.end_node[hop - 1]] += step
        before = colour


@kernel
def change_colour(grid: GridTable, fibre: int, colour: int, step: int) -> None:
    """Free one wavelength (`step` is 1), or occupy it (-1)."""
    left = grid.free[fibre, colour] + step
    grid.free[fibre, colour] = left
    word, bit = colour >> 6, np.int64(1) << (colour & 63)
    grid.bits[fibre, word] = grid.bits[fibre, word] & ~bit | bit * (left > 0)


@kernel
def common_colours(grid: GridTable, paths: PathTable, first: int, last: int, word: int) -> int:
    """Return the colours of one word that are free on all these hops."""
    common = -1
    for hop in range(first, last):
        common &= grid.bits[paths.fibre[hop], word]
    return common


@kernel
def _end_of_stretch(grid: GridTable, paths: PathTable, first: int, last: int) -> int:
    """Return how far one colour goes from hop `first`: to `last`, or else to a free converter."""
    furthest = first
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
def _chosen_colour(grid: GridTable, paths: PathTable, first: int, last: int) -> int:
    """Return the colour that the assignment rule picks among those free on all these hops."""
    best, best_score = NOWHERE, -1
    for word in range(grid.bits.shape[1]):
        common = common_colours(grid, paths, first, last, word)
        while common != 0:
            colour = 64 * word + lowest_bit(common)
            if grid.assignment == FIRST_FIT or grid.assignment == OWN:
                return colour
            if grid.assignment == RANDOM:
                score = int(np.int64(random_word(grid.random) >> np.uint64(1)))
            else:
                score = grid.usage[colour]
            if score > best_score:
                best, best_score = colour, score
            common &= common - 1
    return best
