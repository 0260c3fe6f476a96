"""Which lightpaths of a flexible grid to widen, and which to narrow, by the slot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from groomsim.model.configuration import Lightpath
from groomsim.model.grid import Grid
from groomsim.model.network import Network


@dataclass(frozen=True)
class Widths:
    """Weighs the overflow that slots save against their weight."""

    network: Network
    weight: Callable[[Lightpath], float]
    overflow: Callable[[float, int], float]
    """Of a lightpath, given its load and its capacity."""

    def widened(
        self, lit: Sequence[Lightpath], loads: Sequence[float], least: float
    ) -> list[Lightpath]:
        """Return them with the slots that save `least` times their weight. The fullest is first.

        One that has no room in place moves to other slots on its path, if it finds any.
        """
        network, new = self.network, list(lit)
        grid = Grid(network, lit)
        fills = [
            load / max(1, network.capacity_of(each)) for each, load in zip(lit, loads, strict=True)
        ]
        for index in sorted(range(len(lit)), key=lambda index: -fills[index]):
            old = lit[index]
            widths = range((old.width or 1) + 1, (network.width_for(old.path) or 0) + 1)
            gains = {w: self._gain(old, w, loads[index], least) for w in widths}
            grid.release(old)
            for width in sorted((w for w in gains if gains[w] > 0), key=lambda w: -gains[w]):
                if wider := grid.resized(old, width) or grid.fit_block(old.path, width):
                    new[index] = wider
                    break
            grid.take(new[index])
        return new

    def narrowed(self, old: Lightpath, load: float, least_units: int, least: float) -> Lightpath:
        """Return it without the slots that save less than `least` times their weight."""
        widths = range(self.network.width_for(old.path, least_units) or 1, (old.width or 0) + 1)
        width = max(
            reversed(widths), key=lambda w: self._gain(old, w, load, least), default=old.width
        )
        return Lightpath(old.path, old.wavelengths, width)

    def _gain(self, old: Lightpath, width: int, load: float, least: float) -> float:
        new, capacity_of = Lightpath(old.path, old.wavelengths, width), self.network.capacity_of
        saved = self.overflow(load, capacity_of(old)) - self.overflow(load, capacity_of(new))
        return saved - least * (self.weight(new) - self.weight(old))
