"""Lightpaths that grow, shrink and move to other slots, in plain Python."""

from collections.abc import Iterable
from dataclasses import dataclass

from groomsim.engine.online.reference.lit_path import LitPath
from groomsim.model.configuration import Lightpath
from groomsim.model.network import Network
from groomsim.optical.occupancy import Occupancy


@dataclass(frozen=True, eq=False)
class Widths:
    """On a fixed grid it changes nothing."""

    network: Network
    grid: Occupancy

    def units_needed(self, lit: LitPath, more: int = 0) -> int:
        """Return the units that it must have slots for, with `more` on it."""
        return max(1, self.network.capacity - lit.free + more, lit.least_units)

    def can_carry(self, lit: LitPath, size: int, may_grow: bool) -> bool:
        """Return whether it has the slots for one more call, or could take them in place."""
        grown = self._grown(lit, size)
        return grown == lit.lightpath or (may_grow and grown is not None)

    def grow(self, lit: LitPath, size: int) -> bool:
        """Take the slots for one more call, if that can be done."""
        if grown := self._grown(lit, size):
            self._put(lit, grown)
        return grown is not None

    def undo_growth(self, lit: LitPath) -> None:
        """Give back the slots that were taken for a call which is no longer on it."""
        self._put(lit, lit.counted)
        self.grow(lit, 0)  # a rearrangement may have put another call on it

    def shrink(self, lit: LitPath) -> None:
        """Give back, from the top, the slots that it does not need."""
        old = lit.lightpath
        width = self.network.width_for(old.path, self.units_needed(lit))
        self._put(lit, Lightpath(old.path, old.wavelengths, width))

    def move_down(self, lightpaths: Iterable[LitPath]) -> set[int]:
        """Move each to its lowest slots, the lowest first. Returns the numbers of those that do."""
        moved = set()
        for lit in sorted(lightpaths, key=lambda lit: lit.lightpath.wavelengths[0]):
            self.grid.release(old := lit.lightpath)
            lit.lightpath = lit.counted = self.grid.fit_block(old.path, old.width or 1) or old
            self.grid.take(lit.lightpath)
            if lit.lightpath != old:
                moved.add(lit.number)
        return moved

    def _grown(self, lit: LitPath, size: int) -> Lightpath | None:
        old = lit.lightpath
        width = self.network.width_for(old.path, self.units_needed(lit, size))
        if width is None or width <= (old.width or 1):
            return old
        self.grid.release(old)
        new = self.grid.resized(old, width)
        self.grid.take(old)
        return new

    def _put(self, lit: LitPath, new: Lightpath) -> None:
        if new != lit.lightpath:
            self.grid.release(lit.lightpath)
            self.grid.take(new)
            lit.lightpath = new
