"""A configuration as pools and routes, which is all that the engine and the spare rules need.

A pool is a stock of units: a lightpath, a pipe, or a router that has a `router_capacity`.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats, Ints, ints
from groomsim.model.configuration import Configuration, Pipe, Route
from groomsim.model.demand import Flow
from groomsim.model.network import Network


@dataclass(frozen=True, eq=False)
class Pools:
    """The lightpaths and pipes of a configuration, in its order, and then the routers."""

    capacity: Ints
    names: tuple[str, ...]
    lightpaths: int
    """How many of the pools are lightpaths."""
    hops: int
    """How many are lightpaths or pipes."""
    routes: tuple[Route, ...]
    draws: tuple[dict[int, int], ...]
    """For each route, the units that one unit on it takes from each pool."""

    @classmethod
    def of(cls, network: Network, flows: Sequence[Flow], configuration: Configuration) -> "Pools":
        routers = [node for node in network.nodes if node.router_capacity is not None]
        limits = [node.router_capacity for node in routers]
        first = len(configuration.hops)
        pool_of = {node.name: pool for pool, node in enumerate(routers, first)}
        draws = []
        for route in configuration.routes:
            pools = route.lightpaths
            if routers:
                entered = entered_nodes(network, flows[route.flow], configuration, route)
                pools += tuple(pool_of[node] for node in entered if node in pool_of)
            once = dict.fromkeys(pools, 1)  # much quicker than counting
            draws.append(once if len(once) == len(pools) else dict(Counter(pools)))
        capacity = ints([*hop_capacities(network, configuration), *limits])
        names = [f"lightpath {i} ({each})" for i, each in enumerate(configuration.lightpaths)]
        names += [f"the {pipe}" for pipe in configuration.pipes]
        names += [f"the router of node {name}" for name in pool_of]
        lightpaths = len(configuration.lightpaths)
        return cls(capacity, tuple(names), lightpaths, first, configuration.routes, tuple(draws))

    def load(self, demand: Floats) -> Floats:
        """Units in each pool when flows follow their shares. `demand` may have a row an instant."""
        load = np.zeros((*demand.shape[:-1], len(self.capacity)))
        for route, draws in zip(self.routes, self.draws, strict=True):
            for pool, units in draws.items():
                load[..., pool] += units * route.share * demand[..., route.flow]
        return load


def hop_capacities(network: Network, configuration: Configuration) -> list[int]:
    """Return the units that routes may take on each hop: on a lightpath, those of no pipe."""
    left = list(map(network.capacity_of, configuration.lightpaths))
    for pipe in configuration.pipes:
        for chain, units in pipe.strands:
            for lightpath in chain:
                left[lightpath] -= units
    return left + [pipe.capacity for pipe in configuration.pipes]


def entered_nodes(
    network: Network, flow: Flow, configuration: Configuration, route: Route
) -> list[str]:
    """The nodes whose router the route enters from a hop, once for each direction."""
    nodes = [flow.source]
    for hop in route.lightpaths:
        nodes.append(configuration.hops[hop].far_end(nodes[-1]))
    return nodes[1:] + nodes[:-1] if network.duplex else nodes[1:]


def pipe_identity(network: Network, pipe: Pipe) -> tuple[object, ...]:
    """Return what identifies a pipe, whatever its size and its way through the core."""
    return pipe.client, bool(pipe.strands), *(sorted(pipe.path) if network.duplex else pipe.path)


def offered_parts(routes: Sequence[Route]) -> list[float]:
    """Return the part of its flow's load that each route is offered.

    A design may give a flow less than it asks for, but the flow still offers all its load to the
    routes that it has: to the first, if none has a share.

    Args:
        routes: The routes of all flows.

    Examples:
        >>> offered_parts([Route(0, [0], 0.3), Route(0, [1], 0.3), Route(1, [0], 0)])
        [0.5, 0.5, 1.0]
    """
    totals: dict[int, float] = defaultdict(float)
    first: dict[int, int] = {}
    for index, route in enumerate(routes):
        totals[route.flow] += route.share
        first.setdefault(route.flow, index)
    return [
        route.share / totals[route.flow]
        if totals[route.flow]
        else float(index == first[route.flow])
        for index, route in enumerate(routes)
    ]
