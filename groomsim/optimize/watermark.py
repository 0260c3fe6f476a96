"""Gencata and Mukherjee's adaptation, as Huang's section 2.3.3 describes it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import networkx as nx
import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.clients import owners
from groomsim.model.configuration import Configuration, Lightpath, Pipe, Route
from groomsim.model.demand import Flow
from groomsim.model.errors import ConfigurationError
from groomsim.model.network import Network
from groomsim.model.pools import hop_capacities
from groomsim.model.validity import validated

__all__ = ["Adaptation"]

_PATHS_TRIED = 5


class Adaptation:
    """A configuration under a measured load, and the changes of one lightpath that it allows."""

    def __init__(
        self, network: Network, flows: Sequence[Flow], configuration: Configuration, load: Floats
    ) -> None:
        self._network, self._flows, self._old, self._load = network, flows, configuration, load
        self._capacity = np.array(hop_capacities(network, configuration), float)
        self._units = _offered(configuration.routes, load)
        self._on_hop = np.zeros(len(configuration.hops))
        for route, units in zip(configuration.routes, self._units, strict=True):
            self._on_hop[list(route.lightpaths)] += units
        self.fill: Floats = self._on_hop / np.maximum(self._capacity, 1)
        """The load offered to each hop, as a part of its capacity."""

    def add(self, high: float) -> Configuration | None:
        """One more lightpath, for the largest traffic on the fullest hop above `high`.

        Traffic that has no route comes first. None if no hop is so full, or nothing can be lit.
        """
        routed = {route.flow for route in self._old.routes}
        for flow in np.argsort(-self._load, kind="stable").tolist():
            ends = self._flows[flow].source, self._flows[flow].target
            if self._load[flow] and flow not in routed and (lit := self._light(*ends)):
                return self._with(lit, self._old.routes, Route(flow, [-1]))
        for hop in np.argsort(-self.fill, kind="stable").tolist():
            if self.fill[hop] <= high:
                break
            if changed := self._relieve(hop, high):
                return changed
        return None

    def remove(self, low: float, high: float) -> Configuration | None:
        """Without the emptiest lightpath below `low` whose traffic fits elsewhere below `high`."""
        held = {i for pipe in self._old.pipes for chain, _ in pipe.strands for i in chain}
        for hop in np.argsort(self.fill[: len(self._old.lightpaths)], kind="stable").tolist():
            if self.fill[hop] >= low:
                break
            if hop not in held and (routes := self._rerouted(hop, high)) is not None:
                return self._without(hop, routes)
        return None

    def _relieve(self, hop: int, high: float) -> Configuration | None:
        routes = list(self._old.routes)
        riders = [index for index, route in enumerate(routes) if hop in route.lightpaths]
        largest = max(riders, key=self._units.__getitem__)
        route = routes.pop(largest)
        nodes = [self._flows[route.flow].source]
        for taken in route.lightpaths:
            nodes.append(self._old.hops[taken].far_end(nodes[-1]))
        core = [place for place, node in enumerate(nodes) if node in self._network.index]
        if not core or not core[0] <= route.lightpaths.index(hop) < core[-1]:
            return None  # it is a client's link that no lightpath can bypass
        if not (lit := self._light(nodes[core[0]], nodes[core[-1]])):
            return None
        share = route.share
        if self._units[largest] > high * self._network.capacity:  # too much for the new one alone
            share = (share or 1.0) / 2
            routes.append(Route(route.flow, route.lightpaths, share))
        hops = [*route.lightpaths[: core[0]], -1, *route.lightpaths[core[-1] :]]
        return self._with(lit, routes, Route(route.flow, hops, share))

    def _light(self, source: str, target: str) -> Lightpath | None:
        network, standing = self._network, self._old.lightpaths
        hops = (hop for lightpath in standing for hop in network.fibres_of(lightpath.path))
        used = Counter(fibre for hop in hops for fibre in hop)
        graph = nx.DiGraph([f for f, link in network.fibres.items() if used[f] < link.wavelengths])
        if not (source in graph and target in graph and nx.has_path(graph, source, target)):
            return None
        for path in islice(nx.shortest_simple_paths(graph, source, target), _PATHS_TRIED):
            try:
                trial = Configuration([*standing, Lightpath(path)], ())
                return validated(network, self._flows, trial).lightpaths[-1]
            except ConfigurationError:
                continue
        return None

    def _with(self, lit: Lightpath, routes: Sequence[Route], new: Route) -> Configuration:
        """In `new`, -1 stands for the lightpath `lit`."""
        count = len(self._old.lightpaths)
        renumbered = [
            Route(r.flow, [count if i < 0 else i + (i >= count) for i in r.lightpaths], r.share)
            for r in (*routes, new)
        ]
        return Configuration([*self._old.lightpaths, lit], renumbered, self._old.pipes)

    def _rerouted(self, gone: int, high: float) -> list[Route] | None:
        """The routes when those on `gone` move, the largest first, to the fewest hops with room."""
        routes, room = list(self._old.routes), high * self._capacity - self._on_hop
        moving = [index for index, route in enumerate(routes) if gone in route.lightpaths]
        for index in moving:
            room[list(routes[index].lightpaths)] += self._units[index]
        room[gone] = -np.inf
        for index in sorted(moving, key=lambda index: -self._units[index]):
            route, units = routes[index], self._units[index]
            if (hops := self._fewest_hops(route.flow, room - units)) is None:
                return None
            room[hops] -= units
            routes[index] = Route(route.flow, hops, route.share)
        return routes

    def _fewest_hops(self, flow: int, room: Floats) -> list[int] | None:
        source, target = self._flows[flow].source, self._flows[flow].target
        graph = nx.Graph() if self._network.duplex else nx.DiGraph()
        graph.add_nodes_from([source, target])
        for hop in self._usable(flow, room):
            graph.add_edge(self._old.hops[hop].path[0], self._old.hops[hop].path[-1], hop=hop)
        try:
            return [
                graph[a][b]["hop"] for a, b in pairwise(nx.shortest_path(graph, source, target))
            ]
        except nx.NetworkXNoPath:
            return None

    def _usable(self, flow: int, room: Floats) -> Iterator[int]:
        """The roomiest last, so that it replaces any hop beside it."""
        client = owners(self._network.clients).get(flow)
        for index in np.argsort(room, kind="stable").tolist():
            hop = self._old.hops[index]
            theirs = not isinstance(hop, Pipe) or hop.client == client
            if theirs and room[index] >= 0 and self._capacity[index]:
                yield index

    def _without(self, gone: int, routes: Sequence[Route]) -> Configuration:
        def renumbered(hops: Sequence[int]) -> tuple[int, ...]:
            return tuple(hop - (hop > gone) for hop in hops)

        shares: dict[tuple[int, tuple[int, ...]], float] = {}
        for route in routes:
            key = route.flow, renumbered(route.lightpaths)
            shares[key] = shares.get(key, 0.0) + route.share
        return Configuration(
            [lightpath for hop, lightpath in enumerate(self._old.lightpaths) if hop != gone],
            [Route(*key, share) for key, share in shares.items()],
            [
                Pipe(p.path, p.capacity, [(renumbered(c), n) for c, n in p.strands], p.client)
                for p in self._old.pipes
            ],
        )


def _offered(routes: Sequence[Route], load: Floats) -> list[float]:
    """By route. A flow offers all its load to the routes it has, whatever their shares total."""
    flows = [route.flow for route in routes]
    totals = np.zeros(len(load))
    np.add.at(totals, flows, [route.share for route in routes])
    first = {flow: index for index, flow in reversed(list(enumerate(flows)))}
    return [
        load[flow] * (route.share / totals[flow] if totals[flow] else index == first[flow])
        for index, (flow, route) in enumerate(zip(flows, routes, strict=True))
    ]
