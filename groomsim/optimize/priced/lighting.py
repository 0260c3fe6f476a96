"""Which lightpath to light: what one would save between each pair of nodes, and where it fits."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, permutations

import networkx as nx
import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats
from groomsim.model.configuration import Lightpath
from groomsim.model.costs import LightpathCost
from groomsim.model.errors import ConfigurationError
from groomsim.model.grid import Grid
from groomsim.model.network import Network
from groomsim.model.validity.configuration import check_nodes
from groomsim.optimize.candidates import Candidates
from groomsim.optimize.priced.routes import Layer

_PATHS_TRIED = 8
_LEAST_WEIGHT = 0.1  # so that even a lightpath that costs nothing is lit only for a reason


@compiled
def savings(layer: Layer, distance: Floats, demand: Floats, capacity: int) -> Floats:
    """Estimate, from the prices, the overflow that a new lightpath between two nodes would save.

    It is what the flows that would take it pay less, for no more of them than it holds.
    """
    nodes = len(layer.grooms)
    saved, moved = np.zeros((nodes, nodes)), np.zeros((nodes, nodes))
    for flow in range(len(demand)):
        source, target = layer.flow_ends[flow]
        paid = distance[source, target]
        if paid == np.inf:
            continue
        for a in range(nodes):
            if distance[source, a] < paid and (a == source or layer.grooms[a]):
                for b in range(nodes):
                    saving = paid - distance[source, a] - distance[b, target]
                    if saving > paid / 4 and a != b and (b == target or layer.grooms[b]):
                        saved[a, b] += demand[flow] * saving
                        moved[a, b] += demand[flow]
    if layer.duplex:
        saved, moved = np.triu(saved + saved.T), moved + moved.T
    return saved * capacity / np.maximum(moved, capacity)


class Lighting:
    """The lightpaths that a network's limits allow beside those that are lit."""

    def __init__(self, network: Network) -> None:
        self._network, self._candidates = network, Candidates(network)
        self._paths: dict[tuple[int, int, int, int], list[Lightpath]] = {}
        one_link = [Lightpath(fibre, [0], network.width_for(fibre)) for fibre in network.fibres]
        self._usual_cost = sum(LightpathCost.of(network, one_link)) / max(1, len(one_link))
        self._usual_width = sum(each.width or 1 for each in one_link) / max(1, len(one_link))
        self._weights = functools.cache(self._least_weights)

    def weight(self, lightpath: Lightpath) -> float:
        """Return its cost, or else its channels, over the mean of a full lightpath of one link."""
        if not self._usual_cost:
            return (len(lightpath.path) - 1) * (lightpath.width or 1) / self._usual_width
        cost = sum(LightpathCost.of(self._network, [lightpath]))
        return max(_LEAST_WEIGHT, cost / self._usual_cost)

    def best(
        self, lit: Sequence[Lightpath], saved: Floats, least: float, units: int
    ) -> Iterator[tuple[float, Lightpath]]:
        """Yield those of this size that fit and save more than `least` times their weight.

        Each comes after how much more, and the best is first.
        """
        surplus, grid = saved - max(least, 1e-300) * self._weights(units), Grid(self._network, lit)
        for pair in np.argsort(-surplus, axis=None, kind="stable").tolist():
            if not surplus.flat[pair] > 0:
                return
            a, b = divmod(pair, len(saved))
            if found := self._fit(grid, lit, a, b, units):
                yield surplus.flat[pair], found

    def between(
        self, lit: Sequence[Lightpath], a: int, b: int, units: int | None = None
    ) -> Lightpath | None:
        """Return one from node `a` to node `b`, or None if none of the first few paths fits."""
        return self._fit(Grid(self._network, lit), lit, a, b, units or self._network.capacity)

    def joining(
        self, lit: Sequence[Lightpath], source: int, target: int, units: int
    ) -> list[Lightpath]:
        """Return new lightpaths, of little weight, that complete a chain. None may fit."""
        network, grid = self._network, Grid(self._network, lit)
        open_nodes = {source, target, *(i for i, node in enumerate(network.nodes) if node.grooming)}
        graph = nx.DiGraph()
        graph.add_nodes_from(sorted(open_nodes))
        for a, b in permutations(sorted(open_nodes), 2):
            if found := self._fit(grid, lit, a, b, units):
                graph.add_edge(a, b, weight=self.weight(found) + _LEAST_WEIGHT)
        for lightpath in lit:
            a, b = network.index[lightpath.path[0]], network.index[lightpath.path[-1]]
            if {a, b} <= open_nodes:
                graph.add_edges_from([(a, b), (b, a)] if network.duplex else [(a, b)], weight=0)
        if not nx.has_path(graph, source, target):
            return []
        new: list[Lightpath] = []
        for a, b in pairwise(nx.shortest_path(graph, source, target, "weight")):
            if graph[a][b]["weight"]:
                if not (found := self.between([*lit, *new], a, b, units)):
                    return []
                new.append(found)
        return new

    def _fit(
        self, grid: Grid, lit: Sequence[Lightpath], a: int, b: int, units: int
    ) -> Lightpath | None:
        for count in (1, _PATHS_TRIED):  # the first mostly fits, and the others are slow to find
            for candidate in sorted(self._on_paths(a, b, count, units), key=self.weight):
                if found := grid.fit(candidate.path, units=units):
                    with suppress(ConfigurationError):
                        check_nodes(self._network, [*lit, found])
                        return found
        return None

    def _least_weights(self, units: int) -> Floats:
        weights = np.full((len(self._network.nodes),) * 2, np.inf)
        for a, b in permutations(range(len(weights)), 2):
            weights[a, b] = min(map(self.weight, self._on_paths(a, b, 1, units)), default=np.inf)
        return weights

    def _on_paths(self, a: int, b: int, count: int, units: int) -> list[Lightpath]:
        if (a, b, count, units) not in self._paths:
            network, paths = self._network, self._candidates.between(a, b, count)
            named = ([network.nodes[node].name for node in path] for path in paths)
            self._paths[a, b, count, units] = [
                Lightpath(path, [0] * (len(path) - 1), network.width_for(path, units))
                for path in named
            ]
        return self._paths[a, b, count, units]
