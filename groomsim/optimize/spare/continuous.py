"""The continuous problem, its bound, and its roundings: Huang's sections 3.4.1 and 3.5.2."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.model.errors import InputError
from groomsim.optimize.spare.components import Component, Components
from groomsim.optimize.spare.prices import settle
from groomsim.optimize.spare.problem import SpareProblem

_SPACING = 1 / 8
_MOST_SWEEPS = 400
_WHOLE = 1e-6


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

    Args:
        problem: What a spare rule is given.
        order: The turns are random ("rr"), by the derivative ("dr"), or by the derivative over
            the number of lightpaths crossed ("wdr").

    Returns:
        The spare units of each route.

    Raises:
        InputError: The traffic has no rates of increment and decrement.

    Examples:
        >>> import groomsim
        >>> class Rule:
        ...     def allocate(self, problem):
        ...         return rounded_optimum(problem, "dr")
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Rule})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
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
