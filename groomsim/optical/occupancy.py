"""What lightpaths occupy: spectrum on the fibres, and transceivers, ports and converters.

The validity check, the designs, the triggers, recovery and the plain online engine ask `Occupancy`
whether there is room. Compiled code cannot call it, and starts from `fibre_arrays` and
`node_limits`.

A link may have several fibres in each direction. Its wavelengths are then numbered on from one
fibre to the next, and a wavelength's *colour* is its number within its own fibre. A lightpath
needs a converter only where its colour changes.

Slots are numbered as wavelengths are, and a lightpath's "wavelength" is the first of its block.
"""

import copy
import functools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from groomsim.model.arrays import Bools, Floats, Ints, ints, offsets
from groomsim.model.configuration import Lightpath
from groomsim.model.modes import NO_KIND, Kind
from groomsim.model.network import Fibre, Network

Choice = Callable[[Iterator[int]], int]
"""Picks one of the colours that fit, which it is given lowest first. `next` is first fit."""


class Occupancy:
    """The free spectrum of each fibre, and the equipment in use at each node.

    Attributes:
        sending: By node, the lightpaths that start there.
        receiving: Those that end there. Under duplex, each end counts in both.
        passing: Those that take a switch port there.
        converting: Those that change colour there.

    Args:
        network: Its links say what an empty fibre holds.
        lit: Lightpaths, with their wavelengths, that are there from the start.

    Examples:
        >>> from groomsim.model.network import Link, Node
        >>> grid = Occupancy(Network((Node("A"), Node("B")), (Link(("A", "B"), 2),), capacity=10))
        >>> grid.take(grid.fit(("A", "B")))
        >>> grid.room(("A", "B")), grid.fit(("A", "B")).wavelengths
        (1, (1,))
    """

    def __init__(self, network: Network, lit: Iterable[Lightpath] = ()) -> None:
        self._network = network
        # Bit w of a fibre's integer is set while wavelength w is free.
        self._free = {
            fibre: block(0, link.wavelengths) & ~link.reserved
            for fibre, link in network.fibres.items()
        }
        self.sending, self.passing, self.converting = (Counter[str]() for _ in range(3))
        self.receiving = self.sending if network.duplex else Counter[str]()
        for lightpath in lit:
            self.take(lightpath)

    def copy(self) -> Self:
        other = copy.copy(self)
        other._free, other.sending = self._free.copy(), self.sending.copy()
        other.receiving = other.sending if self._network.duplex else self.receiving.copy()
        other.passing, other.converting = self.passing.copy(), self.converting.copy()
        return other

    def room(self, fibre: Fibre) -> int:
        """Return how many wavelengths, or slots, are free on `fibre`."""
        return self._free[fibre].bit_count()

    def free_wavelengths(self) -> Bools:
        """Return which wavelengths (columns) are free on each of `network.fibres` (rows)."""
        width = max((link.wavelengths for link in self._network.links), default=0)
        packed = b"".join(bits.to_bytes(width // 8 + 1, "little") for bits in self._free.values())
        rows = np.frombuffer(packed, np.uint8).reshape(-1, width // 8 + 1)
        return np.unpackbits(rows, axis=1, count=width, bitorder="little").view(bool)

    def can_convert(self, node: str) -> bool:
        """Return whether the node has a free converter."""
        limit = self._network.node(node).converters
        return limit is None or self.converting[node] < limit

    def can_pass(self, node: str) -> bool:
        """Return whether the node has a free switch port."""
        limit = self._network.node(node).switch_ports
        return limit is None or self.passing[node] < limit

    def has_transceivers(self, path: Sequence[str]) -> bool:
        """Return whether the path's start has a free transmitter, and its end a free receiver."""
        for node, used in (path[0], self.sending), (path[-1], self.receiving):
            if (limit := self._network.node(node).transceivers) is not None and used[node] >= limit:
                return False
        return True

    def fits(self, lightpath: Lightpath) -> bool:
        """Return whether its wavelengths, converters and ports are free, whatever its ends have."""
        return (
            all(not bits & ~self._free[fibre] for fibre, bits in _blocks(self._network, lightpath))
            and all(map(self.can_convert, self._network.conversions(lightpath)))
            and all(map(self.can_pass, lightpath.path[1:-1]))
        )

    def find(
        self, paths: Iterable[Sequence[str]], units: int | None = None, kind: Kind = NO_KIND
    ) -> Lightpath | None:
        """Return a new lightpath within every limit, on the first of `paths` that allows one.

        The paths must all have the same ends. It takes nothing.
        """
        for path in paths:
            if not self.has_transceivers(path):
                break
            is_open = self._network.reaches(path, kind) and all(map(self.can_pass, path[1:-1]))
            if is_open and (found := self.fit(path, units=units, kind=kind)):
                return found
        return None

    def fit(
        self,
        path: Sequence[str],
        choose: Choice = next,
        units: int | None = None,
        kind: Kind = NO_KIND,
    ) -> Lightpath | None:
        """Return a lightpath `placed` along `path`, in the mode for `units` or for the most."""
        return self.placed(self._network.lightpath_for(path, units, kind), choose)

    def placed(self, lightpath: Lightpath, choose: Choice = next) -> Lightpath | None:
        """Return the lightpath with free wavelengths and the fewest conversions, or None.

        The wavelengths stay free until it is passed to `take`.
        """
        path = lightpath.path
        if lightpath.width:
            found = starts(self.free_along(path), lightpath.width)
            return lightpath.on([choose(set_bits(found))] * (len(path) - 1)) if found else None
        wavelengths: list[int] = []
        while len(rest := path[len(wavelengths) :]) > 1:
            hops, colours = self._longest_stretch(rest)
            if not hops:
                return None
            colour = choose(set_bits(colours))
            wavelengths += (self.wavelength(hop, colour) for hop in pairwise(rest[: hops + 1]))
        return lightpath.on(wavelengths)

    def resized(self, lightpath: Lightpath, width: int) -> Lightpath | None:
        """Return the lightpath at another width in place, or None. Release it first."""
        return resized_within(self.free_along(lightpath.path), lightpath, width)

    def retuned(self, old: Lightpath, new: Lightpath) -> Lightpath | None:
        """Return `new` where `old` was on the same path, `resized` if need be, or None."""
        there = self.resized(old, new.width) if new.width else old if self.fits(old) else None
        return there and new.on(there.wavelengths)

    def free_along(self, path: Sequence[str]) -> int:
        """Return, as bits, the slots that are free on every fibre of `path`."""
        common = -1
        for hop in pairwise(path):
            common &= self._free[hop]
        return common

    def take(self, lightpath: Lightpath, is_backup: bool = False) -> None:
        """Occupy all that it needs. A backup needs no transceivers of its own."""
        for fibre, bits in _blocks(self._network, lightpath):
            self._free[fibre] &= ~bits
        self._count(lightpath, 1, is_backup)

    def release(self, lightpath: Lightpath, is_backup: bool = False) -> None:
        """Free what `take` occupied."""
        for fibre, bits in _blocks(self._network, lightpath):
            self._free[fibre] |= bits
        self._count(lightpath, -1, is_backup)

    def _count(self, lightpath: Lightpath, step: int, is_backup: bool) -> None:
        if not is_backup:
            self.sending[lightpath.path[0]] += step
            self.receiving[lightpath.path[-1]] += step
        for node in lightpath.path[1:-1]:
            self.passing[node] += step
        for node in self._network.conversions(lightpath):
            self.converting[node] += step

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


def equipment_of(network: Network, lightpaths: Sequence[Lightpath]) -> Counter[tuple[str, Kind]]:
    """Return the transceivers needed, by node and kind. Each sends a lightpath and receives one."""
    sending, receiving = (Counter((e.path[end], e.kind) for e in lightpaths) for end in (0, -1))
    return sending + receiving if network.duplex else sending | receiving


def transceivers_of(network: Network, lightpaths: Sequence[Lightpath]) -> Counter[str]:
    """Return how many each node needs, of all kinds."""
    return Counter(node for node, _ in equipment_of(network, lightpaths).elements())


def price_of(equipment: Counter[tuple[str, Kind]]) -> float:
    return sum(kind.price * count for (_, kind), count in equipment.items())


def channels(network: Network, lightpath: Lightpath) -> Iterator[tuple[Fibre, int]]:
    """Yield each fibre that the lightpath occupies, with its wavelength or each slot there."""
    return ((fibre, each) for fibre, bits in _blocks(network, lightpath) for each in set_bits(bits))


def _blocks(network: Network, lightpath: Lightpath) -> Iterator[tuple[Fibre, int]]:
    hops = zip(network.fibres_of(lightpath.path), lightpath.wavelengths, strict=False)
    width = lightpath.width or 1
    return ((fibre, block(int(first), width)) for fibres, first in hops for fibre in fibres)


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


def resized_within(usable: int, lightpath: Lightpath, width: int) -> Lightpath | None:
    """Return a lightpath at another width in place, on the `usable` slots, or None.

    It grows upward as far as it can, and then downward. It shrinks from the top.
    """
    first, more = lightpath.wavelengths[0], max(0, width - (lightpath.width or 1))
    found = starts(usable, width)
    for start in range(first, max(0, first - more) - 1, -1):
        if found >> start & 1:
            return Lightpath(lightpath.path, [start] * len(lightpath.wavelengths), width)
    return None


def set_bits(bits: int) -> Iterator[int]:
    """Yield the places of the bits that are set, lowest first."""
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


def assign_wavelengths(
    network: Network, lightpaths: Sequence[Lightpath], previous: Sequence[Lightpath] = ()
) -> list[Lightpath]:
    """Give wavelengths by first fit to the lightpaths that lack them, the longest first.

    One for which there are none is returned without. One on the same path as a `previous` one
    keeps that one's wavelengths, unless this leaves another with none.
    """
    assigned = list(lightpaths)
    grid = Occupancy(network, (lightpath for lightpath in lightpaths if lightpath.wavelengths))
    _keep_places(grid, assigned, previous)
    for index in longest_first(assigned):
        if found := grid.placed(assigned[index]):
            grid.take(found)
            assigned[index] = found
        elif previous:
            return assign_wavelengths(network, lightpaths)
    return assigned


def _keep_places(
    grid: Occupancy, lightpaths: list[Lightpath], previous: Sequence[Lightpath]
) -> None:
    """Put lightpaths where `previous` ones were: first those of the same mode, then the rest."""
    previous_on = defaultdict(list)
    for lightpath in previous:
        previous_on[lightpath.path].append(lightpath)
    for may_resize in (False, True):
        for index, new in enumerate(lightpaths):
            for old in () if new.wavelengths else previous_on[new.path]:
                if may_resize:
                    kept = grid.retuned(old, new) if old.kind == new.kind else None
                else:
                    kept = old if new.on(old.wavelengths) == old and grid.fits(old) else None
                if kept:
                    grid.take(kept)
                    lightpaths[index] = kept
                    break


def in_fibres(
    network: Network, coloured: Sequence[Lightpath], previous: Sequence[Lightpath]
) -> list[Lightpath]:
    """Turn colours into wavelengths: a `previous` lightpath's, or those of the first free fibre."""
    if all(link.fibres == 1 for link in network.links):
        return list(coloured)
    alike = defaultdict(list)
    for each in previous:
        alike[each.on(network.colours_of(each))].append(each)
    kept = [alike[each].pop(0) if alike[each] else None for each in coloured]
    grid = Occupancy(network, filter(None, kept))

    def placed(each: Lightpath) -> Lightpath:
        wavelengths = map(grid.wavelength, pairwise(each.path), each.wavelengths)
        grid.take(lightpath := each.on(list(wavelengths)))
        return lightpath

    return [old or placed(each) for old, each in zip(kept, coloured, strict=True)]


def longest_first(lightpaths: Sequence[Lightpath]) -> list[int]:
    """Return the indices of those that have no wavelengths, by their hops and then their width."""
    waiting = (index for index, lightpath in enumerate(lightpaths) if not lightpath.wavelengths)
    return sorted(waiting, key=lambda i: (-len(lightpaths[i].path), -(lightpaths[i].width or 1)))


class Fibres(NamedTuple):
    """The fibres of an empty network, sorted by the node that they leave. They are read-only."""

    first: Ints
    """By node: the first fibre that leaves it."""
    between: Ints
    """By pair of nodes: the fibre from one to the other, if there is one."""
    tail: Ints
    head: Ints
    twin: Ints
    """The other fibre that a lightpath on this one takes: itself, unless in duplex."""
    link: Ints
    km: Floats
    noise: Floats
    cost: Floats
    """The cost of one lightpath on the fibre."""
    room: Ints
    """How many lightpaths the fibre holds."""
    free: Bools
    """By fibre and wavelength: whether the fibre has it."""

    def room_leaving(self) -> Ints:
        """Return how many lightpaths the fibres out of each node hold together."""
        return np.bincount(self.tail, self.room, len(self.between)).astype(np.int64)


@functools.lru_cache(maxsize=8)
def fibre_arrays(network: Network) -> Fibres:
    """Return the network's fibres as arrays."""
    index, grid = network.index, Occupancy(network)
    link_index = {link: at for at, link in enumerate(network.links)}
    places = sorted((index[a], index[b], at) for at, (a, b) in enumerate(network.fibres))
    tail, head, order = np.array(places, np.int64).reshape(-1, 3).T.copy()
    between, links = np.full((len(index), len(index)), -1, np.int64), network.fibres.values()
    between[tail, head] = np.arange(len(order))
    return Fibres(
        first=offsets(np.bincount(tail, minlength=len(index))),
        between=between,
        tail=tail,
        head=head,
        twin=between[head, tail] if network.duplex else between[tail, head],
        link=ints(link_index[link] for link in links)[order],
        km=np.array([link.km or 0 for link in links], float)[order],
        noise=np.array([link.noise for link in links], float)[order],
        cost=np.array([network.costs.of_channel(link.cost) for link in links], float)[order],
        room=ints(map(grid.room, network.fibres))[order],
        free=grid.free_wavelengths()[order],
    )


def node_limits(network: Network, key: str) -> Ints:
    """Return the limit that has this scenario key, by node, with `UNLIMITED` for none."""
    return ints(getattr(node, key) for node in network.nodes)
