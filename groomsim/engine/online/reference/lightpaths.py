"""Finding a path for a lightpath, taking its wavelengths and equipment, and giving them back."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import FIRST_FIT, RANDOM, Rules
from groomsim.model.configuration import Lightpath
from groomsim.model.grid import Grid
from groomsim.optimize.candidates import Path


@dataclass(eq=False)
class LitPath:
    """A lightpath that holds its wavelengths and equipment."""

    lightpath: Lightpath
    nodes: Path
    """Its path, by the nodes' indices."""
    free: int
    """Units."""
    permanent: bool = False
    ready: float | None = None
    """When it can first be used. None while the request that needs it may still fail."""
    cost: float = 0.0
    timer: object = None
    """The event that will tear it down, unless it is used again."""


class Lightpaths:
    """The lightpaths that are lit, and the equipment that they leave `free`."""

    def __init__(self, resources: Resources, rules: Rules, seed: int) -> None:
        self._network, self._table = resources.network, resources.table
        self._rules, self._random = rules, seed
        self._grid = Grid(self._network, resources.permanent)
        self._usage: Counter[int] = Counter()  # the hops that have each colour
        self.paths, self.free = resources.paths, resources.equipment()
        self.lit: dict[tuple[int, int], list[LitPath]] = defaultdict(list)
        for lightpath in resources.permanent:
            nodes = tuple(self._network.index[node] for node in lightpath.path)
            lit = LitPath(lightpath, nodes, rules.capacity, permanent=True, ready=0.0)
            self.between(nodes[0], nodes[-1]).append(lit)
            self._usage.update(self._network.colours_of(lightpath))

    def between(self, start: int, end: int) -> list[LitPath]:
        """Return the lightpaths from `start` to `end`, the oldest first."""
        return self.lit[(end, start) if self._rules.duplex and end < start else (start, end)]

    def candidates(self, start: int, end: int) -> range:
        """Return the indices in `paths` of the candidates from `start` to `end`."""
        first, pair = self._table.first_path, start * self._rules.nodes + end
        return range(first[pair], first[pair + 1])

    def open_path(self, start: int, end: int) -> int | None:
        """Return the first candidate path on which a lightpath could be set up."""
        if self.free.transmitters[start] and self.free.receivers[end]:
            for path in self.candidates(start, end):
                has_ports = all(self.free.ports[node] for node in self.paths[path][1:-1])
                if has_ports and self._grid.fit(self._names(path)):
                    return path
        return None

    def light(self, path: int) -> LitPath:
        """Take all that a lightpath on an open path needs."""
        lightpath = self._grid.fit(self._names(path), self._chosen_colour)
        assert lightpath is not None
        lit = LitPath(lightpath, self.paths[path], self._rules.capacity)
        lit.cost = self._table.cost[path]
        for node in self._network.conversions(lightpath):
            lit.cost += self._network.costs.of_converter(node)
        self._grid.take(lightpath)
        self._change(lit, -1)
        self.between(lit.nodes[0], lit.nodes[-1]).append(lit)
        return lit

    def darken(self, lit: LitPath) -> None:
        """Give back all that `light` took."""
        self._grid.release(lit.lightpath)
        self._change(lit, +1)
        self.between(lit.nodes[0], lit.nodes[-1]).remove(lit)

    def _names(self, path: int) -> list[str]:
        return [self._network.nodes[node].name for node in self.paths[path]]

    def _change(self, lit: LitPath, step: int) -> None:
        start, *through, end = lit.nodes
        self.free.transmitters[start] += step
        self.free.receivers[end] += step
        self.free.ports[through] += step
        for colour in self._network.colours_of(lit.lightpath):
            self._usage[colour] -= step

    def _chosen_colour(self, colours: Iterator[int]) -> int:
        if self._rules.assignment == FIRST_FIT:
            return next(colours)
        if self._rules.assignment == RANDOM:
            return max(colours, key=lambda _: self._draw())
        return max(colours, key=self._usage.__getitem__)

    def _draw(self) -> int:
        """Return 63 random bits of SplitMix64, as the kernel draws them."""
        bits = self._random = (self._random + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return (bits ^ bits >> 31) >> 1
