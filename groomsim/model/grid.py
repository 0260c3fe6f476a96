"""The grid: what a lightpath occupies on a fibre, which is one wavelength on each hop.

The validity check, the designs and the plain online engine ask `Grid` what fits. Compiled code
cannot call it, so it starts from the array that `Grid.free_wavelengths` returns.

A link may have several fibres in each direction. Its wavelengths are then numbered on from one
fibre to the next, and a wavelength's *colour* is its number within its own fibre. A lightpath
needs a converter only where its colour changes.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from numbers import Integral

import numpy as np

from groomsim.model.arrays import Bools
from groomsim.model.configuration import Lightpath
from groomsim.model.errors import ConfigurationError
from groomsim.model.network import Fibre, Network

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
        """Return how many more lightpaths can cross `fibre`."""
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
        return all(self._free[fibre] >> w & 1 for fibre, w in self.channels(lightpath)) and all(
            map(self.can_convert, self._network.conversions(lightpath))
        )

    def fit(self, path: Sequence[str], choose: Choice = next) -> Lightpath | None:
        """Return a lightpath along `path` that fits and converts least, or None. Takes nothing."""
        wavelengths: list[int] = []
        while len(rest := path[len(wavelengths) :]) > 1:
            hops, colours = self._longest_stretch(rest)
            if not hops:
                return None
            colour = choose(set_bits(colours))
            wavelengths += (self.wavelength(hop, colour) for hop in pairwise(rest[: hops + 1]))
        return Lightpath(path, wavelengths)

    def take(self, lightpath: Lightpath) -> None:
        """Occupy the wavelengths and converters of `lightpath`."""
        for fibre, wavelength in self.channels(lightpath):
            self._free[fibre] &= ~(1 << wavelength)
        self._conversions.update(self._network.conversions(lightpath))

    def release(self, lightpath: Lightpath) -> None:
        """Free what `take` occupied."""
        for fibre, wavelength in self.channels(lightpath):
            self._free[fibre] |= 1 << wavelength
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
        hops = (hop for lightpath in lightpaths for hop in self._network.fibres_of(lightpath.path))
        for (a, b), count in Counter(fibre for hop in hops for fibre in hop).items():
            if count > (room := self.room((a, b))):
                raise ConfigurationError(
                    f"{count} lightpaths cross the fibre from {a} to {b}, which has wavelengths = "
                    f"{room}. Raise that, or take some another way."
                )
        owner: dict[tuple[Fibre, int], int] = {}
        for index, lightpath in enumerate(lightpaths):
            for (a, b), wavelength in self.channels(lightpath):
                if (other := owner.setdefault(((a, b), wavelength), index)) != index:
                    raise ConfigurationError(
                        f"lightpaths {other} and {index} both take wavelength {wavelength} "
                        f"from {a} to {b}"
                    )

    def _check_numbers(self, name: str, lightpath: Lightpath) -> None:
        if len(lightpath.wavelengths) != len(lightpath.path) - 1:
            raise ConfigurationError(f"{name} needs one wavelength for each hop, or none at all")
        for (a, b), wavelength in zip(pairwise(lightpath.path), lightpath.wavelengths, strict=True):
            count = self._network.fibres[a, b].wavelengths
            if not (isinstance(wavelength, Integral) and 0 <= int(wavelength) < count):
                raise ConfigurationError(
                    f"{name} takes wavelength {wavelength} from {a} to {b}, "
                    f"which has 0 to {count - 1}"
                )

    def channels(self, lightpath: Lightpath) -> Iterator[tuple[Fibre, int]]:
        """Yield each fibre that the lightpath occupies, with its wavelength there."""
        hops = zip(self._network.fibres_of(lightpath.path), lightpath.wavelengths, strict=False)
        return ((fibre, int(wavelength)) for fibres, wavelength in hops for fibre in fibres)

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


def assign_wavelengths(
    network: Network, lightpaths: Sequence[Lightpath], previous: Sequence[Lightpath] = ()
) -> list[Lightpath]:
    """Give wavelengths by first fit to the lightpaths that lack them, the longest first.

    A lightpath on the same path as one in `previous` keeps that one's wavelengths, unless this
    leaves another with none.

    Raises:
        ConfigurationError: First fit finds no wavelength for one of them.
    """
    assigned = list(lightpaths)
    grid = Grid(network, (lightpath for lightpath in lightpaths if lightpath.wavelengths))
    previous_on = defaultdict(list)
    for lightpath in previous:
        previous_on[lightpath.path].append(lightpath)
    for index, lightpath in enumerate(assigned):
        if not lightpath.wavelengths and (
            same := next(filter(grid.fits, previous_on[lightpath.path]), None)
        ):
            grid.take(same)
            assigned[index] = same
    waiting = [index for index, lightpath in enumerate(assigned) if not lightpath.wavelengths]
    for index in sorted(waiting, key=lambda index: -len(assigned[index].path)):
        if found := grid.fit(assigned[index].path):
            grid.take(found)
            assigned[index] = found
        elif previous:
            return assign_wavelengths(network, lightpaths)
        else:
            raise ConfigurationError(
                f"first fit finds no wavelength that is free all along lightpath {index} "
                f"({assigned[index]}). Add wavelengths or converters, or assign them yourself."
            )
    return assigned


def set_bits(bits: int) -> Iterator[int]:
    """Yield the places of the bits that are set, lowest first."""
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1
