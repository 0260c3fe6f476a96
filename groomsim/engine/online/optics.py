"""Kernels that find a lightpath's path and wavelengths, light it, and put it out."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from groomsim.compiled import kernel, random_word
from groomsim.engine.online.rules import FIRST_FIT, RANDOM
from groomsim.engine.online.tables import TENTATIVE, VACANT_LIGHTPATHS, Tables
from groomsim.engine.tables import NOWHERE


@kernel
def ring_of(net: Tables, start: int, end: int) -> int:
    """Where the ring of the lightpaths from `start` to `end` begins."""
    if net.rules.duplex:
        start, end = min(start, end), max(start, end)
    return len(net.lightpaths.path) + start * net.rules.nodes + end


@kernel
def open_path(net: Tables, start: int, end: int) -> int:
    """The first candidate path on which a lightpath could be set up."""
    if net.free.transmitters[start] > 0 and net.free.receivers[end] > 0:
        pair = start * net.rules.nodes + end
        for path in range(net.paths.first_path[pair], net.paths.first_path[pair + 1]):
            if _is_open(net, net.paths.first_hop[path], net.paths.first_hop[path + 1]):
                return path
    return NOWHERE


@kernel
def light(net: Tables, path: int, start: int, end: int) -> int:
    """Take all that a lightpath on an open path needs. Returns its slot."""
    lightpaths = net.lightpaths
    net.counts[VACANT_LIGHTPATHS] -= 1
    slot: int = lightpaths.vacant[net.counts[VACANT_LIGHTPATHS]]
    first, last = net.paths.first_hop[path], net.paths.first_hop[path + 1]
    price, hop = net.paths.price[path], first
    while hop < last:
        stop = _stretch(net, hop, last) if net.rules.converts else last
        colour = _colour(net, hop, stop)
        for each in range(hop, stop):
            lightpaths.colour[slot, each - first] = colour
            _change_channel(net, net.paths.link[each], colour, -1)
        if stop < last:
            net.free.converters[net.paths.reaches[stop - 1]] -= 1
            price += net.converter_price[net.paths.reaches[stop - 1]]
        hop = stop
    lightpaths.path[slot], lightpaths.start[slot], lightpaths.end[slot] = path, start, end
    lightpaths.links[slot], lightpaths.free[slot] = last - first, net.rules.capacity
    lightpaths.price[slot], lightpaths.ready[slot] = price, TENTATIVE
    _change_nodes(net, slot, -1)
    ring = ring_of(net, start, end)
    lightpaths.older[slot], lightpaths.newer[slot] = lightpaths.older[ring], ring
    lightpaths.newer[lightpaths.older[ring]] = slot
    lightpaths.older[ring] = slot
    return slot


@kernel
def darken(net: Tables, slot: int) -> None:
    lightpaths = net.lightpaths
    first, before = net.paths.first_hop[lightpaths.path[slot]], lightpaths.colour[slot, 0]
    for hop in range(lightpaths.links[slot]):
        colour = lightpaths.colour[slot, hop]
        _change_channel(net, net.paths.link[first + hop], colour, 1)
        if colour != before:
            net.free.converters[net.paths.reaches[first + hop - 1]] += 1
        before = colour
    _change_nodes(net, slot, 1)
    lightpaths.newer[lightpaths.older[slot]] = lightpaths.newer[slot]
    lightpaths.older[lightpaths.newer[slot]] = lightpaths.older[slot]
    lightpaths.path[slot] = NOWHERE
    lightpaths.vacant[net.counts[VACANT_LIGHTPATHS]] = slot
    net.counts[VACANT_LIGHTPATHS] += 1


@kernel
def _change_channel(net: Tables, link: int, colour: int, step: int) -> None:
    left = net.free.channels[link, colour] + step
    net.free.channels[link, colour] = left
    net.free.usage[colour] -= step
    word, bit = colour >> 6, colour & 63
    net.spectrum[link, word] = net.spectrum[link, word] & ~(1 << bit) | (left > 0) << bit


@kernel
def _change_nodes(net: Tables, slot: int, step: int) -> None:
    net.free.transmitters[net.lightpaths.start[slot]] += step
    net.free.receivers[net.lightpaths.end[slot]] += step
    if net.rules.limits_ports:
        path = net.lightpaths.path[slot]
        for hop in range(net.paths.first_hop[path], net.paths.first_hop[path + 1] - 1):
            net.free.ports[net.paths.reaches[hop]] += step


@kernel
def _is_open(net: Tables, first: int, last: int) -> bool:
    if net.rules.limits_ports:
        for hop in range(first, last - 1):
            if net.free.ports[net.paths.reaches[hop]] == 0:
                return False
    for word in range(net.spectrum.shape[1]):
        if _common(net, first, last, word):
            return True
    while net.rules.converts and first < last:
        stop = _stretch(net, first, last)
        if stop == first:
            return False
        first = stop
    return first == last


@kernel
def _common(net: Tables, first: int, last: int, word: int) -> int:
    """The wavelengths of one word that are free on all these hops."""
    common = -1
    for hop in range(first, last):
        common &= net.spectrum[net.paths.link[hop], word]
    return common


@kernel
def _stretch(net: Tables, first: int, last: int) -> int:
    """How far one wavelength goes from hop `first`: to `last`, or else to a free converter."""
    furthest = first
    for word in range(net.spectrum.shape[1]):
        common = -1
        for hop in range(first, last):
            common &= net.spectrum[net.paths.link[hop], word]
            if common != 0 and net.free.converters[net.paths.reaches[hop]] > 0:
                furthest = max(furthest, hop + 1)
        if common != 0:
            return last
    return furthest


@kernel
def _colour(net: Tables, first: int, last: int) -> int:
    """The wavelength that the rule picks among those that are free on all these hops."""
    best, best_score = NOWHERE, -1
    for word in range(net.spectrum.shape[1]):
        common = _common(net, first, last, word)
        while common != 0:
            colour: int = 64 * word + trailing_zeros(common)
            if net.rules.assignment == FIRST_FIT:
                return colour
            score = _draw(net) if net.rules.assignment == RANDOM else net.free.usage[colour]
            if score > best_score:
                best, best_score = colour, score
            common &= ~(1 << (colour & 63))
    return best


@kernel
def _draw(net: Tables) -> int:
    """63 random bits."""
    return int(np.int64(random_word(net.random) >> np.uint64(1)))
