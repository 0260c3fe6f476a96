"""The table of modes: how wide a lightpath on a given path can be, and what it then carries.

A flexible grid has a mode for each modulation and width. A fixed grid is the special case of one
mode, of width 1, with no guard and no limit on its reach.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

ROUNDING = 1e-9
"""A slot may carry a fraction of a unit, as with 12.5 Gb/s in units of 1 Gb/s."""
KM_ROUNDING = 1e-6
"""A sum of lengths may pass a reach by this much."""


@dataclass(frozen=True)
class Modulation:
    """A format that carries `units` in each slot, as far as `reach` km."""

    name: str
    reach: float
    units: float


@dataclass(frozen=True)
class Spectrum:
    """The modulations of a grid, and the `guard` slots that each lightpath adds to its own."""

    guard: int
    modulations: tuple[Modulation, ...]
    """The densest first. Each reaches further than those before it."""

    def width(self, modulation: Modulation, units: float) -> int:
        """Return the slots for so many units: the guard, and at least one that carries traffic."""
        return max(1, math.ceil(units / modulation.units - ROUNDING)) + self.guard

    def widths(self, modulation: Modulation, sizes: Iterable[int]) -> list[int]:
        """Return the different widths that calls of these sizes have, the narrowest first."""
        return sorted({self.width(modulation, size) for size in sizes})


class Mode(NamedTuple):
    """One thing that a lightpath can be."""

    width: int
    """The wavelengths or slots that it takes on each fibre, with the guard."""
    capacity: int
    modulation: Modulation


class Modes:
    """The modes of one network. A path has those of the densest modulation that reaches.

    Args:
        capacity: The most that any lightpath carries.
        spectrum: That of a flexible grid, or None.
        widest: The most wavelengths or slots that any link has.
        km: Gives the length of a path.

    Examples:
        >>> near, far = Modulation("near", 100, 4), Modulation("far", 900, 1)
        >>> modes = Modes(10, Spectrum(1, (near, far)), 80, lambda path: 60 * (len(path) - 1))
        >>> [(mode.width, mode.capacity) for mode in modes.on("AB")]
        [(2, 4), (3, 8), (4, 10)]
        >>> modes.carrying("ABC", 8).width
        9
    """

    def __init__(
        self,
        capacity: int,
        spectrum: Spectrum | None,
        widest: int,
        km: Callable[[Sequence[str]], float],
    ) -> None:
        self._capacity, self._widest, self._km = capacity, widest, km
        self._grid = spectrum or Spectrum(0, (Modulation("", math.inf, capacity),))
        self.guard, self.modulations = self._grid.guard, self._grid.modulations
        self.has_slots = spectrum is not None
        """Whether a lightpath states its `width`, and keeps the same slots from end to end."""

    @cached_property
    def table(self) -> dict[Modulation, tuple[Mode, ...]]:
        """By modulation, the modes that some link has room for, the narrowest first."""
        return {
            full.modulation: tuple(
                self._mode(full.modulation, width)
                for width in range(self.guard + 1, min(full.width, self._widest) + 1)
            )
            for full in self.narrowest()
        }

    def on(self, path: Sequence[str]) -> tuple[Mode, ...]:
        """Return the modes of a lightpath along `path`, the narrowest first."""
        return self.table[self.modulation(path)]

    def at_width(self, path: Sequence[str], width: int) -> Mode:
        """Return the mode of a lightpath along `path` that takes so many slots."""
        return self._mode(self.modulation(path), width)

    def carrying(self, path: Sequence[str], units: float | None = None) -> Mode:
        """Return the narrowest mode on `path` for so many units, or by default for the most."""
        return self._carrying(self.modulation(path), units)

    def narrowest(self, units: float | None = None) -> list[Mode]:
        """Return what `carrying` gives on paths of each modulation, the shortest reach first."""
        return [self._carrying(modulation, units) for modulation in self.modulations]

    def modulation(self, path: Sequence[str]) -> Modulation:
        """Return the densest modulation that reaches along `path`, or the last if none does."""
        *denser, last = self.modulations
        km = self._km(path) if denser else 0.0
        for modulation in denser:
            if km <= modulation.reach + KM_ROUNDING:
                return modulation
        return last

    def _carrying(self, modulation: Modulation, units: float | None) -> Mode:
        units = self._capacity if units is None else min(units, self._capacity)
        return self._mode(modulation, self._grid.width(modulation, math.ceil(units - 1e-6)))

    def _mode(self, modulation: Modulation, width: int) -> Mode:
        units = math.floor((width - self.guard + ROUNDING) * modulation.units)
        return Mode(width, min(units, self._capacity), modulation)
