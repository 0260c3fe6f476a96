"""The ways through the core that a pipe may take, and the routes that a flow may take."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise, permutations
from typing import Any, Generic, NamedTuple, TypeVar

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


class Shortlist(NamedTuple, Generic[Walk]):
    kept: list[Walk]
    whole: bool
    """Whether there are no others."""


def core_paths(
    network: Network, costs: Mapping[Ends, float], pairs: Iterable[Ends], count: Count
) -> Shortlist[tuple[str, ...]]:
    """The cheapest paths for each pair of gateways. Of equal costs, the fewest links come first."""
    graph, tie = nx.DiGraph(), 1e-9 * min(filter(None, costs.values()), default=1.0)
    graph.add_nodes_from(network.index)
    for fibre in network.fibres:
        graph.add_edge(*fibre, weight=costs[oriented(network, fibre)] + tie)
    found = [
        _shortlist(nx.shortest_simple_paths(graph, a, b, "weight"), count, "paths", (a, b), tuple)
        for a, b in dict.fromkeys(pairs)
        if nx.has_path(graph, a, b)
    ]
    paths = [path for each in found for path in each.kept]
    return Shortlist(paths, all(each.whole for each in found))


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

    def routes(self, source: str, target: str, count: Count) -> Shortlist[tuple[Step, ...]]:
        """Those of the fewest hops. A route visits no node twice."""
        graph, start = self._graph.copy(), (source, False)
        graph.add_node(start)
        for after in (False, True):
            graph.add_edge((target, after), _SINK)
        if not nx.has_path(graph, start, _SINK):
            return Shortlist([], True)
        walks = nx.shortest_simple_paths(graph, start, _SINK)
        return _shortlist(walks, count, "routes", (source, target), self._steps)

    def _steps(self, walk: list[tuple[str, bool]]) -> tuple[Step, ...] | None:
        if len({node for node, _ in walk}) < len(walk):
            return None
        return tuple(
            (oriented(self._network, (a, b)), before != after)
            for (a, before), (b, after) in pairwise(walk[:-1])
        )


def _shortlist(
    walks: Iterable[Any], count: Count, key: str, ends: Ends, read: Callable[[Any], Walk | None]
) -> Shortlist[Walk]:
    """The first `count` of the walks that `read` accepts."""
    kept: list[Walk] = []
    for seen, walk in enumerate(map(read, walks)):
        if seen == _MOST and count == "all":
            raise InputError(
                f"there are over {_MOST} {key} to try from {ends[0]} to {ends[1]}. "
                f'Give {key} a number in place of "all".'
            )
        if seen == _MOST or (walk and len(kept) == count):
            return Shortlist(kept, False)
        if walk:
            kept.append(walk)
    return Shortlist(kept, True)
