"""Coordinate ascent on the links' prices: the iteration of Huang's Alloc-Relax (section 3.5.3).

Each component asks for spare until its saving falls to the price of its route. Prices are kept as
logarithms, so links whose rates differ by hundreds of orders of magnitude are all settled.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groomsim.compiled import compiled, kernel
from groomsim.model.arrays import Floats, Ints, offsets
from groomsim.optimize.spare.components import Components

_DELTA = 0.1  # the thesis's: a step leaves at most this part of a link's infeasibility
_SETTLED = 1e-9


class _Market(NamedTuple):
    first: Ints
    """By component, into `reluctance`."""
    reluctance: Floats
    """Minus the logarithm of the saving, so that it rises."""
    spacing: float
    first_member: Ints
    member: Ints
    member_units: Floats
    first_pool: Ints
    pool: Ints
    pool_units: Floats


def settle(
    components: Components, log_savings: Sequence[Floats], spacing: float, sweeps: int
) -> tuple[Floats, Floats]:
    """Each pool's log price, and the spare that each component asks for at those prices.

    With a `spacing` of 0, `log_savings` holds what each further request saves, and spare is whole.
    Otherwise it holds the slope at multiples of `spacing`, and spare is real.
    """
    rows, columns = components.by_pool, components.usage
    market = _Market(
        offsets(map(len, log_savings)),
        np.concatenate([[], *(np.maximum.accumulate(-table) for table in log_savings)]),
        spacing,
        *(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data * 1.0),
        *(columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data * 1.0),
    )
    room = components.problem.room.astype(np.float64)
    prices, steps = np.full(len(room), -math.inf), np.ones(len(room))
    spare, others = np.zeros((2, len(log_savings)))
    for _ in range(sweeps):
        if _sweep(market, room, prices, steps, others, spare) <= _SETTLED:
            break
    return prices, spare


@compiled
def _sweep(
    market: _Market, room: Floats, prices: Floats, steps: Floats, others: Floats, spare: Floats
) -> float:
    """Move each price in turn, and fill in `spare`. Returns the largest move."""
    largest = 0.0
    for pool in range(len(room)):
        for entry in range(market.first_member[pool], market.first_member[pool + 1]):
            others[market.member[entry]] = _route_price(market, prices, market.member[entry], pool)
        old = prices[pool]
        prices[pool] = _better_price(market, pool, room[pool], old, steps[pool], others)
        if prices[pool] != old:
            largest = max(largest, abs(prices[pool] - old))
            steps[pool] = min(1.0, max(_SETTLED, abs(prices[pool] - old)))
    for index in range(len(spare)):
        spare[index] = _asked(market, index, _route_price(market, prices, index, -1))
    return largest


@kernel
def _better_price(
    market: _Market, pool: int, room: float, price: float, step: float, others: Floats
) -> float:
    """Step 4: a price that shrinks the link's excess and does not change its sign, by bisection."""
    excess = _load(market, pool, price, others) - room
    if abs(excess) <= _SETTLED:
        return price
    if excess < 0 and _load(market, pool, -math.inf, others) <= room:
        return -math.inf  # the link's fictitious traffic takes the rest
    sign, near, far = math.copysign(1.0, excess), price, math.nan
    if price == -math.inf:  # search downwards from any price, since the step must be finite
        near = 0.0
        while _load(market, pool, near, others) - room < excess * 0.5 and near > -1e12:
            near = 2 * near - 1
    for _ in range(200):
        trial = near + sign * step if math.isnan(far) else (near + far) / 2
        left = (_load(market, pool, trial, others) - room) / excess
        if 0 <= left <= _DELTA:
            return trial
        near, far, step = (near, trial, step) if left < 0 else (trial, far, 2 * step)
        if abs(far - near) < _SETTLED / 10:  # whole requests jump past the room
            break
    return near


@kernel
def _load(market: _Market, pool: int, price: float, others: Floats) -> float:
    load = 0.0
    for entry in range(market.first_member[pool], market.first_member[pool + 1]):
        index, units = market.member[entry], market.member_units[entry]
        load += units * _asked(market, index, np.logaddexp(others[index], price + math.log(units)))
    return load


@kernel
def _route_price(market: _Market, prices: Floats, index: int, without: int) -> float:
    total = -math.inf
    for entry in range(market.first_pool[index], market.first_pool[index + 1]):
        if market.pool[entry] != without:
            price = prices[market.pool[entry]] + math.log(market.pool_units[entry])
            total = np.logaddexp(total, price)
    return total


@kernel
def _asked(market: _Market, index: int, price: float) -> float:
    """Condition (3.36)."""
    first, end, table = market.first[index], market.first[index + 1], market.reluctance
    low, high = first, end
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if table[middle] < -price else (low, middle)
    if market.spacing == 0 or low == first:
        return float(low - first)
    part = 0.0 if low == end else (-price - table[low - 1]) / (table[low] - table[low - 1])
    return float((low - 1 - first + part) * market.spacing)
