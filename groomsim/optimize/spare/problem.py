"""The question that a spare rule answers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from groomsim.model.arrays import Floats, Ints, ints
from groomsim.model.configuration import Route
from groomsim.model.demand import Flow
from groomsim.model.errors import InputError
from groomsim.theory.chain import Chain


@dataclass(frozen=True, eq=False)
class SpareProblem:
    """What is left in each pool, and the routes that could use it.

    A pool is a lightpath, in the configuration's order, or after those a router with a limit.
    An answer is the units to reserve for each route, above what it carries now.
    """

    flows: tuple[Flow, ...]
    routes: tuple[Route, ...]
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

    @cached_property
    def route_flows(self) -> Ints:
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
        return alone // self.route_sizes

    def by_flow(self, by_route: Ints) -> Ints:
        return np.bincount(self.route_flows, by_route, len(self.flows)).astype(np.int64)

    def required_chains(self) -> tuple[Chain, ...]:
        if self.chains is None:
            raise InputError(
                "this spare rule needs rates of increment and decrement, and the traffic model "
                'has none. Use model = "tracking", or spare = "shared".'
            )
        return self.chains

    def log_mttr(self, units: Ints) -> Floats:
        """The logarithm of each flow's mean time to rejection, given an answer."""
        spare = self.by_flow(units // self.route_sizes)
        chains = self.required_chains()
        return np.array([chain.log_mttr(s)[-1] for chain, s in zip(chains, spare, strict=True)])
