"""Blocking in a loss network with calls of several sizes, by the reduced-load fixed point.

Each pool is taken to block independently, by the Kaufman-Roberts recursion, under the Poisson load
that the other pools of each route let through. That is exact when each route has one pool.
"""

from typing import NamedTuple

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints

_TOLERANCE = 1e-9
_MOST_ROUNDS = 2000


class LossNetwork(NamedTuple):
    capacity: Ints
    """By pool."""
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

    A flow with several routes is blocked when all are, and what it carries is split among them in
    proportion to their shares and their chances of having room.
    """
    capacity, erlangs, flow, share, route, pool, units = network
    if not len(route):
        return np.ones(len(erlangs))
    classes, class_of = np.unique(np.column_stack([pool, units]), axis=0, return_inverse=True)
    first_class = np.searchsorted(classes[:, 0], np.arange(len(capacity) + 1))
    sizes, class_of = classes[:, 1].copy(), class_of.ravel()
    blocked, step, last = np.zeros(len(classes)), 1.0, np.inf
    for _ in range(_MOST_ROUNDS):
        log_passes = np.log1p(-np.minimum(blocked, 1 - 1e-15))[class_of]
        log_open = np.bincount(route, log_passes, len(flow))
        lost = np.ones(len(erlangs))
        np.multiply.at(lost, flow, -np.expm1(log_open))
        weight = np.maximum((share + 1e-12) * np.exp(log_open), 1e-300)
        carried = (erlangs * (1 - lost))[flow] * weight / np.bincount(flow, weight)[flow]
        offered = np.bincount(class_of, carried[route] / np.exp(log_passes)).astype(float)
        change = _kaufman_roberts(capacity, first_class, sizes, offered) - blocked
        if (error := np.abs(change).max()) <= _TOLERANCE * blocked.max():
            return lost + 0.0  # never a negative zero
        if error >= last:  # plain substitution can swing for ever
            step = max(step / 2, 0.05)
        blocked, last = blocked + step * change, error
    return None


@compiled
def _kaufman_roberts(capacity: Ints, first_class: Ints, sizes: Ints, erlangs: Floats) -> Floats:
    """The blocking of each class, where those of one pool lie together."""
    blocked, weights = np.zeros(len(sizes)), np.zeros(capacity.max() + 1)
    for pool in range(len(capacity)):
        classes, weights[0], total = range(first_class[pool], first_class[pool + 1]), 1.0, 1.0
        for busy in range(1, capacity[pool] + 1):
            weight = 0.0
            for each in classes:
                if sizes[each] <= busy:
                    weight += erlangs[each] * sizes[each] * weights[busy - sizes[each]] / busy
            weights[busy] = weight
            total += weight
            if total > 1e200:
                for level in range(busy + 1):
                    weights[level] /= total
                total = 1.0
        for each in classes:
            for busy in range(max(0, capacity[pool] - sizes[each] + 1), capacity[pool] + 1):
                blocked[each] += weights[busy] / total
    return blocked
