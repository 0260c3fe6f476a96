"""The most valuable set of arcs on one channel, by Russian doll search. It proves the bound.

Arcs are taken in a sweep across the plane. The best value among the first k of them then limits
what any later search can still gain there. An integer program does badly at this, because
interference that adds up has only weak linear relaxations.
"""

import math
from typing import NamedTuple

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints
from groomsim.optimize.mesh.problem import TOLERABLE, MeshProblem, Slot

_STEPS_AT_ONCE = 50_000_000  # about a second, after which Python can take Ctrl-C


class BestSet(NamedTuple):
    """The result of an exact search."""

    slot: Slot
    most: float
    """No set is worth more. It is the slot's own value, unless the steps ran out."""
    steps: int
    searched: int | None
    """If the steps ran out, how many arcs had been searched by then."""


def best_on_one_channel(problem: MeshProblem, prices: Floats, steps: int) -> BestSet:
    """Return the most valuable slot on one channel, and a bound on the value of any.

    Each time that `steps` run out, the sweep begins a new region. Regions are valued as if they
    did not interfere with each other, which can only overstate.
    """
    arcs = _sweep_order(problem, np.flatnonzero(prices > 0))
    return _search_in_order(problem, arcs, prices[arcs], steps)


def most_by_windows(problem: MeshProblem, prices: Floats, width: int, steps: int) -> float:
    """Return a bound on the value of any slot, from overlapping windows of `width` arcs.

    Each price is divided among the windows that hold its arc, so a set is worth at most the sum
    of their best. An arc near a window's edge escapes the interference from beyond it, and so
    has little of its price there. That overstates far less than regions do.
    """
    arcs = _sweep_order(problem, np.flatnonzero(prices > 0))
    width = min(width, count := len(arcs))
    starts = np.linspace(0, count - width, math.ceil(2 * count / width) - 1).round()[:, None]
    after, before = np.arange(count) - starts + 1, starts + width - np.arange(count)
    after[0] = before[-1] = count  # nothing lies beyond the ends of the sweep
    depths = np.maximum(0, np.minimum(after, before))
    most = 0.0
    for values in prices[arcs] * depths / depths.sum(axis=0):
        # A search is quicker if its last arcs are the cheap ones.
        inside = np.flatnonzero(values)[:: -1 if values[-1] else 1]
        most += _search_in_order(problem, arcs[inside], values[inside], steps).most
    return most


def _search_in_order(problem: MeshProblem, arcs: Ints, values: Floats, steps: int) -> BestSet:
    interference, searched = problem.model.interference[np.ix_(arcs, arcs)], None
    prefix_best, best = np.zeros(len(arcs)), np.zeros(0, np.int64)
    first, left, earlier, most, spent = 0, steps, 0.0, 0.0, 0
    for last in range(len(arcs)):
        search = _Search(len(arcs), last, most)
        while search.state[0] and left > 0:
            taken = _advance(
                interference, values, prefix_best, first, min(left, _STEPS_AT_ONCE), *search.all
            )
            left, spent = left - taken, spent + taken
        if search.state[0]:
            searched = searched or last
            first, left, earlier, most, best = last, steps, earlier + most, 0.0, best[:0]
        elif search.record[0] > most:
            most, best = float(search.record[0]), search.best[: search.state[2]]
        if values[last] > most:
            most, best = float(values[last]), np.array([last])
        prefix_best[last] = most
    slot = tuple((arc, 0) for arc in sorted(arcs[best].tolist()))
    return BestSet(slot, earlier + most, spent, searched)


def _sweep_order(problem: MeshProblem, arcs: Ints) -> Ints:
    """Return the arcs in order along the network's longer side, so that few are side by side."""
    places = np.array([node.position for node in problem.network.nodes], float)
    middles = places[problem.model.tail[arcs]] + places[problem.model.head[arcs]]
    axes = np.argsort(np.ptp(places, axis=0))
    return arcs[np.lexsort(middles.T[axes])]


class _Search:
    """A depth-first search of the sets that end with arc `last`, which can be paused."""

    def __init__(self, size: int, last: int, record: float) -> None:
        self.state = np.array([1, last - 1, 0])
        """The arcs chosen, the next to try, and the size of `best`."""
        self.record, self.best = np.array([record]), np.zeros(size, np.int64)
        chosen, received = np.full(size, last), np.zeros((size + 1, size))
        self.all = self.state, self.record, self.best, chosen, received


@compiled
def _advance(
    interference: Floats,
    values: Floats,
    prefix_best: Floats,
    first: int,
    steps: int,
    state: Ints,
    record: Floats,
    best: Ints,
    chosen: Ints,
    received: Floats,
) -> int:
    """Continue a search for at most `steps`, and return how many it took.

    received[n, i] is the interference on the i-th chosen arc when n are chosen.
    """
    size, arc, worth, taken = state[0], state[1], 0.0, 0
    for i in range(size):
        worth += values[chosen[i]]
    while size and taken < steps:
        taken += 1
        if arc < first or worth + prefix_best[arc] <= record[0]:
            size -= 1
            arc = chosen[size]
            worth -= values[arc]
        else:
            own, i = 0.0, size - 1
            while i >= 0:  # the nearest first, since they are likeliest to interfere
                own += interference[chosen[i], arc]
                received[size + 1, i] = received[size, i] + interference[arc, chosen[i]]
                if own > TOLERABLE or received[size + 1, i] > TOLERABLE:
                    break
                i -= 1
            if i < 0:
                chosen[size], received[size + 1, size] = arc, own
                size += 1
                worth += values[arc]
                if worth > record[0]:
                    record[0], state[2] = worth, size
                    for i in range(size):
                        best[i] = chosen[i]
        arc -= 1
    state[0], state[1] = size, arc
    return taken
