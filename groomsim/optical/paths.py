"""Which fibre paths join two nodes.

`Candidates` lists the first few, whatever room they have, by Yen's method made lazy. The paths not
yet found are kept as classes that share a prefix. A class first takes its continuation from the
tree of shortest paths to the target, and pays for a search of its own only if that continuation
meets the prefix and the class comes up first.

`PathSearch` finds the shortest path that has room. It is A* over labels that carry the colours
still open to them. It finds a path whenever there is one, with one exception: where only some nodes
convert, it can miss a path that goes far out of its way to reach a converter.

`protectable_paths` finds, with either of them, a working path that leaves a way for its backup.
"""

import functools
import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterator, Sequence
from itertools import islice, pairwise
from typing import Literal, NamedTuple

import networkx as nx
import numpy as np

from groomsim.model.configuration import Lightpath
from groomsim.model.failures import Down, RiskGroup
from groomsim.model.modes import KM_ROUNDING, NO_KIND, Mode
from groomsim.model.network import Fibre, Link, Network
from groomsim.optical.occupancy import Occupancy, set_bits, starts

Path = tuple[int, ...]
"""Nodes, by their places in the network."""
Order = Literal["hops", "km"]
_Costs = list[dict[int, int]]  # by the two ends of a fibre

_PER_KM = 10**6  # whole millimetres, so that equal lengths tie whatever the order of the sum
_FAR = 10**30  # longer than any path, so that one integer holds both hops and km

NodePath = tuple[str, ...]
_Label = tuple[int, float, NodePath, int, int, float]  # estimate, km, path, cost, colours, noise

_ANY_COLOUR = -1
_NEW_HOP, _SHARED_HOP = 8, 1  # a backup may take a long detour to share wavelengths

MOST_TRIED = 200
"""The most working paths to try. With risk groups the problem is NP-hard."""


class Candidates:
    """The paths that are within reach, and pass only through nodes that allow bypass.

    They are ordered by hops and km, with `order` first, and then by their nodes.
    """

    def __init__(self, network: Network, order: Order = "hops") -> None:
        self._network = network
        self._lengths: _Costs = [{} for _ in network.nodes]
        self._costs: _Costs = [{} for _ in network.nodes]
        lengths, self._reach = _lengths_and_reach(network)
        for (a, b), link in network.fibres.items():
            start, end, length = network.index[a], network.index[b], round((link.km or 0) * _PER_KM)
            self._lengths[start][end] = lengths[link]
            self._costs[start][end] = _FAR + length if order == "hops" else _FAR * length + 1
        self._opaque = {i for i, node in enumerate(network.nodes) if node.switch_ports == 0}
        self._trees: dict[int, tuple[dict[int, tuple[int, Path]], dict[int, tuple[int, Path]]]] = {}

    def between(self, a: int, b: int, count: int) -> list[Path]:
        """Return the first `count`. Both directions have the same paths, in the same order."""
        found = self._in_order(min(a, b), max(a, b))
        if self._network.equipment:
            found = filter(self._has_mode, islice(found, count + MOST_TRIED))
        paths = list(islice(found, count))
        return paths if a < b else [path[::-1] for path in paths]

    def _has_mode(self, path: Path) -> bool:
        return self._network.reaches([self._network.nodes[node].name for node in path])

    def _in_order(self, source: int, target: int) -> Iterator[Path]:
        if target not in self._trees:
            self._trees[target] = self._tree(target, self._costs), self._tree(target, self._lengths)
        tree, nearest = self._trees[target]
        # The paths still to come are in classes, each of which shares its first `fixed` nodes.
        # The heap has the best path of each class.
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


def _lengths_and_reach(network: Network) -> tuple[dict[Link, int], int]:
    """Return a length for each link, and a sum of them that no lightpath can pass.

    With equipment, a link's length is the least part that it takes of any mode's limit: of its
    reach or its noise, whichever the network strains more.
    """
    links = network.links
    if not network.equipment:
        reach = _FAR if network.reach is None else round(network.reach * _PER_KM)
        return {link: round((link.km or 0) * _PER_KM) for link in links}, reach
    km, noise = np.array([(link.km, link.noise) for link in links], float).reshape(-1, 2).T
    parts = [
        max(km / (mode.reach + KM_ROUNDING), noise / mode.most_noise, key=np.sum)
        for mode in network.equipment
    ]
    whole = np.minimum(np.min(parts, axis=0), 2) * _PER_KM
    return dict(zip(links, map(int, whole), strict=True)), _PER_KM


class Room(NamedTuple):
    """What is free for one lightpath. Colours are the bits of an integer."""

    colours: Callable[[Fibre], int]
    can_convert: Callable[[str], bool]
    can_pass: Callable[[str], bool]
    shareable: Callable[[Fibre], int] | None = None
    """For a backup: the colours that other backups hold, and that it may hold with them."""
    units: int | None = None
    """What the lightpath should carry. On a flexible grid the colours are slots."""
    mode: Mode | None = None
    """With equipment: its own. Wherever it goes, it keeps that kind of transceiver."""

    @classmethod
    def of(cls, occupancy: Occupancy, units: int | None = None, mode: Mode | None = None) -> "Room":
        """Return all that is free, for a lightpath of so many units, or else a full one."""
        free = occupancy.free_colours, occupancy.can_convert, occupancy.can_pass
        return cls(*free, units=units, mode=mode)

    def for_blocks(self, width: int) -> "Room":
        """Return the room in which a colour is a slot at which a block of this width can start."""
        free, shareable = self.colours, self.shareable
        if width == 1:
            return self
        if shareable is None:
            return self._replace(colours=lambda hop: starts(free(hop), width))
        return self._replace(
            colours=lambda hop: starts(free(hop) | shareable(hop), width),
            shareable=lambda hop: starts(shareable(hop), width),
        )


class PathSearch:
    """Finds the path that keeps most of a rate, then has the fewest slot-links, and then km."""

    def __init__(self, network: Network) -> None:
        self._network, self._reach = network, math.inf if network.reach is None else network.reach
        self._links: dict[str, dict[str, tuple[float, float]]] = {n: {} for n in network.index}
        for (a, b), link in network.fibres.items():
            self._links[a][b] = link.km or 0.0, link.noise
        graph = nx.Graph({name: list(others) for name, others in self._links.items()})
        self._hops_to = functools.cache(lambda end: nx.shortest_path_length(graph, end))

    def along(self, path: Sequence[str], room: Room) -> Lightpath | None:
        """Return a lightpath, not yet placed, for which `path` has wavelengths and ports free.

        With equipment it has its own mode if it can, or else that which keeps most of its rate.
        """
        network = self._network
        if network.equipment:
            working = network.modes.on(path)
            modes = [mode for mode in (room.mode, *self._choices(room)) if mode and mode in working]
        else:
            modes = [network.modes.carrying(path, room.units)]
        fitting = (mode for mode in modes if _has_room(path, room.for_blocks(mode.width)))
        return next((network.lightpath(path, mode) for mode in fitting), None)

    def shortest(
        self, start: str, end: str, room: Room, avoiding: Container[Fibre]
    ) -> Lightpath | None:
        """Return one `along` the best path that has room, is in reach, and avoids some fibres."""
        network, found = self._network, []
        for mode in self._choices(room):
            if path := self._within(mode, start, end, room.for_blocks(mode.width), avoiding):
                kept = min(mode.capacity, room.units or math.inf) if network.equipment else 0
                found.append((-kept, mode.width * (len(path) - 1), network.km(path), path))
        return self.along(min(found)[-1], room) if found else None

    def _choices(self, room: Room) -> list[Mode]:
        kind = room.mode.kind if room.mode else NO_KIND
        return self._network.modes.choices(room.units or None, kind)

    def _within(
        self, mode: Mode, start: str, end: str, room: Room, avoiding: Container[Fibre]
    ) -> NodePath | None:
        hops_to, least = self._hops_to(end), _SHARED_HOP if room.shareable else _NEW_HOP
        reach, most_noise = min(self._reach, mode.reach) + KM_ROUNDING, mode.most_noise
        settled: dict[str, list[tuple[float, float, int]]] = {}
        queue: list[_Label] = [(0, 0.0, (start,), 0, _ANY_COLOUR, 0.0)]
        while queue and start in hops_to:
            _, km, path, cost, colours, noise = heapq.heappop(queue)
            if (node := path[-1]) == end:
                return path
            if room.can_convert(node):
                colours = _ANY_COLOUR
            for other_km, other_noise, others in settled.setdefault(node, []):
                is_nearer = other_km <= km or reach == math.inf
                if is_nearer and (other_noise <= noise or most_noise == math.inf):
                    colours &= ~others  # a better label has come here with these
            if not colours:
                continue
            settled[node].append((km, noise, colours))
            for other, (length, more) in self._links[node].items():
                is_too_far = km + length > reach or noise + more > most_noise
                if is_too_far or (node, other) in avoiding or other in path:
                    continue
                if other == end or room.can_pass(other):
                    for price, left in _ways(room, (node, other), colours):
                        guess = cost + price + least * hops_to[other]
                        label = guess, km + length, (*path, other), cost + price, left, noise + more
                        heapq.heappush(queue, label)
        return None


def _has_room(path: Sequence[str], room: Room) -> bool:
    colours = _ANY_COLOUR
    for hop in pairwise(path):
        usable = room.colours(hop) | (room.shareable(hop) if room.shareable else 0)
        if not (colours := colours & usable):
            return False
        colours = _ANY_COLOUR if room.can_convert(hop[1]) else colours
    return all(map(room.can_pass, path[1:-1]))


def _ways(room: Room, hop: Fibre, colours: int) -> Iterator[tuple[int, int]]:
    """Yield the price of each way to cross a hop, and the colours that are then left."""
    if room.shareable and (shared := colours & room.shareable(hop)):
        yield _SHARED_HOP, shared
    if free := colours & room.colours(hop):
        yield _NEW_HOP, free


@functools.lru_cache(maxsize=4)
def search_in(network: Network) -> PathSearch:
    return PathSearch(network)


class RiskMap:
    """The risks that can cut a path, as the bits of an integer: each link, and each group."""

    def __init__(self, network: Network, groups: Sequence[RiskGroup]) -> None:
        every = [*(RiskGroup.of_link(link.ends) for link in network.links), *groups]
        self.count = len(every)
        self._down = [Down.of(network, [group]) for group in every]
        self._of_fibre: dict[Fibre, int] = defaultdict(int)
        self._of_node: dict[str, int] = defaultdict(int)
        for bit, down in enumerate(self._down):
            for fibre in down.fibres:
                self._of_fibre[fibre] |= 1 << bit
            for node in down.nodes:
                self._of_node[node] |= 1 << bit

    def of(self, path: Sequence[str]) -> int:
        """Return the risks of a path, but not those of its ends, which no backup can avoid."""
        risks = 0
        for fibre in pairwise(path):
            risks |= self._of_fibre[fibre]
        return risks & ~(self._of_node[path[0]] | self._of_node[path[-1]])

    def fibres(self, risks: int) -> frozenset[Fibre]:
        """Return the fibres that any of these risks would cut."""
        return frozenset().union(*(self._down[bit].fibres for bit in set_bits(risks)))


def protectable_paths(
    risks: RiskMap,
    shortest: Callable[[int], NodePath | None],
    has_backup: Callable[[int], bool],
) -> Iterator[NodePath]:
    """Yield working paths that have a backup, those of fewest hops first.

    If no backup can avoid some set of a path's risks, every working path that has a backup must
    avoid one of that set. Trying each in turn is therefore a complete search, for links, nodes and
    groups alike.

    Args:
        risks: Those of the network.
        shortest: Gives the best working path that avoids some risks.
        has_backup: Says whether a backup can avoid some risks.
    """
    first = shortest(0)
    queue, seen = [(len(first), first, 0)] if first else [], {0}
    while queue:
        _, path, avoided = heapq.heappop(queue)
        if has_backup(conflict := risks.of(path)):
            yield path
            continue
        for bit in set_bits(conflict):  # a smaller conflict gives fewer branches
            if not has_backup(fewer := conflict & ~(1 << bit)):
                conflict = fewer
        for more in (avoided | 1 << bit for bit in set_bits(conflict)):
            if more not in seen and len(seen) < MOST_TRIED:
                seen.add(more)
                if other := shortest(more):
                    heapq.heappush(queue, (len(other), other, more))


class CandidateBackups:
    """The first few paths that share no risk with a path, whatever room they have."""

    def __init__(
        self, network: Network, groups: Sequence[RiskGroup], count: int, order: Order
    ) -> None:
        self._order = order
        self._network, self._count, self.risks = network, count, RiskMap(network, groups)
        self._found: dict[Path, tuple[Path, ...]] = {}

    def of(self, path: Path) -> tuple[Path, ...]:
        if path[0] > path[-1]:
            return tuple(each[::-1] for each in self.of(path[::-1]))
        if path not in self._found:
            risks = self.risks.of(self._names(path))
            self._found[path] = tuple(self._avoiding(risks, path[0], path[-1], self._count))
        return self._found[path]

    def protectable(self, candidates: list[Path]) -> list[Path]:
        """Return the candidates that have a backup, or else other paths that do, or else all."""
        if not candidates or (some := [path for path in candidates if self.of(path)]):
            return candidates and some
        ends = candidates[0][0], candidates[0][-1]

        def shortest(risks: int) -> NodePath | None:
            return next(map(self._names, self._avoiding(risks, *ends, 1)), None)

        found = protectable_paths(self.risks, shortest, lambda risks: bool(shortest(risks)))
        index, others = self._network.index, dict.fromkeys(islice(found, self._count))
        return [tuple(index[name] for name in path) for path in others] or candidates

    def _avoiding(self, risks: int, start: int, end: int, count: int) -> list[Path]:
        rest = Down(self.risks.fibres(risks)).rest_of(self._network)
        return Candidates(rest, self._order).between(start, end, count)

    def _names(self, path: Path) -> NodePath:
        return tuple(self._network.nodes[node].name for node in path)
