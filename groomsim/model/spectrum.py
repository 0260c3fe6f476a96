"""The flexible grid: how many slots a lightpath needs, given its length and its units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

ROUNDING = 1e-9
"""A slot may carry a fraction of a unit, as with 12.5 Gb/s in units of 1 Gb/s."""


@dataclass(frozen=True)
class Modulation:
    """A format that carries `units` in each slot, as far as `reach` km."""

    name: str
    reach: float
    units: float


@dataclass(frozen=True)
class Spectrum:
    """What turns units into slots. Each link has its own number of those."""

    guard: int
    modulations: tuple[Modulation, ...]
    """The densest first. Each reaches further than those before it."""

    def densest(self, km: float) -> Modulation:
        """Return the densest modulation that reaches, or the last if none does."""
        reaching = (each for each in self.modulations if km <= each.reach + 1e-6)
        return next(reaching, self.modulations[-1])

    def width(self, modulation: Modulation, units: float) -> int:
        """Return the slots that carry so many units, with the guard. One at least is no guard."""
        return max(1, math.ceil(units / modulation.units - ROUNDING)) + self.guard

    def widths(self, modulation: Modulation, sizes: Iterable[int]) -> list[int]:
        """Return the different widths that calls of these sizes have, the narrowest first."""
        return sorted({self.width(modulation, size) for size in sizes})

    def units(self, modulation: Modulation, width: int) -> int:
        """Return the whole units that so many slots carry."""
        return math.floor((width - self.guard + ROUNDING) * modulation.units)


def block(first: int, width: int) -> int:
    """Return adjacent slots as the bits of an integer."""
    return (1 << width) - 1 << first


def starts(free: int, width: int) -> int:
    """Return, as bits, the slots at which a block of this width can start among the `free` ones."""
    found = 1
    while found < width:
        step = min(found, width - found)
        free, found = free & free >> step, found + step
    return free
