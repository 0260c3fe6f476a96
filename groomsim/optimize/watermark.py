"""Gencata and Mukherjee's adaptation, as Huang's section 2.3.3 describes it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import networkx as nx
import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration, Pipe, Route
from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.model.pools import Pools
from groomsim.model.routes import merged
from groomsim.optical.editing import Editor, assembled
from groomsim.optical.paths import Room, search_in


class Adaptation:
    """A configuration under a measured load, and the changes of one lightpath that it allows.

    `load` has the units that each flow offers.
    """

    def __init__(
        self, network: Network, flows: Sequence[Flow], configuration: Configuration, load: Floats
    ) -> None:
        self._network, self._flows, self._old, self._load = network, flows, configuration, load
        pools = Pools.of(network, flows, configuration)
        self._capacity, self._draws = pools.capacity.astype(float), pools.draws
        self._new = pools.hops  # the number that an editor gives to the lightpath that it lights
        self._parts = configuration.routes.arrays.offered_parts()
        self._units = load[[route.flow for route in configuration.routes]] * self._parts
        self._on_pool = np.zeros(len(pools.capacity))
        for drawn, units in zip(self._draws, self._units, strict=True):
            self._on_pool[list(drawn)] += units * np.array(list(drawn.values()))
        limited = [node.name for node in network.nodes if node.router_capacity is not None]
        self._routers = {name: pool for pool, name in enumerate(limited, pools.hops)}
        self.fill: Floats = (self._on_pool / np.maximum(self._capacity, 1))[: pools.hops]
        """The load offered to each hop, as a part of its capacity."""

    def add(self, high: float) -> Configuration | None:
        """Return a configuration that relieves the fullest hop above `high` by one lightpath.

        That is for the pair of nodes with most traffic on the hop, unless some pair has no route.
        Return None if no hop is so full, or nothing can be lit.
        """
        if changed := self._connect():
            return changed
        for hop in np.argsort(-self.fill, kind="stable").tolist():
            if self.fill[hop] <= high:
                break
            if changed := self._relieve(hop, high):
                return changed
        return None

    def remove(self, low: float, high: float) -> Configuration | None:
        """Return a configuration without the emptiest lightpath below `low` that can go, if any.

        One can go if its traffic fits on other hops, and leaves them below `high`.
        """
        held = {i for pipe in self._old.pipes for chain, _ in pipe.strands for i in chain}
        for hop in np.argsort(self.fill[: len(self._old.lightpaths)], kind="stable").tolist():
            if self.fill[hop] >= low:
                break
            if hop not in held and (routes := self._rerouted(hop, high)) is not None:
                editor = Editor(self._network, self._old.hops)
                editor.darken(hop)
                return _configuration(editor, routes)
        return None

    def _pair(self, source: str, target: str) -> tuple[str, ...]:
        return tuple(sorted((source, target))) if self._network.duplex else (source, target)

    def _connect(self) -> Configuration | None:
        """Add a lightpath for the busiest pair of nodes whose flows have no route."""
        routed, unrouted = {route.flow for route in self._old.routes}, defaultdict(list)
        for index, flow in enumerate(self._flows):
            if index not in routed:
                unrouted[self._pair(flow.source, flow.target)].append(index)
        for pair, flows in sorted(unrouted.items(), key=lambda each: -self._load[each[1]].sum()):
            if self._load[flows].any() and (editor := self._light(*pair)):
                return _configuration(
                    editor, [*self._old.routes, *(Route(f, [self._new]) for f in flows)]
                )
        return None

    def _relieve(self, hop: int, high: float) -> Configuration | None:
        traffics: dict[tuple[str, ...], dict[int, list[int]]] = defaultdict(dict)
        for index, route in enumerate(self._old.routes):
            if self._parts[index] and (bypass := self._bypass(route, hop)):
                traffics[bypass[0]][index] = bypass[1]
        units = {pair: self._units[list(moving)].sum() for pair, moving in traffics.items()}
        largest = max(units, key=units.__getitem__, default=None)
        if largest is None or not (editor := self._light(*largest)):
            return None
        moving, routes = traffics[largest], self._old.routes
        most = high * self._network.capacity_of(editor.lightpaths[-1])
        changed = [route for index, route in enumerate(routes) if index not in moving]
        for index, hops in moving.items():
            flow, share = routes[index].flow, routes[index].share
            if units[largest] > most:  # too much for the new one alone
                share = (share or 1.0) / 2
                changed.append(Route(flow, routes[index].lightpaths, share))
            changed.append(Route(flow, hops, share))
        return _configuration(editor, changed)

    def _bypass(self, route: Route, hop: int) -> tuple[tuple[str, ...], list[int]] | None:
        """Return the route's ends in the core, and its hops if a new lightpath joined them.

        None if that would not take it off `hop`, as where that is a client's access link.
        """
        if hop not in route.lightpaths:
            return None
        nodes = [self._flows[route.flow].source]
        for taken in route.lightpaths:
            nodes.append(self._old.hops[taken].far_end(nodes[-1]))
        core = [place for place, node in enumerate(nodes) if node in self._network.index]
        if not core or not core[0] <= route.lightpaths.index(hop) < core[-1]:
            return None
        hops = [*route.lightpaths[: core[0]], self._new, *route.lightpaths[core[-1] :]]
        return self._pair(nodes[core[0]], nodes[core[-1]]), hops

    def _light(self, source: str, target: str) -> Editor | None:
        """Return an editor that has lit one more lightpath, if any path has room for one."""
        if not {source, target} <= self._network.index.keys():  # a client's own node
            return None
        network, editor = self._network, Editor(self._network, self._old.hops)
        found = search_in(network).shortest(source, target, Room.of(editor.occupancy), ())
        if found is None:
            return None
        hop = editor.light([found.path], network.capacity_of(found), found.kind)
        return None if hop is None else editor

    def _rerouted(self, gone: int, high: float) -> list[Route] | None:
        """Move the routes off `gone`, the largest first, each to the fewest hops with room."""
        routes, room = list(self._old.routes), high * self._capacity - self._on_pool
        moving = [index for index, route in enumerate(routes) if gone in route.lightpaths]
        for index in moving:
            for pool, times in self._draws[index].items():
                room[pool] += times * self._units[index]
        room[gone] = -np.inf
        for index in sorted(moving, key=lambda index: -self._units[index]):
            route = routes[index]
            if (hops := self._take_fewest_hops(route.flow, self._units[index], room)) is None:
                return None
            routes[index] = Route(route.flow, hops, route.share)
        return routes

    def _take_fewest_hops(self, flow: int, units: float, room: Floats) -> list[int] | None:
        """Return the fewest hops with room, if any, and take the units from `room`."""
        network, ends = self._network, (self._flows[flow].source, self._flows[flow].target)
        graph = nx.Graph() if network.duplex else nx.DiGraph()
        graph.add_nodes_from(ends)
        for hop in self._usable(flow, room[: len(self.fill)] - units):
            graph.add_edge(self._old.hops[hop].path[0], self._old.hops[hop].path[-1], hop=hop)
        switched = units * (2 if network.duplex else 1)
        closed = {name for name, pool in self._routers.items() if room[pool] < switched}
        closed |= {node.name for node in network.nodes if not node.grooming}
        graph.remove_nodes_from(closed.difference(ends))
        try:
            stops = nx.shortest_path(graph, *ends)
        except nx.NetworkXNoPath:
            return None
        for node in stops[1:] + stops[:-1] if network.duplex else stops[1:]:
            if node in self._routers:
                room[self._routers[node]] -= units
        hops = [graph[a][b]["hop"] for a, b in pairwise(stops)]
        room[hops] -= units
        return hops

    def _usable(self, flow: int, room: Floats) -> Iterator[int]:
        """Yield the hops that a flow may take. The roomiest come last, to replace parallel ones."""
        client = self._network.owners.get(flow)
        for index in np.argsort(room, kind="stable").tolist():
            hop = self._old.hops[index]
            theirs = not isinstance(hop, Pipe) or hop.client == client
            if theirs and room[index] >= 0 and self._capacity[index]:
                yield index


def _configuration(editor: Editor, routes: Iterable[Route]) -> Configuration:
    return assembled(editor.hops, merged(routes))[0]
