"""The ways through the core that a pipe may take, and the routes that a flow may take."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, pairwise, permutations
from typing import TypeVar

import networkx as nx

from groomsim.model.clients import Client
from groomsim.model.errors import InputError
from groomsim.model.network import Network
from groomsim.optimize.benders.problem import Count

Ends = tuple[str, str]
Step = tuple[Ends, bool]
"""A hop of a route, and whether it is a pipe rather than a link of the client."""
Walk = TypeVar("Walk")

_MOST = 2000
_SINK = ("", None)


def oriented(network: Network, ends: Ends) -> Ends:
    """With duplex traffic a pair is unordered, and is written from its earlier node."""
    ranks = [(network.index.get(node, len(network.index)), node) for node in ends]
    return (ends[1], ends[0]) if network.duplex and ranks[1] < ranks[0] else ends


def core_paths(
    network: Network, costs: Mapping[Ends, float], pairs: list[Ends], count: Count
) -> dict[Ends, list[tuple[str, ...]]]:
    """The cheapest paths for each pair of gateways. Of equal costs, the fewest links come first."""
    graph, tie = nx.DiGraph(), 1e-9 * max(costs.values()) or 1.0
    graph.add_nodes_from(network.index)
    for fibre in network.fibres:
        graph.add_edge(*fibre, weight=costs[oriented(network, fibre)] + tie)
    found = {}
    for a, b in pairs:
        paths = nx.shortest_simple_paths(graph, a, b, "weight") if nx.has_path(graph, a, b) else ()
        tried = _within_reason(paths, count, "paths", (a, b))
        found[a, b] = [tuple(path) for path in islice(tried, None if count == "all" else count)]
    return found


class ClientGraph:
    """A client's links twice over, before the core and after it, so no route crosses it twice."""

    def __init__(self, network: Network, client: Client) -> None:
        self._network, self._graph = network, nx.DiGraph()
        for (a, b), capacity in client.capacities.items():
            if capacity:
                self._graph.add_edges_from(((a, after), (b, after)) for after in (False, True))
        self._graph.add_edges_from(
            ((a, False), (b, True)) for a, b in permutations(client.gateways, 2)
        )

    def routes(self, source: str, target: str, count: Count) -> list[tuple[Step, ...]]:
        """Those of the fewest hops. A route visits no node twice."""
        graph, start = self._graph.copy(), (source, False)
        graph.add_node(start)
        for after in (False, True):
            graph.add_edge((target, after), _SINK)
        if not nx.has_path(graph, start, _SINK):
            return []
        walks = nx.shortest_simple_paths(graph, start, _SINK)
        simple = (
            walk[:-1]
            for walk in _within_reason(walks, count, "routes", (source, target))
            if len({node for node, _ in walk}) == len(walk)
        )
        return [
            tuple(
                (oriented(self._network, (a, b)), before != after)
                for (a, before), (b, after) in pairwise(walk)
            )
            for walk in islice(simple, None if count == "all" else count)
        ]


def _within_reason(walks: Iterable[Walk], count: Count, key: str, ends: Ends) -> Iterator[Walk]:
    for seen, walk in enumerate(walks):
        if seen == _MOST and count == "all":
            raise InputError(
                f"there are over {_MOST} {key} to try from {ends[0]} to {ends[1]}. "
                f'Give {key} a number in place of "all".'
            )
        if seen == _MOST:
            return
        yield walk
