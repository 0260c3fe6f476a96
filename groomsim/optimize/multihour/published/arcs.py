"""The lightpaths that the program chooses from: all, or those that space reduction keeps."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError
from groomsim.model.grid import Grid
from groomsim.optimize.multihour.problem import MultihourProblem

NodePath = tuple[str, ...]

# Table I: the most paths to keep, and their most hops by the hops of the shortest.
_MOST_PATHS = 5
_MOST_HOPS = {1: 3, 2: 5, 3: 6, 4: 7}
_MOST_VARIABLES = 500_000


class Arc(NamedTuple):
    """A lightpath that may be lit. Copies share a path."""

    path: NodePath
    copy: int

    @property
    def opposite(self) -> "Arc":
        return Arc(self.path[::-1], self.copy)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The arcs of a program, and those that each piece may take."""

    arcs: dict[Arc, int]
    """Each with its number, m."""
    of_piece: list[list[Arc]]
    """The paper's A_k."""


def every_arc(problem: MultihourProblem, paired: bool) -> Candidates:
    """Return every loop-free path, in as many copies as an optimum could need."""
    graph, network, grid = _graph(problem), problem.network, Grid(problem.network)
    # Of two copies that could not be merged, one is more than half full at some instant.
    most = min(len(problem.pieces), 2 * problem.piece_demand.max(axis=1).sum() / problem.fill + 1)
    arcs: list[Arc] = []
    for path in _paths_within(graph):
        _check_size(len(arcs) * len(problem.pieces), 'Use method = "decomposition" or "search".')
        if _can_be_lit(problem, path):
            limits = list(map(grid.room, itertools.pairwise(path)))
            limits.append(network.node(path[0]).transceivers or len(problem.pieces))
            arcs += [Arc(path, copy) for copy in range(int(min(most, *limits)))]
    return _candidates([arcs] * len(problem.pieces), paired)


def reduced_arcs(problem: MultihourProblem, paired: bool) -> Candidates:
    """Return the arcs that the space-reduction heuristic of section IV-A keeps.

    The paper leaves the number of copies open. A path has as many as would hold the pieces whose
    shortest path includes it.
    """
    graph, network, grid = _graph(problem), problem.network, Grid(problem.network)
    kept, bins = [], defaultdict[NodePath, list[Floats]](list)
    for piece, demand in zip(problem.pieces, problem.piece_demand, strict=True):
        flow = problem.flows[piece.flow]
        paths = short_paths(graph, flow.source, flow.target)
        reduced = nx.DiGraph(hop for path in paths for hop in itertools.pairwise(path))
        kept.append([path for path in _paths_within(reduced) if _can_be_lit(problem, path)])
        _check_size(sum(map(len, kept)), 'Use method = "search".')
        for part in _paths_within(nx.DiGraph(itertools.pairwise(paths[0] if paths else ()))):
            _first_fit(bins[part], demand, problem.fill)
            if network.duplex:
                _first_fit(bins[part[::-1]], demand, problem.fill)

    def copies(path: NodePath) -> Iterator[Arc]:
        room = min(map(grid.room, itertools.pairwise(path)))
        return (Arc(path, copy) for copy in range(min(room, len(bins[path]) or 1)))

    return _candidates([[arc for path in paths for arc in copies(path)] for paths in kept], paired)


def short_paths(graph: nx.Graph, source: str, target: str) -> list[NodePath]:
    """Return the paths that Table I allows, the shortest first."""
    if not nx.has_path(graph, source, target):
        return []
    paths = list(itertools.islice(nx.shortest_simple_paths(graph, source, target), _MOST_PATHS))
    most_hops = _MOST_HOPS.get(len(paths[0]) - 1, math.inf)
    return [tuple(path) for path in paths if len(path) - 1 <= most_hops]


def _graph(problem: MultihourProblem) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(problem.network.index)
    graph.add_edges_from(link.ends for link in problem.network.links)
    return graph


def _paths_within(graph: nx.Graph) -> Iterator[NodePath]:
    waiting: list[NodePath] = [(node,) for node in graph]
    while waiting:
        path = waiting.pop()
        longer = [(*path, node) for node in graph[path[-1]] if node not in path]
        yield from longer
        waiting += longer


def _can_be_lit(problem: MultihourProblem, path: NodePath) -> bool:
    """Return whether the path's ends have transceivers, and its other nodes have switches."""
    first, *middle, last = map(problem.network.node, path)
    return 0 not in (first.transceivers, last.transceivers, *(n.switch_ports for n in middle))


def _first_fit(loads: list[Floats], demand: Floats, fill: float) -> None:
    for load in loads:
        if np.max(load + demand) <= fill:
            load += demand
            return
    loads.append(demand.copy())


def _candidates(of_piece: list[list[Arc]], paired: bool) -> Candidates:
    _check_size(sum(map(len, of_piece)), 'Use method = "search".')
    arcs: Iterable[Arc] = itertools.chain.from_iterable(of_piece)
    if paired:
        arcs = (each for arc in arcs for each in (arc, arc.opposite))
    return Candidates({arc: m for m, arc in enumerate(dict.fromkeys(arcs))}, of_piece)


def _check_size(variables: int, remedy: str) -> None:
    if variables > _MOST_VARIABLES:
        raise InputError(
            f"the program would have more than {_MOST_VARIABLES:,} routing variables. {remedy}"
        )
