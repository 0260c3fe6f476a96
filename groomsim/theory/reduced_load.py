"""Blocking in a loss network with calls of several sizes, by the reduced-load fixed point.

Each pool is taken to block independently, by the Kaufman-Roberts recursion, under the Poisson load
that the other pools of each route let through. That is exact when each flow has one pool, of one
part or with calls of one size.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groomsim.compiled import compiled
from groomsim.model.arrays import Bools, Floats, Ints, offsets

_TOLERANCE = 1e-9
_MOST_ROUNDS = 2000


class LossNetwork(NamedTuple):
    capacity: Ints
    """By pool, as is `parts`."""
    parts: Ints
    """The equal parts of the capacity. A call must fit in one of them."""
    erlangs: Floats
    """By flow."""
    flow: Ints
    """By route, as is `share`."""
    share: Floats
    route: Ints
    """By draw, as are the `pool` and the `units` that one call takes from it."""
    pool: Ints
    units: Ints


def flow_blocking(network: LossNetwork) -> Floats | None:
    """The blocking of each flow, or None if the iteration does not settle.

    A flow with several routes is blocked by a pool that all of them need, or else when each is
    blocked by its other pools. What overflows from one route to the next is taken as Poisson.
    """
    erlangs, flow, route = network.erlangs, network.flow, network.route
    if not len(route):
        return np.ones(len(erlangs))
    classes, class_of = _Classes.of(network)
    choices, common = _Choices.of(network), _common_draws(network, class_of)
    blocked, step, last = np.zeros(len(classes.size)), 1.0, np.inf
    for _ in range(_MOST_ROUNDS):
        log_passes = np.log1p(-np.minimum(blocked, 1 - 1e-15))[class_of]
        log_common = np.bincount(route, log_passes * common, len(flow))
        log_own = np.bincount(route, log_passes * ~common, len(flow))
        tried, lost = choices.overflow(-np.expm1(log_own))
        lost[flow] = lost[flow] * np.exp(log_common) - np.expm1(log_common)
        thinned = np.exp((log_common + log_own)[route] - log_passes)
        offered = np.bincount(class_of, (erlangs[flow] * tried)[route] * thinned).astype(float)
        change = _kaufman_roberts(network.capacity, classes, offered) - blocked
        if (error := np.abs(change).max()) <= _TOLERANCE * blocked.max():
            return lost + 0.0  # never a negative zero
        if error >= last:  # plain substitution can swing for ever
            step = max(step / 2, 0.05)
        blocked, last = blocked + step * change, error
    return None


def _common_draws(network: LossNetwork, class_of: Ints) -> Bools:
    """Return whether each draw is one that every route of its flow makes."""
    flow = network.flow[network.route]
    keys = flow * len(class_of) + class_of
    _, alike, count = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(count[alike] >= np.bincount(network.flow)[flow])


class _Choices(NamedTuple):
    """A call first tries a route drawn by share, and then the others, those of no share last."""

    place: tuple[Ints, Ints]
    """By route: its flow, and its rank among the flow's routes."""
    first: Floats
    """By flow and rank: the chance that it is tried first."""

    @classmethod
    def of(cls, network: LossNetwork) -> "_Choices":
        flow, rank = network.flow, np.zeros_like(network.flow)
        order = np.lexsort((network.share == 0, flow))
        rank[order] = np.arange(len(flow)) - np.searchsorted(flow[order], flow[order])
        first = np.zeros((len(network.erlangs), rank.max() + 1))
        first[flow, rank] = network.share
        first[~first.any(axis=1), 0] = 1.0
        return cls((flow, rank), first / first.sum(axis=1, keepdims=True))

    def overflow(self, blocking: Floats) -> tuple[Floats, Floats]:
        """From each route's blocking, the chance that it is tried, and that a flow finds none."""
        first, full = self.first, np.ones_like(self.first)
        full[self.place] = blocking
        all_full = np.cumprod(np.column_stack([np.ones(len(full)), full]), axis=1)
        first_was_earlier = np.cumsum(first, axis=1) - first
        failed = np.cumsum(first * full, axis=1)
        later_failed_first = failed[:, -1:] - failed
        tried = first + all_full[:, :-1] * (first_was_earlier + later_failed_first)
        return tried[self.place], all_full[:, -1]


class _Classes(NamedTuple):
    """A class is the calls of one size in one pool. Those of a pool lie together."""

    first: Ints
    """By pool."""
    size: Ints
    """By class, as is `first_chance`."""
    first_chance: Ints
    no_room: Floats
    """For each class in turn, the chances that `_no_room` gives."""

    @classmethod
    def of(cls, network: LossNetwork) -> tuple["_Classes", Ints]:
        """Return the classes, and the class of each draw."""
        draws = np.column_stack([network.pool, network.units])
        classes, class_of = np.unique(draws, axis=0, return_inverse=True)
        parts, each = network.parts.tolist(), (network.capacity // network.parts).tolist()
        chances = [_no_room(parts[pool], each[pool], size) for pool, size in classes.tolist()]
        first = np.searchsorted(classes[:, 0], np.arange(len(parts) + 1))
        size, first_chance = classes[:, 1].copy(), offsets(map(len, chances))
        return cls(first, size, first_chance, np.concatenate(chances)), class_of.ravel()


@functools.lru_cache(maxsize=256)
def _no_room(parts: int, each: int, size: int) -> Floats:
    """Return P(no part has `size` free) for 0, 1, ... free units in a pool, while it is above 0.

    Every way to spread the free units over the parts is taken as equally likely.
    """
    most = min(size - 1, each)
    length = parts * most + 1
    return np.asarray(_spreads(parts, most, length) / _spreads(parts, each, length), float)


def _spreads(parts: int, most: int, length: int) -> NDArray[np.object_]:
    """The ways to spread 0, 1, ... units with at most `most` in a part. They outgrow a float."""
    ways = np.zeros(length, object)
    ways[0] = 1
    for _ in range(parts):
        ways = np.cumsum(ways)
        ways[most + 1 :] = ways[most + 1 :] - ways[: -most - 1]
    return ways


@compiled
def _kaufman_roberts(capacity: Ints, classes: _Classes, erlangs: Floats) -> Floats:
    """The blocking of each class. Its calls are thinned in the states where they may not fit."""
    first, sizes, first_chance, no_room = classes
    blocked, weights = np.zeros(len(sizes)), np.zeros(capacity.max() + 1)
    for pool in range(len(capacity)):
        own, weights[0], total = range(first[pool], first[pool + 1]), 1.0, 1.0
        for busy in range(1, capacity[pool] + 1):
            weight = 0.0
            for each in own:
                before = busy - sizes[each]
                if before >= 0:
                    chance = first_chance[each] + capacity[pool] - before
                    fits = 1 - no_room[chance] if chance < first_chance[each + 1] else 1.0
                    weight += erlangs[each] * sizes[each] * fits * weights[before] / busy
            weights[busy] = weight
            total += weight
            if total > 1e200:
                for level in range(busy + 1):
                    weights[level] /= total
                total = 1.0
        for each in own:
            for free in range(first_chance[each + 1] - first_chance[each]):
                chance = first_chance[each] + free
                blocked[each] += no_room[chance] * weights[capacity[pool] - free] / total
    return blocked
