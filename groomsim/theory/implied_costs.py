"""What taking a unit of a loss system costs the calls that come later.

On a link of N servers that is offered a erlangs, a call accepted while n are busy leads to
B(a, N) / B(a, n) more lost calls on average, where B is Erlang's formula (Krishnan and Ott, 1986).
"""

from typing import NamedTuple

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints

_MOST_SERVERS = 2048  # a larger pool is counted in coarser steps, to keep the table small
_ROUNDS = 8  # of the reduced-load iteration


class Offered(NamedTuple):
    """The load that routes offer to pools. A *draw* is one route's use of one pool."""

    capacity: Ints
    """By pool."""
    erlangs: Floats
    """By route, as is `revenue`, which is that of one call."""
    revenue: Floats
    first_draw: Ints
    """Route r has the draws from `first_draw[r]` up to `first_draw[r + 1]`."""
    pool: Ints
    """By draw, as are the `units` that one call takes."""
    units: Ints


class ImpliedCosts(NamedTuple):
    """By pool."""

    step: Ints
    """The units that count as one server: the mean size of its calls, weighted by their load."""
    displaced: Floats
    """In column k, the later units lost for each unit taken, if k steps stay free after it."""
    revenue: Floats
    """What the pool earns from a unit of its load."""


@compiled
def implied_costs(offered: Offered) -> ImpliedCosts:
    """Price each pool by itself, under the load that the other pools let through.

    A call's revenue is divided among its pools in proportion to their blocking, so that a route
    is not charged more than once for the calls that it displaces.
    """
    pools = len(offered.capacity)
    load, squares = np.zeros(pools), np.zeros(pools)
    for route, erlangs in enumerate(offered.erlangs):
        for draw in range(offered.first_draw[route], offered.first_draw[route + 1]):
            load[offered.pool[draw]] += erlangs * offered.units[draw]
            squares[offered.pool[draw]] += erlangs * offered.units[draw] ** 2
    step, most = np.empty(pools, np.int64), 1
    for pool, capacity in enumerate(offered.capacity):
        size = round(squares[pool] / load[pool]) if load[pool] else 1
        step[pool] = max(1, size, -(-capacity // _MOST_SERVERS))
        most = max(most, capacity // step[pool] + 1)

    costs = ImpliedCosts(step, np.zeros((pools, most)), np.zeros(pools))
    blocking = np.zeros(pools)
    for _ in range(_ROUNDS):
        moved = 0.0
        for pool, capacity in enumerate(offered.capacity):
            row = costs.displaced[pool, : capacity // step[pool]]
            change = _fill_row(row, load[pool] / step[pool]) - blocking[pool]
            blocking[pool] += change / 2  # plain substitution can swing for ever
            moved = max(moved, abs(change))
        _thin(offered, blocking, load, costs.revenue)
        if moved < 0.01:
            break
    return costs


@compiled
def _fill_row(row: Floats, erlangs: float) -> float:
    """Fill the costs of a pool of `len(row)` servers, and return its blocking.

    It multiplies the ratios B(n) / B(n - 1), since B itself can underflow.
    """
    blocking = 1.0
    for busy in range(1, len(row) + 1):
        row[-busy] = erlangs / (busy + erlangs * blocking)
        blocking = max(blocking * row[-busy], 1e-100)
    for free in range(1, len(row)):
        row[free] *= row[free - 1] * (row[free - 1] > 1e-100)  # subnormal numbers are slow
    return blocking


@compiled
def _thin(offered: Offered, blocking: Floats, load: Floats, revenue: Floats) -> None:
    """Work out the `load` that reaches each pool, and the pool's `revenue` from a unit of it."""
    load[:] = revenue[:] = 0.0
    for route, erlangs in enumerate(offered.erlangs):
        draws = range(offered.first_draw[route], offered.first_draw[route + 1])
        passing, total = erlangs, 0.0
        for draw in draws:
            passing *= 1 - blocking[offered.pool[draw]]
            total += blocking[offered.pool[draw]]
        for draw in draws:
            pool = offered.pool[draw]
            reaching = passing / (1 - blocking[pool])
            load[pool] += reaching * offered.units[draw]
            revenue[pool] += reaching * offered.revenue[route] * blocking[pool] / total
    for pool in range(len(load)):
        revenue[pool] = revenue[pool] / load[pool] if load[pool] else 0.0
