"""Lightpaths and wavelengths in plain Python: the twin of `optics.py`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from groomsim.engine.online.plant import Plant
from groomsim.engine.online.rules import FIRST_FIT, RANDOM, Rules
from groomsim.model.configuration import Lightpath
from groomsim.optimize.candidates import Path


@dataclass(eq=False)
class Lit:
    """A lightpath that holds its equipment."""

    nodes: Path
    free: int
    standing: bool = False
    ready: float | None = None
    """None while the request that needs it may still fail."""
    price: float = 0.0
    channels: list[tuple[int, int]] = field(default_factory=list)
    """The link and the wavelength of each hop."""
    converts_at: list[int] = field(default_factory=list)
    timer: object = None


class Optics:
    def __init__(
        self, plant: Plant, rules: Rules, standing: Sequence[Lightpath], seed: int
    ) -> None:
        self._plant, self._rules, self._random = plant, rules, seed
        self._converter_prices = plant.converter_prices()
        self.free = plant.equipment(standing)
        self.lit: dict[tuple[int, int], list[Lit]] = defaultdict(list)
        for lightpath in standing:
            nodes = tuple(plant.network.index[node] for node in lightpath.path)
            self.between(nodes[0], nodes[-1]).append(Lit(nodes, rules.capacity, True, 0.0))

    def between(self, start: int, end: int) -> list[Lit]:
        """The oldest first."""
        return self.lit[(end, start) if self._rules.duplex and end < start else (start, end)]

    def candidates(self, start: int, end: int) -> range:
        first, pair = self._plant.table.first_path, start * self._rules.nodes + end
        return range(first[pair], first[pair + 1])

    def open_path(self, start: int, end: int) -> int | None:
        if not (self.free.transmitters[start] and self.free.receivers[end]):
            return None
        return next((path for path in self.candidates(start, end) if self._stretches(path)), None)

    def links_of(self, path: int) -> list[int]:
        table = self._plant.table
        return list(table.link[table.first_hop[path] : table.first_hop[path + 1]])

    def light(self, path: int) -> Lit:
        nodes, price = self._plant.paths[path], self._plant.table.price[path]
        lightpath = Lit(nodes, self._rules.capacity, price=price)
        for links, colours in self._stretches(path):
            if lightpath.channels:
                lightpath.converts_at.append(node := nodes[len(lightpath.channels)])
                lightpath.price += self._converter_prices[node]
            colour = self._chosen(colours)
            lightpath.channels += [(link, colour) for link in links]
        self._change(lightpath, -1)
        self.between(nodes[0], nodes[-1]).append(lightpath)
        return lightpath

    def darken(self, lightpath: Lit) -> None:
        self._change(lightpath, +1)
        self.between(lightpath.nodes[0], lightpath.nodes[-1]).remove(lightpath)

    def _change(self, lightpath: Lit, step: int) -> None:
        free, (start, *through, end) = self.free, lightpath.nodes
        for link, colour in lightpath.channels:
            free.channels[link, colour] += step
            free.usage[colour] -= step
        free.transmitters[start] += step
        free.receivers[end] += step
        free.ports[through] += step
        free.converters[lightpath.converts_at] += step

    def _stretches(self, path: int) -> list[tuple[list[int], list[int]]]:
        """The fewest runs of links that each keep one wavelength, with those that they could."""
        nodes, links = self._plant.paths[path], self.links_of(path)
        if not all(self.free.ports[node] for node in nodes[1:-1]):
            return []
        stretches, first = [], 0
        while first < len(links):
            for stop in range(len(links), first, -1):
                if stop == len(links) or self.free.converters[nodes[stop]]:
                    common = np.flatnonzero(self.free.channels[links[first:stop]].all(axis=0))
                    if len(common):
                        break
            else:
                return []
            stretches.append((links[first:stop], common.tolist()))
            first = stop
        return stretches

    def _chosen(self, colours: list[int]) -> int:
        if self._rules.assignment == FIRST_FIT:
            return colours[0]
        if self._rules.assignment == RANDOM:
            return max(colours, key=lambda _: self._draw())
        return max(colours, key=lambda colour: self.free.usage[colour])

    def _draw(self) -> int:
        """SplitMix64."""
        bits = self._random = (self._random + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return (bits ^ bits >> 31) >> 1
