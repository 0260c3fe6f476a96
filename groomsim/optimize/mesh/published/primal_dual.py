"""Table 4.3: Garg and Könemann's scheme for the maximum concurrent flow."""

import math
from collections import defaultdict

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints
from groomsim.optimize.mesh.flow import Routing
from groomsim.optimize.mesh.problem import MeshProblem, Path

EPSILON = 0.1
"""The flow is at least (1 - EPSILON) ** 3 of the optimum."""


def primal_dual(problem: MeshProblem, rows: Floats) -> Routing:
    """Return routes that nearly maximise the concurrent flow under `rows @ load <= 1`."""
    model, uses = problem.model, np.ascontiguousarray(problem.both_ways(rows).T)
    # The scheme needs an optimum of 1 or more, so demand is scaled to what fewest hops carry.
    direct = problem.shortest(np.ones(len(uses)), problem.pairs)
    load = Routing([{path or (): 1.0} for path in direct]).load(problem)
    demands = problem.parts / (rows @ load).max()

    duals = np.full(len(rows), (len(rows) / (1 - EPSILON)) ** (-1 / EPSILON))
    sent = [defaultdict[Path, float](float) for _ in demands]
    while duals.sum() < 1:
        for (source, target), left, paths in zip(problem.pairs, demands, sent, strict=True):
            while left > 0:
                path = _shortest(
                    model.tail, model.head, uses @ duals, len(model.radios), source, target
                )
                use = uses[path].sum(axis=0)
                amount = min(left, 1 / use.max())
                left -= amount
                paths[tuple(path.tolist())] += amount
                duals *= 1 + EPSILON * amount * use
    totals = [math.fsum(paths.values()) for paths in sent]
    return Routing([{p: x / t for p, x in s.items()} for s, t in zip(sent, totals, strict=True)])


@compiled
def _shortest(
    tail: Ints, head: Ints, lengths: Floats, nodes: int, source: int, target: int
) -> Ints:
    """Return a shortest path, by Bellman-Ford. It is called too often for scipy's overhead."""
    distance, onward = np.full(nodes, np.inf), np.zeros(nodes, np.int64)
    distance[target], changed = 0.0, True
    while changed:
        changed = False
        for arc in range(len(tail)):
            if distance[head[arc]] + lengths[arc] < distance[tail[arc]]:
                distance[tail[arc]] = distance[head[arc]] + lengths[arc]
                onward[tail[arc]], changed = arc, True
    path, hops, node = np.zeros(nodes, np.int64), 0, source
    while node != target:
        path[hops], node = onward[node], head[onward[node]]
        hops += 1
    return path[:hops]
