"""Placing the blocks of a design for a flexible grid, whose search has only counted slots."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from groomsim.model.arrays import Ints
from groomsim.model.configuration import Configuration, Lightpath, Route
from groomsim.model.grid.assignment import assign_what_fits
from groomsim.model.network import Network
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.network_arrays import fibre_arrays

_TRIALS = 12


def with_slots_assigned(
    problem: MultihourProblem,
    found: Configuration,
    current: Configuration | None,
    search_within: Callable[[Configuration, Ints], Configuration],
) -> Configuration:
    """Assign by first fit. While a lightpath finds no block, search again with less room for it.

    In the end, any that still has none is left out, with the routes over it.
    """
    network, previous = problem.network, current.lightpaths if current else ()
    room = fibre_arrays(network).room.copy()
    lightpaths = assign_what_fits(network, found.lightpaths, previous)
    for _ in range(_TRIALS):
        if not (unplaced := [each for each in lightpaths if not each.wavelengths]):
            break
        used = _slots_by_fibre(network, lightpaths)
        for lightpath in unplaced:
            fullest = np.argmax(np.where(_slots_by_fibre(network, [lightpath]), used, -1))
            both = [fullest, fibre_arrays(network).twin[fullest]]
            room[both] = np.minimum(room[both], used[fullest] - 1)
        found = search_within(found, room)
        lightpaths = assign_what_fits(network, found.lightpaths, previous)
    kept = [index for index, each in enumerate(lightpaths) if each.wavelengths]
    number = {old: new for new, old in enumerate(kept)}
    routes = [
        Route(route.flow, [number[hop] for hop in route.lightpaths], route.share)
        for route in found.routes
        if number.keys() >= set(route.lightpaths)
    ]
    return Configuration([lightpaths[index] for index in kept], routes)


def _slots_by_fibre(network: Network, lightpaths: Sequence[Lightpath]) -> Ints:
    fibres, index = fibre_arrays(network), network.index
    slots = np.zeros(len(fibres.room), np.int64)
    for lightpath in lightpaths:
        taken = [fibres.between[index[a], index[b]] for a, b in pairwise(lightpath.path)]
        slots[np.union1d(taken, fibres.twin[taken])] += lightpath.width or 1
    return slots
