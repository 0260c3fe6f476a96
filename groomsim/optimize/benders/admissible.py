"""The candidate paths of a pipe through the core, and the admissible routes of a flow."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise, permutations
from typing import Any, TypeVar

import networkx as nx

from groomsim.model.clients import Client
from groomsim.model.errors import InputError
from groomsim.model.network import Network
from groomsim.optimize.benders.problem import Count

Ends = tuple[str, str]
Step = tuple[Ends, bool]
"""A hop of a route, and whether it is a pipe rather than a link of the client."""
Steps = tuple[Step, ...]
Walk = TypeVar("Walk")

_MOST_WALKS = 2000
_SINK = ("", None)


def oriented(network: Network, ends: Ends) -> Ends:
    """Return a pair as it is keyed: under duplex it is unordered, so its earlier node is first."""
    ranks = [(network.index.get(node, len(network.index)), node) for node in ends]
    return (ends[1], ends[0]) if network.duplex and ranks[1] < ranks[0] else ends


def core_paths(
    network: Network, costs: Mapping[Ends, float], pairs: Iterable[Ends], count: Count
) -> tuple[list[tuple[str, ...]], bool]:
    """Return the `count` cheapest paths of each pair of gateways, and whether that is all of them.

    Among paths of equal cost, those with the fewest links come first.
    """
    graph, tie = nx.DiGraph(), 1e-9 * min(filter(None, costs.values()), default=1.0)
    graph.add_nodes_from(network.index)
    for fibre in network.fibres:
        graph.add_edge(*fibre, weight=costs[oriented(network, fibre)] + tie)
    found = [
        _first_few(nx.shortest_simple_paths(graph, a, b, "weight"), count, "paths", (a, b), tuple)
        for a, b in dict.fromkeys(pairs)
        if nx.has_path(graph, a, b)
    ]
    return [path for paths, _ in found for path in paths], all(complete for _, complete in found)


class ClientGraph:
    """A client's network, in which a route crosses the core at most once.

    The graph has two copies of the client's links: one before the crossing, and one after it.
    """

    def __init__(self, network: Network, client: Client) -> None:
        self._network, self._graph = network, nx.DiGraph()
        for (a, b), capacity in client.capacities.items():
            if capacity:
                self._graph.add_edges_from(((a, after), (b, after)) for after in (False, True))
        self._graph.add_edges_from(
            ((a, False), (b, True)) for a, b in permutations(client.gateways, 2)
        )

    def routes(self, source: str, target: str, count: Count) -> tuple[list[Steps], bool]:
        """Return the `count` loop-free routes of fewest hops, and whether that is all of them."""
        graph, start = self._graph.copy(), (source, False)
        graph.add_node(start)
        for after in (False, True):
            graph.add_edge((target, after), _SINK)
        if not nx.has_path(graph, start, _SINK):
            return [], True
        walks = nx.shortest_simple_paths(graph, start, _SINK)
        return _first_few(walks, count, "routes", (source, target), self._steps)

    def _steps(self, walk: list[tuple[str, bool]]) -> Steps | None:
        if len({node for node, _ in walk}) < len(walk):
            return None
        return tuple(
            (oriented(self._network, (a, b)), before != after)
            for (a, before), (b, after) in pairwise(walk[:-1])
        )


def _first_few(
    walks: Iterable[Any], count: Count, key: str, ends: Ends, read: Callable[[Any], Walk | None]
) -> tuple[list[Walk], bool]:
    """Return the first `count` walks that `read` accepts, and whether there are no more."""
    kept: list[Walk] = []
    for seen, walk in enumerate(map(read, walks)):
        if seen == _MOST_WALKS and count == "all":
            raise InputError(
                f"there are over {_MOST_WALKS} {key} to try from {ends[0]} to {ends[1]}. "
                f'Give {key} a number in place of "all".'
            )
        if seen == _MOST_WALKS or (walk and len(kept) == count):
            return kept, False
        if walk:
            kept.append(walk)
    return kept, True
