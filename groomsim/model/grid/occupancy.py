"""What a lightpath occupies on a fibre: one wavelength, or on a flexible grid a block of slots.

The validity check, the designs and the plain online engine ask `Grid` what fits. Compiled code
cannot call it, so it starts from the array that `Grid.free_wavelengths` returns.

A link may have several fibres in each direction. Its wavelengths are then numbered on from one
fibre to the next, and a wavelength's *colour* is its number within its own fibre. A lightpath
needs a converter only where its colour changes.

Slots are numbered as wavelengths are, and a lightpath's "wavelength" is the first of its block.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from numbers import Integral

import numpy as np

from groomsim.model.arrays import Bools
from groomsim.model.configuration import Lightpath
from groomsim.model.errors import ConfigurationError
from groomsim.model.network import Fibre, Network
from groomsim.model.spectrum import block, starts

Choice = Callable[[Iterator[int]], int]
"""Picks one of the colours that fit, which it is given lowest first. `next` is first fit."""


class Grid:
    """The free wavelengths of each fibre, and the free converters of each node.

    Args:
        network: Its links say what an empty fibre holds.
        lit: Lightpaths, with their wavelengths, that are there from the start.

    Examples:
        >>> from groomsim.model.network import Link, Node
        >>> grid = Grid(Network((Node("A"), Node("B")), (Link(("A", "B"), 2),), capacity=10))
        >>> grid.take(grid.fit(("A", "B")))
        >>> grid.room(("A", "B")), grid.fit(("A", "B")).wavelengths
        (1, (1,))
    """

    def __init__(self, network: Network, lit: Iterable[Lightpath] = ()) -> None:
        self._network = network
        # Bit w of a fibre's integer is set while wavelength w is free.
        self._free = {fibre: (1 << link.wavelengths) - 1 for fibre, link in network.fibres.items()}
        self._conversions: Counter[str] = Counter()
        for lightpath in lit:
            self.take(lightpath)

    def room(self, fibre: Fibre) -> int:
        """Return how many wavelengths, or slots, are free on `fibre`."""
        return self._free[fibre].bit_count()

    def free_wavelengths(self) -> Bools:
        """Return which wavelengths (columns) are free on each of `network.fibres` (rows)."""
        width = max((link.wavelengths for link in self._network.links), default=0)
        free = np.zeros((len(self._free), width), bool)
        for row, bits in zip(free, self._free.values(), strict=True):
            row[list(set_bits(bits))] = True
        return free

    def fits(self, lightpath: Lightpath) -> bool:
        """Return whether the wavelengths that `lightpath` names, and its converters, are free."""
        return all(
            not bits & ~self._free[fibre] for fibre, bits in self._blocks(lightpath)
        ) and all(map(self.can_convert, self._network.conversions(lightpath)))

    def fit(
        self, path: Sequence[str], choose: Choice = next, units: int | None = None
    ) -> Lightpath | None:
        """Return a lightpath along `path` that fits and converts least, or None. Takes nothing.

        On a flexible grid it is as wide as `units` need, and by default the network's `capacity`.
        """
        if width := self._network.width_for(path, units):
            return self.fit_block(path, width, choose)
        wavelengths: list[int] = []
        while len(rest := path[len(wavelengths) :]) > 1:
            hops, colours = self._longest_stretch(rest)
            if not hops:
                return None
            colour = choose(set_bits(colours))
            wavelengths += (self.wavelength(hop, colour) for hop in pairwise(rest[: hops + 1]))
        return Lightpath(path, wavelengths)

    def fit_block(self, path: Sequence[str], width: int, choose: Choice = next) -> Lightpath | None:
        """Return a lightpath on so many adjacent slots that are free all along `path`, or None."""
        if not (found := starts(self.free_along(path), width)):
            return None
        return Lightpath(path, [choose(set_bits(found))] * (len(path) - 1), width)

    def resized(self, lightpath: Lightpath, width: int) -> Lightpath | None:
        """Return it at another width in place, or None if that does not fit. It holds nothing now.

        It grows upward as far as it can, and then downward. It shrinks from the top.
        """
        first, more = lightpath.wavelengths[0], max(0, width - (lightpath.width or 1))
        found = starts(self.free_along(lightpath.path), width)
        for start in range(first, max(0, first - more) - 1, -1):
            if found >> start & 1:
                return Lightpath(lightpath.path, [start] * len(lightpath.wavelengths), width)
        return None

    def free_along(self, path: Sequence[str]) -> int:
        """Return, as bits, the slots that are free on every fibre of `path`."""
        common = -1
        for hop in pairwise(path):
            common &= self._free[hop]
        return common

    def take(self, lightpath: Lightpath) -> None:
        """Occupy the wavelengths and converters of `lightpath`."""
        for fibre, bits in self._blocks(lightpath):
            self._free[fibre] &= ~bits
        self._conversions.update(self._network.conversions(lightpath))

    def release(self, lightpath: Lightpath) -> None:
        """Free what `take` occupied."""
        for fibre, bits in self._blocks(lightpath):
            self._free[fibre] |= bits
        self._conversions.subtract(self._network.conversions(lightpath))

    def check(self, lightpaths: Sequence[Lightpath]) -> None:
        """Check that the fibres have room for all of `lightpaths`, and that no two clash.

        Their paths must be valid. Those without wavelengths are only counted.

        Raises:
            ConfigurationError: It names the first lightpath or fibre at fault.
        """
        for index, lightpath in enumerate(lightpaths):
            if lightpath.wavelengths:
                self._check_numbers(f"lightpath {index} ({lightpath})", lightpath)
        needed: Counter[Fibre] = Counter()
        for lightpath in lightpaths:
            for fibres in self._network.fibres_of(lightpath.path):
                needed.update(dict.fromkeys(fibres, lightpath.width or 1))
        for (a, b), count in needed.items():
            if count > (room := self.room((a, b))):
                raise ConfigurationError(
                    f"the lightpaths need {count} slots on the fibre from {a} to {b}, which has "
                    f"{room}. Raise network.spectrum.slots, or size them for fewer units, as with "
                    "the design's load_factor."
                    if self._network.spectrum
                    else f"{count} lightpaths cross the fibre from {a} to {b}, which has "
                    f"wavelengths = {room}. Raise that, or take some another way."
                )
        owner: dict[tuple[Fibre, int], int] = {}
        for index, lightpath in enumerate(lightpaths):
            for (a, b), wavelength in self.channels(lightpath):
                if (other := owner.setdefault(((a, b), wavelength), index)) != index:
                    raise ConfigurationError(
                        f"lightpaths {other} and {index} both take {self._network.channel} "
                        f"{wavelength} from {a} to {b}"
                    )

    def _check_numbers(self, name: str, lightpath: Lightpath) -> None:
        if len(lightpath.wavelengths) != len(lightpath.path) - 1:
            raise ConfigurationError(f"{name} needs one wavelength for each hop, or none at all")
        for (a, b), wavelength in zip(pairwise(lightpath.path), lightpath.wavelengths, strict=True):
            count, width = self._network.fibres[a, b].wavelengths, lightpath.width or 1
            if not (isinstance(wavelength, Integral) and 0 <= int(wavelength) <= count - width):
                taken = f"{width} slots, starting at" if lightpath.width else "wavelength"
                raise ConfigurationError(
                    f"{name} takes {taken} {wavelength} from {a} to {b}, which has 0 to {count - 1}"
                )
        if lightpath.width and len(set(lightpath.wavelengths)) > 1:
            raise ConfigurationError(f"{name} must start at the same slot on every hop")

    def channels(self, lightpath: Lightpath) -> Iterator[tuple[Fibre, int]]:
        """Yield each fibre that the lightpath occupies, with its wavelength or each slot there."""
        return ((fibre, each) for fibre, bits in self._blocks(lightpath) for each in set_bits(bits))

    def _blocks(self, lightpath: Lightpath) -> Iterator[tuple[Fibre, int]]:
        hops = zip(self._network.fibres_of(lightpath.path), lightpath.wavelengths, strict=False)
        width = lightpath.width or 1
        return ((fibre, block(int(first), width)) for fibres, first in hops for fibre in fibres)

    def can_convert(self, node: str) -> bool:
        """Return whether the node has a free converter."""
        limit = self._network.node(node).converters
        return limit is None or self._conversions[node] < limit

    def _longest_stretch(self, path: Sequence[str]) -> tuple[int, int]:
        """Return how many hops one colour can go, and the colours that can, as bits.

        The stretch must stop at the path's end, or at a node with a free converter.
        """
        common, longest = -1, (0, 0)
        for hops, hop in enumerate(pairwise(path), 1):
            common &= self.free_colours(hop)
            if common and (hop[1] == path[-1] or self.can_convert(hop[1])):
                longest = hops, common
        return longest

    def free_colours(self, hop: Fibre) -> int:
        """Return, as bits, the colours that are free in any of the link's parallel fibres."""
        link, free = self._network.fibres[hop], 0
        for fibre in range(link.fibres):
            free |= self._free[hop] >> fibre * link.colours
        return free & (1 << link.colours) - 1

    def wavelength(self, hop: Fibre, colour: int) -> int:
        """Return the wavelength of that colour in the first parallel fibre that has it free."""
        link = self._network.fibres[hop]
        wavelengths = range(colour, link.wavelengths, link.colours)
        return next(each for each in wavelengths if self._free[hop] >> each & 1)


def set_bits(bits: int) -> Iterator[int]:
    """Yield the places of the bits that are set, lowest first."""
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1
