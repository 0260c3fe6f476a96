"""Routes over lightpaths in plain Python: the twin of `routing.py`, without its short cuts."""

import math
from collections.abc import Iterator, Sequence

from groomsim.engine.online.reference_optics import Lit, Optics
from groomsim.engine.online.rules import OLDEST, PACK, Rules

Step = tuple[int, int, Lit | None]
"""From a node to a node, on a lightpath that is lit or, with None, on a new one."""


class Router:
    def __init__(self, optics: Optics, rules: Rules, grooms: Sequence[bool]) -> None:
        self._optics, self._rules, self._grooms = optics, rules, grooms

    def seize(self, source: int, target: int, size: int) -> list[Lit] | None:
        """Find a route, light what it lacks, and take `size` units along it."""
        if self.routers_are_full(source, target, size):
            return None
        barred: set[tuple[int, int]] = set()
        while steps := self._steps(source, target, size, barred):
            route: list[Lit] = []
            for start, end, lightpath in steps:
                if lightpath:
                    route.append(lightpath)
                elif (path := self._optics.open_path(start, end)) is not None:
                    route.append(self._optics.light(path))
                else:  # an earlier step has taken what this one needs
                    barred.add((start, end))
                    self.undo(route, 0)
                    break
            else:
                self.load(route, size)
                return route
        return None

    def undo(self, route: list[Lit], size: int) -> None:
        self.load(route, -size)
        for lightpath in route:
            if lightpath.ready is None and lightpath.free == self._rules.capacity:
                self._optics.darken(lightpath)

    def load(self, route: list[Lit], units: int) -> None:
        for lightpath in route:
            lightpath.free -= units
            self._optics.free.routers[lightpath.nodes[-1]] -= units
            if self._rules.duplex:
                self._optics.free.routers[lightpath.nodes[0]] -= units

    def routers_are_full(self, source: int, target: int, size: int) -> bool:
        entered = (source, target) if self._rules.duplex else (target,)
        return any(self._optics.free.routers[node] < size for node in entered)

    def _steps(
        self, source: int, target: int, size: int, barred: set[tuple[int, int]]
    ) -> list[Step]:
        if self._rules.multi_hop:
            return self._cheapest(source, target, size, barred)
        return [] if barred else [(source, target, self._with_room(source, target, size))]

    def _with_room(self, start: int, end: int, size: int) -> Lit | None:
        with_room = [each for each in self._optics.between(start, end) if each.free >= size]
        if self._rules.parallel != OLDEST:
            with_room.sort(key=lambda each: each.free, reverse=self._rules.parallel != PACK)
        return with_room[0] if with_room else None

    def _cheapest(
        self, source: int, target: int, size: int, barred: set[tuple[int, int]]
    ) -> list[Step]:
        """Dijkstra's method on the auxiliary graph."""
        free, duplex = self._optics.free, self._rules.duplex
        transit = size * (2 if duplex else 1)
        waiting = [
            node
            for node, grooms in enumerate(self._grooms)
            if node in (source, target) or (grooms and free.routers[node] >= transit)
        ]
        cost = dict.fromkeys(waiting, math.inf) | {source: 0.0}
        steps: dict[int, list[Step]] = {source: []}
        while cost[start := min(waiting, key=cost.__getitem__)] < cost[target]:
            waiting.remove(start)
            # Under duplex, a new lightpath into this node has taken one of its transceivers.
            taken = duplex and start != source and steps[start][-1][2] is None
            for end in waiting:
                may_light = free.transmitters[start] > taken and (start, end) not in barred
                for weight, lightpath in self._edges(start, end, size, may_light):
                    if cost[start] + weight < cost[end]:
                        cost[end] = cost[start] + weight
                        steps[end] = [*steps[start], (start, end, lightpath)]
        return steps.get(target, [])

    def _edges(
        self, start: int, end: int, size: int, may_light: bool
    ) -> Iterator[tuple[float, Lit | None]]:
        hop, new_lightpath, new_link, link = self._rules.weights
        if lightpath := self._with_room(start, end, size):
            yield hop + link * (len(lightpath.nodes) - 1), lightpath
        if may_light and (path := self._optics.open_path(start, end)) is not None:
            yield hop + new_lightpath + (link + new_link) * len(self._optics.links_of(path)), None
