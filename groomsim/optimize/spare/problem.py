"""The question that a spare rule answers."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from groomsim.model.arrays import Floats, Ints, ints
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
    """Those of the configuration in place, sorted by flow."""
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
    """That of the chains' rates."""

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
