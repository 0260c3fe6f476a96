"""A quick estimate of what a virtual topology can earn, for the annealing to steer by.

Parallel lightpaths are pooled, small demands flow like a fluid, and traffic is placed greedily in
the order of its earnings for each lightpath that it takes.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import UNLIMITED, Floats, Ints, ints
from groomsim.optimize.profit.problem import ProfitProblem


class Bundles(NamedTuple):
    """The demands of one pair of nodes, revenue and size, taken together."""

    source: Ints
    target: Ints
    size: Ints
    units: Ints
    revenue: Floats
    attempts: Ints
    """Rows of a bundle and a number of hops to try it on, best first. 3 stands for any number."""

    @classmethod
    def of(cls, problem: ProfitProblem) -> "Bundles":
        demands, network = problem.fluid.demands, problem.network
        totals: Counter[tuple[int, int, int, float]] = Counter()
        for flow in problem.paying:
            source, target, size, number, revenue = (column[flow] for column in demands)
            totals[source, target, size, revenue] += size * number
        sources, targets, sizes, revenues = map(np.array, zip(*totals, strict=True))
        units = ints(totals.values())
        ranked = sorted(
            (network.costs.routing - revenues[at] / hops, -sizes[at], -units[at], at, hops)
            for at in range(len(units))
            for hops in (1, 2, 3)
        )
        attempts = ints(n for rank in ranked if rank[0] < 0 for n in rank[-2:]).reshape(-1, 2)
        return cls(sources, targets, sizes, units, revenues, attempts)


class Topology(NamedTuple):
    """Lightpaths counted by their ends, and the estimate's working space."""

    bundles: Bundles
    capacity: int
    routing: float
    duplex: bool
    limited: bool
    """Whether any router has a limit."""
    routers: Ints
    parallel: Ints
    degree: Ints
    neighbours: Ints
    room: Ints
    router_room: Ints
    left: Ints
    parent: Ints
    queue: Ints

    @classmethod
    def empty(cls, problem: ProfitProblem) -> "Topology":
        network, bundles = problem.network, Bundles.of(problem)
        nodes, routers = len(network.nodes), problem.limits("router_capacity")
        parallel, neighbours, room = np.zeros((3, nodes, nodes), np.int64)
        degree, router_room, parent, queue = np.zeros((4, nodes), np.int64)
        return cls(
            bundles,
            network.capacity,
            float(network.costs.routing),
            network.duplex,
            bool((routers < UNLIMITED).any()),
            routers,
            parallel,
            degree,
            neighbours,
            room,
            router_room,
            bundles.units.copy(),
            parent,
            queue,
        )


@kernel
def join(topology: Topology, source: int, target: int, step: int) -> None:
    """Count one lightpath more, or one fewer."""
    for _ in range(1 + topology.duplex):
        topology.parallel[source, target] += step
        if topology.parallel[source, target] == 0:
            topology.room[source, target] = 0
        degree = 0
        for node in range(len(topology.degree)):
            topology.neighbours[source, degree] = node
            degree += topology.parallel[source, node] > 0
        topology.degree[source] = degree
        source, target = target, source


@kernel
def earnings(topology: Topology) -> float:
    """Return the revenue of the traffic that is placed, less its routing cost."""
    bundles, room, left, parent = topology.bundles, topology.room, topology.left, topology.parent
    for node in range(len(room)):
        topology.router_room[node] = topology.routers[node]
        for place in range(topology.degree[node]):
            other = topology.neighbours[node, place]
            room[node, other] = topology.capacity * topology.parallel[node, other]
    for bundle in range(len(left)):
        left[bundle] = bundles.units[bundle]
    total = 0.0
    for attempt in range(len(bundles.attempts)):
        bundle, hops = bundles.attempts[attempt, 0], bundles.attempts[attempt, 1]
        source, target = bundles.source[bundle], bundles.target[bundle]
        size = bundles.size[bundle]
        while left[bundle]:
            if hops == 1:
                parent[target], length = source, int(room[source, target] >= size)
            elif hops == 2:
                length = _widest_two_hops(topology, source, target, size)
            else:
                length = _fewest_hops(topology, source, target, size)
            margin = bundles.revenue[bundle] - length * topology.routing
            if length == 0 or margin <= 0:
                break
            units = _send(topology, source, target, left[bundle], size)
            if units == 0:
                break
            left[bundle] -= units
            total += units * margin
    return total


@kernel
def _widest_two_hops(topology: Topology, source: int, target: int, size: int) -> int:
    """Write the two-hop route with most room into `parent`. Return 2, or 0 if there is none."""
    widest, middle = size - 1, -1
    for place in range(topology.degree[source]):
        node = topology.neighbours[source, place]
        width = min(topology.room[source, node], topology.room[node, target])
        if topology.limited:
            width = min(width, topology.router_room[node] >> topology.duplex)
        if width > widest:
            widest, middle = width, node
    if middle < 0:
        return 0
    topology.parent[target], topology.parent[middle] = middle, source
    return 2


@kernel
def _fewest_hops(topology: Topology, source: int, target: int, size: int) -> int:
    """Write a route of the fewest hops into `parent`. Return its hops, or 0 if there is none."""
    parent, queue = topology.parent, topology.queue
    for node in range(len(parent)):
        parent[node] = -1
    parent[source] = queue[0] = source
    start, stop, hops = 0, 1, 0
    while start < stop:
        first, start, hops = start, stop, hops + 1
        for at in range(first, start):
            node = queue[at]
            for place in range(topology.degree[node]):
                other = topology.neighbours[node, place]
                if topology.room[node, other] >= size and parent[other] < 0:
                    parent[other] = node
                    if other == target:
                        return hops
                    if topology.router_room[other] >> topology.duplex >= size:
                        queue[stop], stop = other, stop + 1
    return 0


@kernel
def _send(topology: Topology, source: int, target: int, units: int, size: int) -> int:
    """Send as many of `units` as fit along `parent`."""
    room, routers, parent = topology.room, topology.router_room, topology.parent
    node = target
    while node != source:
        units = min(units, room[parent[node], node])
        if topology.limited:  # in duplex, a unit in transit enters a router from both sides
            units = min(units, routers[node] >> (topology.duplex and node != target))
        node = parent[node]
    if topology.duplex:
        units = min(units, routers[source])
    if size > 1:
        units -= units % size
    node = target
    while node != source:
        room[parent[node], node] -= units
        routers[node] -= units
        if topology.duplex:
            room[node, parent[node]] -= units
            routers[parent[node]] -= units
        node = parent[node]
    return units
