"""The shortest fibre path that has room for one more lightpath.

It is A* over labels that carry the colours still open to them, so it is not limited to a list of
candidates. It finds a path whenever there is one, with one exception: where only some nodes
convert, a path can be missed that goes far out of its way to reach a converter.
"""

import functools
import heapq
import math
from collections.abc import Callable, Container, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from groomsim.model.network import Fibre, Network
from groomsim.model.spectrum import starts

NodePath = tuple[str, ...]

_ANY_COLOUR = -1
_NEW_HOP, _SHARED_HOP = 8, 1  # a backup goes a long way round to take no wavelength of its own


class Room(NamedTuple):
    """What is free for one lightpath. Colours are the bits of an integer."""

    colours: Callable[[Fibre], int]
    can_convert: Callable[[str], bool]
    can_pass: Callable[[str], bool]
    shareable: Callable[[Fibre], int] | None = None
    """For a backup: the colours that other backups hold, and that it may hold with them."""
    units: int | None = None
    """On a flexible grid, where the colours are slots: what the lightpath must carry."""

    def for_blocks(self, width: int) -> "Room":
        """Return the room in which a colour is a slot at which a block of this width can start."""
        free, shareable = self.colours, self.shareable
        if shareable is None:
            return self._replace(colours=lambda hop: starts(free(hop), width))
        return self._replace(
            colours=lambda hop: starts(free(hop) | shareable(hop), width),
            shareable=lambda hop: starts(shareable(hop), width),
        )


class PathSearch:
    """Finds paths in one network: by hops, or on a flexible grid by slot-links, then by km."""

    def __init__(self, network: Network) -> None:
        self._network, self._reach = network, math.inf if network.reach is None else network.reach
        self._km: dict[str, dict[str, float]] = {name: {} for name in network.index}
        for (a, b), link in network.fibres.items():
            self._km[a][b] = link.km or 0.0
        graph = nx.Graph({name: list(others) for name, others in self._km.items()})
        self._hops_to = functools.cache(lambda end: nx.shortest_path_length(graph, end))

    def fits(self, path: Sequence[str], room: Room) -> bool:
        """Return whether a lightpath along `path` can have free wavelengths and ports."""
        if width := self._network.width_for(path, room.units):
            room = room.for_blocks(width)
        colours = _ANY_COLOUR
        for hop in pairwise(path):
            if not (colours := colours & room.colours(hop)):
                return False
            colours = _ANY_COLOUR if room.can_convert(hop[1]) else colours
        return all(map(room.can_pass, path[1:-1]))

    def shortest(
        self, start: str, end: str, room: Room, avoiding: Container[Fibre]
    ) -> NodePath | None:
        """Return the best path that has room, is within reach, and avoids some fibres."""
        network = self._network
        if (spectrum := network.spectrum) is None:
            return self._within(self._reach, start, end, room, avoiding)
        found = []
        for modulation in spectrum.modulations:
            width = spectrum.width(modulation, room.units or network.capacity)
            reach = min(self._reach, modulation.reach)
            if path := self._within(reach, start, end, room.for_blocks(width), avoiding):
                found.append((width * (len(path) - 1), network.km(path), path))
        return min(found)[2] if found else None

    def _within(
        self, reach: float, start: str, end: str, room: Room, avoiding: Container[Fibre]
    ) -> NodePath | None:
        hops_to, least = self._hops_to(end), _SHARED_HOP if room.shareable else _NEW_HOP
        settled: dict[str, list[tuple[float, int]]] = {}
        queue: list[tuple[int, float, NodePath, int, int]] = [(0, 0.0, (start,), 0, _ANY_COLOUR)]
        while queue and start in hops_to:
            _, km, path, cost, colours = heapq.heappop(queue)
            if (node := path[-1]) == end:
                return path
            if room.can_convert(node):
                colours = _ANY_COLOUR
            for other_km, others in settled.setdefault(node, []):
                if other_km <= km or reach == math.inf:
                    colours &= ~others  # a better label has come here with these
            if not colours:
                continue
            settled[node].append((km, colours))
            for other, length in self._km[node].items():
                if (node, other) in avoiding or other in path or km + length > reach + 1e-6:
                    continue
                if other == end or room.can_pass(other):
                    for price, left in _ways(room, (node, other), colours):
                        guess = cost + price + least * hops_to[other]
                        label = guess, km + length, (*path, other), cost + price, left
                        heapq.heappush(queue, label)
        return None


def _ways(room: Room, hop: Fibre, colours: int) -> Iterator[tuple[int, int]]:
    """Yield the price of each way to cross a hop, and the colours that are then left."""
    if room.shareable and (shared := colours & room.shareable(hop)):
        yield _SHARED_HOP, shared
    if free := colours & room.colours(hop):
        yield _NEW_HOP, free


@functools.lru_cache(maxsize=4)
def search_in(network: Network) -> PathSearch:
    return PathSearch(network)
