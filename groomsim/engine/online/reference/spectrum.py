"""The choice of a lightpath's slots on a flexible grid, in plain Python."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from groomsim.engine.online.resources import FibrePaths, fibre_numbers
from groomsim.engine.online.rules import BEST_FIT, EXACT_FIT, LAST_FIT, MSCL, RANDOM
from groomsim.engine.tables import FRAGMENTED, NO_SPECTRUM, OUT_OF_REACH
from groomsim.model.configuration import Lightpath
from groomsim.optical.occupancy import Occupancy, block, set_bits, starts

Score = tuple[int, ...]
"""Of two choices, the lower is better."""


class SlotChoice:
    """Scores each place of a block under one assignment rule. `draw` gives random numbers."""

    def __init__(
        self,
        paths: FibrePaths,
        grid: Occupancy,
        rule: int,
        sizes: Iterable[int],
        draw: Callable[[], int],
    ) -> None:
        self._paths, self._network, self._grid = paths, paths.network, grid
        self._rule, self._sizes, self._draw = rule, set(sizes), draw
        self._numbers = fibre_numbers(paths.network)

    def best(self, candidates: Iterable[int], units: int) -> tuple[int, Lightpath]:
        """Return the best block on any of these paths, and its path. One of them must have room."""
        choices = []
        for path in candidates:
            names = self._paths.names(path)
            width, free = self._width(names, units), self._grid.free_along(names)
            score = self._loss(names, width) if self._rule == MSCL else self._fit(free, width)
            for first in set_bits(starts(free, width)):
                choices.append(
                    (score(first), path, Lightpath(names, [first] * (len(names) - 1), width))
                )
        return min(choices, key=lambda choice: choice[0])[1:]

    def shortage(self, candidates: Iterable[int], units: int) -> int:
        """Return the reason why none of these paths has room for a new lightpath."""
        reasons = {OUT_OF_REACH}
        for path in candidates:
            if units <= self._paths.table.most_units[path]:
                width = self._width(names := self._paths.names(path), units)
                has_slots = all(self._grid.room(fibre) >= width for fibre in pairwise(names))
                is_split = has_slots and not self._grid.fit_block(names, width)
                is_cut = self._paths.table.is_cut[path]
                reasons.add(FRAGMENTED if is_split and not is_cut else NO_SPECTRUM)
        return next(each for each in (FRAGMENTED, NO_SPECTRUM, OUT_OF_REACH) if each in reasons)

    def _fit(self, free: int, width: int) -> Callable[[int], Score]:
        def score(first: int) -> Score:
            if self._rule == RANDOM:
                return (-self._draw(),)
            if self._rule == LAST_FIT:
                return (-(first + width),)
            start = (~free & block(0, first)).bit_length()
            spare = next(set_bits(~free >> start)) - width  # of the gap that it lies in
            return {BEST_FIT: spare, EXACT_FIT: spare > 0}.get(self._rule, 0), first

        return score

    def _loss(self, path: Sequence[str], width: int) -> Callable[[int], Score]:
        """Count the ways to place a call on each route that meets `path`, before and after."""
        fibres, routes = self._fibres(path), [path]
        for route in self._paths.firsts:
            others = self._fibres(names := self._paths.names(route))
            if others & fibres and others != fibres and not self._paths.table.is_cut[route]:
                routes.append(names)
        places = [
            (each, starts(self._grid.free_along(route), each))
            for route in routes
            for each in {self._width(route, size) for size in self._sizes}
        ]

        def score(first: int) -> Score:
            below_its_end = block(0, first + width)
            lost = ((found & below_its_end) >> max(0, first - each + 1) for each, found in places)
            return (sum(map(int.bit_count, lost)),)

        return score

    def _fibres(self, path: Sequence[str]) -> set[int]:
        return {self._numbers[fibre] for fibre in pairwise(path)}

    def _width(self, path: Sequence[str], units: int) -> int:
        return self._network.width_for(path, units) or 1
