"""The table of modes: how wide a lightpath on a given path can be, and what it then carries.

With equipment, the modes are those of the kinds of transceiver, and a path has the ones that its
length and its noise allow. Without it, a flexible grid has a mode for each modulation and width,
and a fixed grid has one mode, of width 1, with no guard and no limit on its reach.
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
    """The densest first. Each reaches further than those before it. None go with equipment."""

    def width(self, modulation: Modulation, units: float) -> int:
        """Return the slots for so many units: the guard, and at least one that carries traffic."""
        return max(1, math.ceil(units / modulation.units - ROUNDING)) + self.guard

    def widths(self, modulation: Modulation, sizes: Iterable[int]) -> list[int]:
        """Return the different widths that calls of these sizes have, the narrowest first."""
        return sorted({self.width(modulation, size) for size in sizes})


class Kind(NamedTuple):
    """A kind of transceiver."""

    name: str
    price: float = 1.0
    """To own one."""
    watts: float = 0.0
    """While it is lit."""
    is_example: bool = False
    """Whether its price or its power is a built-in example, and not the user's."""


NO_KIND = Kind("")
"""That of every transceiver in a network without equipment."""


class Mode(NamedTuple):
    """One thing that a lightpath can be."""

    width: int
    """The wavelengths or slots that it takes on each fibre, with the guard."""
    capacity: int
    name: str
    reach: float = math.inf
    kind: Kind = NO_KIND
    osnr: float | None = None
    """The least that it needs, in dB in 0.1 nm."""
    noise_share: float = 12.5 / 32
    """What the line's 1/SNR is multiplied by, in its 0.1 nm."""
    most_noise: float = math.inf
    """The highest sum of `Link.noise` at which it has that OSNR and the line's margin."""

    def works(self, km: float, noise: float) -> bool:
        """Return whether it works on a path of this length and noise."""
        return km <= self.reach + KM_ROUNDING and noise <= self.most_noise


Measure = Callable[[Sequence[str]], float]


class Modes:
    """The modes of a network without equipment. A path has the densest modulation that reaches.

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

    kinds: tuple[Kind, ...] = (NO_KIND,)

    def __init__(self, capacity: int, spectrum: Spectrum | None, widest: int, km: Measure) -> None:
        self._capacity, self._widest, self._km = capacity, widest, km
        self._grid = spectrum or Spectrum(0, (Modulation("", math.inf, capacity),))
        self.guard, self.modulations = self._grid.guard, self._grid.modulations
        self.has_slots = spectrum is not None
        """Whether a lightpath states its `width`, and keeps the same slots from end to end."""

    @cached_property
    def every(self) -> tuple[Mode, ...]:
        """All the modes that some link has room for."""
        return tuple(mode for modes in self._table.values() for mode in modes)

    @property
    def names(self) -> list[str]:
        """The different names that modes have."""
        return [each.name for each in self.modulations]

    def on(self, path: Sequence[str]) -> tuple[Mode, ...]:
        """Return the modes that work along `path`."""
        return self._table[self.modulation(path)]

    def carrying(
        self, path: Sequence[str], units: float | None = None, kind: Kind = NO_KIND
    ) -> Mode:
        """Return the mode that a lightpath along `path` takes for so many units, or for the most.

        That is the narrowest which carries them, of the cheapest kind unless one is given. If none
        carries them, it is one of the greatest capacity. Some mode must work there.
        """
        return self._carrying(self.modulation(path), units)

    def choices(self, units: float | None = None, kind: Kind = NO_KIND) -> list[Mode]:
        """Return all that `carrying` can give, on short paths first."""
        return [self._carrying(modulation, units) for modulation in self.modulations]

    def at_width(self, path: Sequence[str], width: int) -> Mode:
        """Return the mode of greatest capacity on `path` that takes at most so many slots."""
        return self._mode(self.modulation(path), width)

    def densest(self, path: Sequence[str]) -> float:
        """Return the most that one slot carries along `path`, apart from the guard."""
        return self.modulation(path).units

    def modulation(self, path: Sequence[str]) -> Modulation:
        """Return the densest modulation that reaches along `path`, or the last if none does."""
        *denser, last = self.modulations
        km = self._km(path) if denser else 0.0
        for modulation in denser:
            if km <= modulation.reach + KM_ROUNDING:
                return modulation
        return last

    @cached_property
    def _table(self) -> dict[Modulation, tuple[Mode, ...]]:
        widest = {each: self._carrying(each, None).width for each in self.modulations}
        return {
            each: tuple(
                self._mode(each, width)
                for width in range(self.guard + 1, min(full, self._widest) + 1)
            )
            for each, full in widest.items()
        }

    def _carrying(self, modulation: Modulation, units: float | None) -> Mode:
        units = self._capacity if units is None else min(units, self._capacity)
        return self._mode(modulation, self._grid.width(modulation, math.ceil(units - 1e-6)))

    def _mode(self, modulation: Modulation, width: int) -> Mode:
        units = math.floor((width - self.guard + ROUNDING) * modulation.units)
        return Mode(width, min(units, self._capacity), modulation.name, modulation.reach)


class EquipmentModes(Modes):
    """The modes of some kinds of transceiver.

    Examples:
        >>> small, large = Kind("small", price=1), Kind("large", price=3)
        >>> listed = Mode(1, 100, "100", kind=small), Mode(1, 400, "400", 500, large)
        >>> modes = EquipmentModes(listed, None, lambda path: 400 * (len(path) - 1), len)
        >>> [modes.carrying(*each).name for each in [("AB",), ("AB", 80), ("ABC", 400)]]
        ['400', '100', '100']
    """

    def __init__(
        self, listed: tuple[Mode, ...], spectrum: Spectrum | None, km: Measure, noise: Measure
    ) -> None:
        self.every, self._km, self._noise = listed, km, noise
        self.kinds = tuple(dict.fromkeys(mode.kind for mode in listed))
        self.guard, self.modulations = spectrum.guard if spectrum else 0, ()
        self.has_slots = spectrum is not None

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(mode.name for mode in self.every))

    def on(self, path: Sequence[str]) -> tuple[Mode, ...]:
        km, noise = self._km(path), self._noise(path)
        return tuple(mode for mode in self.every if mode.works(km, noise))

    def carrying(
        self, path: Sequence[str], units: float | None = None, kind: Kind = NO_KIND
    ) -> Mode:
        return _preferred(self.on(path), units, kind)[0]

    def choices(self, units: float | None = None, kind: Kind = NO_KIND) -> list[Mode]:
        return _preferred(self.every, units, kind)

    def at_width(self, path: Sequence[str], width: int) -> Mode:
        fitting = [mode for mode in self.on(path) if mode.width <= width]
        return _preferred(fitting, None, NO_KIND)[0] if fitting else Mode(width, 0, "")

    def densest(self, path: Sequence[str]) -> float:
        return max((m.capacity / (m.width - self.guard) for m in self.on(path)), default=math.inf)


def _preferred(modes: Iterable[Mode], units: float | None, kind: Kind) -> list[Mode]:
    """Sort the modes of a kind, or of any, the best for so many units first."""
    wanted = math.inf if units is None else math.ceil(units - 1e-6)
    # A new transceiver runs as fast as it can. One that is moved goes no faster than it must.
    sign = -1 if kind == NO_KIND else 1

    def rank(mode: Mode) -> tuple[float, ...]:
        price, watts = mode.kind.price, mode.kind.watts
        return -min(mode.capacity, wanted), price, mode.width, sign * mode.capacity, watts

    return sorted((mode for mode in modes if kind in (NO_KIND, mode.kind)), key=rank)
