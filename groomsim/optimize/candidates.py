"""The first few fibre paths between two nodes: by hops and km, in either order, then by nodes.

This is Yen's method, made lazy. The paths not yet found are kept as classes that share a prefix.
A class first takes its continuation from the tree of shortest paths to the target, and pays for a
search of its own only if that continuation meets the prefix and the class comes up first.
"""

import heapq
from collections.abc import Collection, Iterator
from itertools import islice, pairwise
from typing import Literal

from groomsim.model.network import Network

Path = tuple[int, ...]
"""Nodes, by their places in the network."""
Order = Literal["hops", "km"]
_Costs = list[dict[int, int]]  # by the two ends of a fibre

_PER_KM = 10**6  # whole millimetres, so that equal lengths tie whatever the order of the sum
_FAR = 10**30  # longer than any path, so that one number orders by two things in turn


class Candidates:
    """Paths that a lightpath could take: within reach, and through no node that cannot bypass."""

    def __init__(self, network: Network, order: Order = "hops") -> None:
        self._lengths: _Costs = [{} for _ in network.nodes]
        self._costs: _Costs = [{} for _ in network.nodes]
        for (a, b), link in network.fibres.items():
            start, end, length = network.index[a], network.index[b], round((link.km or 0) * _PER_KM)
            self._lengths[start][end] = length
            self._costs[start][end] = _FAR + length if order == "hops" else _FAR * length + 1
        self._opaque = {i for i, node in enumerate(network.nodes) if node.switch_ports == 0}
        self._reach = _FAR if network.reach is None else round(network.reach * _PER_KM)
        self._trees: dict[int, tuple[dict[int, tuple[int, Path]], dict[int, tuple[int, Path]]]] = {}

    def between(self, a: int, b: int, count: int) -> list[Path]:
        """They are found from the earlier node, and reversed for the other direction."""
        paths = list(islice(self._in_order(min(a, b), max(a, b)), count))
        return paths if a < b else [path[::-1] for path in paths]

    def _in_order(self, source: int, target: int) -> Iterator[Path]:
        if target not in self._trees:
            self._trees[target] = self._tree(target, self._costs), self._tree(target, self._lengths)
        tree, nearest = self._trees[target]
        # A class: the cost and nodes of its best path, and how many of the nodes are its prefix.
        classes = [(*tree[source], 1)] if source in tree else []
        while classes:
            cost, path, fixed = heapq.heappop(classes)
            if len(set(path)) < len(path):
                start = path[fixed - 1]
                if detour := self._tree(target, self._costs, path[: fixed - 1], start).get(start):
                    path = path[: fixed - 1] + detour[1]
                    cost = sum(self._costs[a][b] for a, b in pairwise(path))
                    heapq.heappush(classes, (cost, path, fixed))
                continue
            if sum(self._lengths[a][b] for a, b in pairwise(path)) <= self._reach:
                yield path
            spent = paid = 0
            for hops, (node, taken) in enumerate(pairwise(path), 1):
                for other, length in self._lengths[node].items() if hops >= fixed else ():
                    if other == taken or other in path[:hops] or other not in tree:
                        continue
                    passable = other == target or other not in self._opaque
                    if passable and spent + length + nearest[other][0] <= self._reach:
                        rest, onward = tree[other]
                        cost = paid + self._costs[node][other] + rest
                        heapq.heappush(classes, (cost, path[:hops] + onward, hops + 1))
                spent, paid = spent + self._lengths[node][taken], paid + self._costs[node][taken]

    def _tree(
        self, target: int, costs: _Costs, avoiding: Collection[int] = (), until: int | None = None
    ) -> dict[int, tuple[int, Path]]:
        """Each node's least cost to `target`, and its path."""
        tree: dict[int, tuple[int, Path]] = {}
        queue: list[tuple[int, Path]] = [(0, (target,))]
        while queue and until not in tree:
            cost, path = heapq.heappop(queue)
            if (node := path[0]) in tree:
                continue
            tree[node] = cost, path
            if node == target or node not in self._opaque:
                for other, more in costs[node].items():
                    if other not in tree and other not in avoiding:
                        heapq.heappush(queue, (cost + more, (other, *path)))
        return tree
