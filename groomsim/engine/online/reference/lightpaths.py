"""Finding a path for a lightpath, taking its wavelengths and equipment, and giving them back."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from groomsim.engine.online.own_assignment import LightpathArguments, ask_in_python, fibres_by_path
from groomsim.engine.online.resources import Resources, fibre_numbers
from groomsim.engine.online.rules import FIRST_FIT, OWN, RANDOM, Rules
from groomsim.engine.own_rules import Asking
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import ints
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

    def __init__(self, resources: Resources, rules: Rules, seed: int, own: Asking | None) -> None:
        self._network, self._table = resources.network, resources.table
        self._rules, self._random, self._own = rules, seed, own
        self._fibres = fibres_by_path(resources.table) if own else np.zeros(0, np.int64)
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
            return next(filter(self._is_open, self.candidates(start, end)), None)
        return None

    def light(self, start: int, end: int) -> LitPath | None:
        """Take all that a new lightpath needs, if one can be lit."""
        if (path := self.open_path(start, end)) is None:
            return None
        colour = NOWHERE
        if self._own:
            row, colour = ask_in_python(self._own, self._arguments(start, end))
            if row == NOWHERE:
                return None
            path = self.candidates(start, end)[row]
        choose = self._chosen_colour if colour == NOWHERE else lambda _: colour
        lightpath = self._grid.fit(self._names(path), choose)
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

    def _is_open(self, path: int) -> bool:
        has_ports = all(self.free.ports[node] for node in self.paths[path][1:-1])
        return has_ports and self._grid.fit(self._names(path)) is not None

    def _arguments(self, start: int, end: int) -> LightpathArguments:
        """Return all that a user's own function may ask for."""
        network, numbers, paths = (
            self._network,
            fibre_numbers(self._network),
            self.candidates(start, end),
        )
        colours = max(link.colours for link in network.links)
        fibre_free = np.zeros((max(numbers.values()) + 1, colours), np.int64)
        for (fibre, link), row in zip(
            network.fibres.items(), self._grid.free_wavelengths(), strict=True
        ):
            by_colour = row[: link.wavelengths].reshape(link.fibres, -1).sum(axis=0)
            fibre_free[numbers[fibre], : link.colours] = by_colour
        fits, fibres = np.array([*map(self._is_open, paths)]), self._fibres[paths]
        free = np.array([fibre_free[row[row != NOWHERE]].all(axis=0) for row in fibres])
        hops, usage = (fibres != NOWHERE).sum(axis=1), ints(self._usage[c] for c in range(colours))
        random = (self._draw() >> 10) / 2**53
        return LightpathArguments(
            start, end, random, free & fits[:, None], fits, hops, fibres, fibre_free, usage
        )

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
        if self._rules.assignment in (FIRST_FIT, OWN):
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
