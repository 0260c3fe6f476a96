"""A grid that also counts the lightpaths which pass through each node."""

import copy
from collections import Counter
from collections.abc import Iterable
from typing import Self

from groomsim.model.configuration import Lightpath
from groomsim.model.grid import Grid
from groomsim.model.network import Network
from groomsim.optimize.recovery.paths import Room


class Occupancy(Grid):
    """All that a lightpath takes between its ends: wavelengths, converters and switch ports."""

    def __init__(self, network: Network, lit: Iterable[Lightpath] = ()) -> None:
        self._passing: Counter[str] = Counter()
        super().__init__(network, lit)

    def copy(self) -> Self:
        other = copy.copy(self)
        other._free, other._conversions = self._free.copy(), self._conversions.copy()
        other._passing = self._passing.copy()
        return other

    def whole_room(self, units: int) -> Room:
        """Return what is free, for a search on behalf of a lightpath of so many units."""
        return Room(self.free_colours, self.can_convert, self.can_pass, units=units)

    def can_pass(self, node: str) -> bool:
        limit = self._network.node(node).switch_ports
        return limit is None or self._passing[node] < limit

    def fits(self, lightpath: Lightpath) -> bool:
        return super().fits(lightpath) and all(map(self.can_pass, lightpath.path[1:-1]))

    def take(self, lightpath: Lightpath) -> None:
        super().take(lightpath)
        self._passing.update(lightpath.path[1:-1])

    def release(self, lightpath: Lightpath) -> None:
        super().release(lightpath)
        self._passing.subtract(lightpath.path[1:-1])
