"""Routing flows over lightpaths that are already chosen."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import networkx as nx

from groomsim.model.configuration import Lightpath, Route
from groomsim.model.demand import Flow
from groomsim.model.errors import InputError
from groomsim.model.network import Network

__all__ = ["RoutingRules", "VirtualTopology"]

_MOST_ROUTES = 4096

Choice = Literal["first", "least-loaded", "cheapest"]


@dataclass(frozen=True)
class RoutingRules:
    """How the engine chooses each request's route, as a part's `routing_rules()` returns it.

    Attributes:
        choice: Which overflow route a request takes when its planned ones are full: the "first"
            that keeps the reserve, or the "least-loaded". With "cheapest", implied costs decide,
            and a call must earn its route's price. It may also be a function of your own.
        routes: How many other chains of lightpaths each flow may take, the fewest lightpaths first.
        reserve: The units that a call on such a chain must leave free on each lightpath. None
            chooses them from the load. It applies to "first" and "least-loaded".

    Examples:
        >>> from groomsim_policies.routing import Overflow
        >>> Overflow(reserve=2).routing_rules() == RoutingRules(reserve=2)
        True
    """

    choice: Choice | Any = "first"
    routes: int = 8
    reserve: int | None = None


class VirtualTopology:
    """The graph whose arcs are lightpaths.

    Args:
        network: It says which nodes can groom, and whether lightpaths are duplex.
        lightpaths: Routes refer to them by index.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter")
        >>> lit = [Lightpath(fibre) for fibre in scenario.network.fibres]
        >>> topology = VirtualTopology(scenario.network, lit)
        >>> stops = topology.fewest_stops(scenario.flows[0])
        >>> stops, topology.first_route(0, stops).lightpaths
        (['A', 'B', 'C'], (0, 2))
    """

    def __init__(self, network: Network, lightpaths: Sequence[Lightpath]) -> None:
        self._graph = nx.MultiGraph() if network.duplex else nx.MultiDiGraph()
        self._graph.add_nodes_from(network.index)
        for index, lightpath in enumerate(lightpaths):
            self._graph.add_edge(lightpath.path[0], lightpath.path[-1], index)
        self._grooms = {node.name: node.grooming for node in network.nodes}
        self._paths: dict[str, dict[str, list[str]]] = {}

    def fewest_stops(self, flow: Flow) -> list[str] | None:
        """Return where a route of the fewest lightpaths starts, changes and ends, or None."""
        if flow.source not in self._paths:
            self._paths[flow.source] = self._search(flow.source)
        return self._paths[flow.source].get(flow.target)

    def _search(self, source: str) -> dict[str, list[str]]:
        """Search breadth first, and onward only from nodes that can groom."""
        paths, queue = {source: [source]}, [source]
        for node in queue:
            for other in self._graph[node] if node == source or self._grooms[node] else ():
                if other not in paths:
                    paths[other] = [*paths[node], other]
                    queue.append(other)
        return paths

    def first_route(self, flow: int, stops: Sequence[str]) -> Route:
        """Return the route through `stops` that takes the first of any parallel lightpaths."""
        return Route(flow, [min(self._graph[a][b]) for a, b in itertools.pairwise(stops)])

    def routes(self, flow: int, stops: Sequence[str]) -> list[Route]:
        """Return every route through `stops`, in equal shares. Parallel lightpaths give several.

        Raises:
            InputError: No lightpath joins two of the stops, or there are too many routes.
        """
        choices = []
        for a, b in itertools.pairwise(stops):
            if not self._graph.has_edge(a, b):
                raise InputError(
                    f"flow {flow} needs a lightpath from {a} to {b}, and there is none. "
                    "Add one, or change the flow's via."
                )
            choices.append(list(self._graph[a][b]))
        if (count := math.prod(map(len, choices))) > _MOST_ROUTES:
            raise InputError(
                f"parallel lightpaths give flow {flow} {count} routes, and the limit is "
                f"{_MOST_ROUTES}. Use fewer lightpaths of a higher capacity."
            )
        return [Route(flow, choice, 1 / count) for choice in itertools.product(*choices)]
