"""The allocators that put a price on each link: Huang's sections 3.4.1, 3.5.2 and 3.5.3.

Each component asks for spare until its saving falls to the price of its route, and coordinate
ascent settles the prices. They are kept as logarithms, so that links whose rates differ by hundreds
of orders of magnitude are all settled. That gives the continuous optimum, its bound and its
roundings, and Alloc-Relax.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from groomsim.compiled import compiled, kernel
from groomsim.model.arrays import Floats, Ints, offsets
from groomsim.model.errors import InputError
from groomsim.optimize.spare.problem import Component, Components, Greedy, SpareProblem, log_rates

_SPACING = 1 / 8
_MOST_SWEEPS = 400
_WHOLE = 1e-6

_RELAX_SWEEPS = 200

_DELTA = 0.1  # the thesis's: a step leaves at most this part of a link's infeasibility
_SETTLED = 1e-9


@dataclass(frozen=True, eq=False)
class Continuous:
    spare: Floats
    """By component. It fits."""
    log_prices: Floats
    log_slopes: list[Floats]
    """How fast each component's rate falls, at multiples of the spacing."""


def continuous_optimum(components: Components) -> Continuous:
    slopes = [_log_slopes(component) for component in components.all]
    prices, spare = settle(components, slopes, _SPACING, _MOST_SWEEPS)
    fill = components.usage @ spare / np.maximum(components.problem.room, 1)
    spare /= [max(1.0, fill[components.draws(index)[0]].max()) for index in range(len(spare))]
    whole = np.abs(spare - np.rint(spare)) < _WHOLE / max(1, components.usage.sum())
    return Continuous(np.where(whole, np.rint(spare), spare), prices, slopes)


def _log_slopes(component: Component) -> Floats:
    grid = np.arange(component.most / _SPACING + 1) * _SPACING
    if not component.chain.leave:
        return component.chain.log_continuous_rate(component.elsewhere + grid)[1]
    # The tracking chain has no form like (3.10), so each request's gain is the slope at its middle.
    gains = np.minimum.accumulate(component.log_gains)
    gains = np.append(2 * gains[0] - gains[1], gains)
    return np.asarray(np.interp(grid, np.arange(len(gains)) - 0.5, gains))


def rounded_optimum(problem: SpareProblem, order: Literal["rr", "dr", "wdr"]) -> Ints:
    """Run Alloc-Round: round the continuous optimum down, then round flows up in turn if they fit.

    The `order` is random ("rr"), by the derivative ("dr"), or by the derivative over the number of
    lightpaths crossed ("wdr").
    """
    components = Components(problem)
    optimum = continuous_optimum(components)
    spare = np.floor(optimum.spare).astype(np.int64)
    if order == "rr":
        merit = problem.rng.random(len(spare))
    else:
        pairs = zip(optimum.log_slopes, spare, strict=True)
        merit = np.array([slopes[round(whole / _SPACING)] for slopes, whole in pairs])
        merit -= np.log([each.links if order == "wdr" else 1 for each in components.all])
    room = components.room_after(spare)
    for index in np.argsort(-merit, kind="stable"):
        pools, units = components.draws(index)
        if optimum.spare[index] > spare[index] and (units <= room[pools]).all():
            room[pools] -= units
            spare[index] += 1
    return components.answer(spare)


def continuous_bound(problem: SpareProblem) -> float:
    """Return the thesis's lower bound on the sum of 1/MTTR: the optimum if spare need not be whole.

    It is the Lagrangian's value at the final prices, so it is a bound whether or not they have
    converged.

    Args:
        problem: What a spare rule is given.

    Raises:
        InputError: The traffic has no rates of increment and decrement, or a flow has two routes.

    Examples:
        >>> import groomsim
        >>> class Rule:
        ...     def allocate(self, problem):
        ...         print(f"{continuous_bound(problem):.3g}")
        >>> _ = groomsim.plan(groomsim.load("ttr-holds", {"policies.mttr.spare": Rule}))
        0.00147
    """
    if len(set(problem.route_flows.tolist())) < len(problem.routes):
        raise InputError("the continuous bound is for flows that have one route each")
    components = Components(problem)
    prices = np.exp(continuous_optimum(components).log_prices)
    free = set(problem.route_flows[components.routes].tolist())
    fixed = [chain for flow, chain in enumerate(problem.required_chains()) if flow not in free]
    least = map(_least_with_price, components.all, prices @ components.usage)
    rates = (math.exp(-chain.log_mttr(0)[0]) for chain in fixed)
    return max(0.0, math.fsum([*least, *rates, *(-prices * problem.room)]))


def _least_with_price(component: Component, price: float) -> float:
    """Return the least that a component's rate and the price of its spare come to."""
    chain, most = component.chain, component.most
    if chain.leave:
        least = (np.exp(component.log_rates[:-1]) + price * np.arange(most + 1)).min()
    else:
        grid = np.array([0.0, most])
        for _ in range(6):  # the sum is convex, so its least lies beside the grid's
            grid = np.linspace(grid[0], grid[-1], 65)
            sums = np.exp(chain.log_continuous_rate(grid)[0]) + price * grid
            least, grid = sums.min(), grid[max(0, sums.argmin() - 1) : sums.argmin() + 2]
    return float(min(least, price * most if component.can_be_safe else math.inf))


def relaxation(problem: SpareProblem) -> Ints:
    """Run Alloc-Relax: give what the flows ask for at the links' final prices, made to fit.

    The problem has a duality gap, so the prices may leave links over- or underfilled. The least
    useful requests are taken off the former, and then whatever fits is added greedily.
    """
    components = Components(problem)
    gains = [component.log_gains[:-1] for component in components.all]
    spare = settle(components, gains, 0.0, _RELAX_SWEEPS)[1].astype(np.int64)
    while (over := components.room_after(spare) < 0).any():
        crossed = over @ components.usage
        crossing = np.flatnonzero((crossed > 0) & (spare > 0))
        spare[min(crossing, key=lambda i: gains[i][spare[i] - 1] - np.log(crossed[i]))] -= 1
    requests = components.answer(spare) // problem.route_sizes
    return Greedy.for_costs(problem, log_rates(problem)).topped_up(requests) * problem.route_sizes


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
