"""The question that a spare rule answers, and its greedy answer: one request at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints, ints, offsets
from groomsim.model.configuration import Route
from groomsim.model.demand import Flow
from groomsim.model.errors import InputError
from groomsim.model.units import duration
from groomsim.theory.chain import Chain
from groomsim.theory.law import Law

_MOST_TABULATED = 20_000_000


@dataclass(frozen=True, eq=False)
class SpareProblem:
    """What is left in each pool, and the routes that could use it.

    A pool is a lightpath, in the configuration's order, or after those a router with a limit.
    An answer is the units to reserve for each route, above what it carries now.

    Examples:
        >>> import groomsim
        >>> class Rule:
        ...     def allocate(self, problem):
        ...         print(problem.levels.tolist(), problem.room.tolist())
        >>> _ = groomsim.plan(groomsim.load("ttr-holds", {"policies.mttr.spare": Rule}))
        [1, 0, 2, 1] [22, 24, 21, 24]
    """

    flows: tuple[Flow, ...]
    """The traffic's flows."""
    routes: tuple[Route, ...]
    """The routes of the configuration in place, sorted by flow."""
    draws: tuple[dict[int, int], ...]
    """For each route, the units that one unit on it takes from each pool."""
    room: Ints
    """The free units in each pool."""
    levels: Ints
    """The units that each flow has now."""
    demand: Floats
    """The mean units that each flow is expected to offer."""
    chains: tuple[Chain, ...] | None
    """How each flow's level moves, or None if the traffic model has no such law."""
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    """Random numbers for the rule. They follow the seed, and leave the traffic alone."""
    time_unit: str = "h"
    """The unit of time of the chains' rates."""

    def time(self, length: float | str) -> float:
        """Return a length of time such as "10 min", in the time unit of the chains' rates."""
        return duration(length, self.time_unit)

    @cached_property
    def route_flows(self) -> Ints:
        """The index of each route's flow."""
        return ints(route.flow for route in self.routes)

    @cached_property
    def route_sizes(self) -> Ints:
        """The units in one request on each route."""
        return ints(self.flows[route.flow].size for route in self.routes)

    @cached_property
    def usage(self) -> sparse.csc_array:
        """The units that one request on each route (column) takes from each pool (row)."""
        entries = [
            (pool, route, units * size)
            for route, (draws, size) in enumerate(zip(self.draws, self.route_sizes, strict=True))
            for pool, units in draws.items()
        ]
        pools, routes, units = np.array(entries, np.int64).reshape(-1, 3).T
        return sparse.csc_array((units, (pools, routes)), (len(self.room), len(self.routes)))

    @cached_property
    def most_by_route(self) -> Ints:
        """The spare requests that each route could have if it were alone."""
        alone = ints(min(self.room[pool] // n for pool, n in draws.items()) for draws in self.draws)
        most = alone // self.route_sizes
        if most.sum() > _MOST_TABULATED:
            raise InputError(
                f"the flows have {most.sum():.2g} amounts of spare to choose from, and the limit "
                f"is {_MOST_TABULATED:.0e}. Use a larger unit, so that network.capacity is smaller."
            )
        return most

    @cached_property
    def most_by_flow(self) -> Ints:
        """The spare requests that each flow could have if it were alone, or somewhat more."""
        return self.by_flow(self.most_by_route)

    def by_flow(self, by_route: Ints) -> Ints:
        """Return each flow's sum of a value by route."""
        return np.bincount(self.route_flows, by_route, len(self.flows)).astype(np.int64)

    def required_chains(self) -> tuple[Chain, ...]:
        """Return `chains`, or raise an `InputError` if the traffic has none."""
        if self.chains is None:
            raise InputError(
                "this spare rule needs rates of increment and decrement, and the traffic model "
                'has none. Use model = "tracking" with no holding_law, node_limit or '
                'random_steps, or use spare = "shared".'
            )
        return self.chains


def log_rates(problem: SpareProblem) -> list[Floats]:
    """Return, for each flow, the logarithm of 1/MTTR with 0, 1, ... spare requests."""
    pairs = zip(problem.required_chains(), problem.most_by_flow, strict=True)
    return [-chain.log_mttr(most) for chain, most in pairs]


def law_of(problem: SpareProblem, units: Ints) -> Law:
    """Return the law of the time to the first rejection, given an answer."""
    return Law(problem.required_chains(), problem.by_flow(units // problem.route_sizes))


def log_gains(log_costs: Floats) -> Floats:
    """Return the logarithm of what each further request of spare saves: -inf for nothing."""
    before, after = log_costs[:-1], log_costs[1:]
    gains = np.full(len(before), -np.inf)
    falls = after < before
    gains[falls] = before[falls] + np.log(-np.expm1(after[falls] - before[falls]))
    return gains


class Greedy:
    """Tops up allocations. Each flow has a priority for each further request that it would take."""

    def __init__(self, problem: SpareProblem, priorities: Sequence[Floats]) -> None:
        # A flow's requests must come in order, also where its costs are not convex.
        in_order = np.concatenate([np.minimum.accumulate(table) for table in priorities])
        ranking = np.argsort(-in_order, kind="stable")
        lengths = [len(table) for table in priorities]
        flows = np.repeat(np.arange(len(lengths)), lengths)
        steps = np.arange(len(flows)) - offsets(lengths)[flows]
        self._problem, self._flows, self._steps = problem, flows[ranking], steps[ranking]
        self._routes = np.argsort(problem.route_flows, kind="stable")
        self._first_route = offsets(problem.by_flow(np.ones_like(self._routes)))

    @classmethod
    def for_costs(cls, problem: SpareProblem, log_costs: Sequence[Floats]) -> "Greedy":
        """Rank by what each request saves, for as long as anything is left to save."""
        gains, firsts = log_gains(np.concatenate(log_costs)), offsets(map(len, log_costs)).tolist()
        useful = (np.count_nonzero(table > table[-1]) for table in log_costs)
        return cls(problem, [gains[at : at + n] for at, n in zip(firsts, useful, strict=False)])

    def topped_up(self, spare: Ints) -> Ints:
        """Return a feasible allocation of requests to routes, with all that still fits added."""
        problem, usage = self._problem, self._problem.usage
        spare = spare.copy()
        _top_up(
            (self._flows, self._steps),
            (self._first_route, self._routes),
            (usage.indptr.astype(np.int64), usage.indices.astype(np.int64), usage.data),
            problem.room - usage @ spare,
            problem.by_flow(spare),
            spare,
        )
        return spare


@compiled
def _top_up(
    ranking: tuple[Ints, Ints],
    routes_by_flow: tuple[Ints, Ints],
    usage: tuple[Ints, Ints, Ints],
    room: Ints,
    held: Ints,
    spare: Ints,
) -> None:
    (flows, steps), (first_route, routes), (first_pool, pools, units) = (
        ranking,
        routes_by_flow,
        usage,
    )
    for rank in range(len(flows)):
        flow = flows[rank]
        if held[flow] != steps[rank]:
            continue
        for route in routes[first_route[flow] : first_route[flow + 1]]:
            entries = range(first_pool[route], first_pool[route + 1])
            for entry in entries:
                if room[pools[entry]] < units[entry]:
                    break
            else:
                for entry in entries:
                    room[pools[entry]] -= units[entry]
                spare[route] += 1
                held[flow] += 1
                break


def in_proportion(problem: SpareProblem, weights: Floats) -> Ints:
    """Let all flows' spare units grow together, each by its weight, until its route is full.

    This is weighted max-min fairness. No flow passes its upper bound.

    Args:
        problem: What a spare rule is given.
        weights: One for each flow. A flow of weight 0 gets nothing.

    Returns:
        The spare units of each route.

    Examples:
        >>> import groomsim
        >>> class Rule:
        ...     def allocate(self, problem):
        ...         return in_proportion(problem, np.array([1, 1, 2, 0]))
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Rule})
        >>> groomsim.plan(scenario).data.spare.units
        [11, 11, 21, 0]
    """
    priorities = []
    for flow, weight, level, most in zip(
        problem.flows, weights, problem.levels, problem.most_by_flow, strict=True
    ):
        wanted = most if flow.upper is None else min(most, flow.upper - level)
        priorities.append(weight / flow.size / (np.arange(wanted if weight else 0) + 0.5))
    nothing = np.zeros(len(problem.routes), np.int64)
    return Greedy(problem, priorities).topped_up(nothing) * problem.route_sizes
