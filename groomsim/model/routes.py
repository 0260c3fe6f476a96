"""The routes of flows over a configuration's hops: one by one, and all together as arrays."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from groomsim.model.arrays import Bools, Floats, Ints

NO_HOP = -1


@dataclass(frozen=True, init=False)
class Route:
    """One way for a flow to cross the network.

    Args:
        flow: Its index in `brief.flows`.
        lightpaths: Their indices, in order. One past the last lightpath is the first pipe.
        share: Its part of the flow's demand. A route of share 0 takes only what the others cannot.

    Examples:
        >>> direct, overflow = Route(0, [2]), Route(0, [0, 1], share=0)
        >>> overflow.lightpaths
        (0, 1)
    """

    flow: int
    lightpaths: tuple[int, ...]
    share: float

    def __init__(self, flow: int, lightpaths: Sequence[int], share: float = 1.0) -> None:
        object.__setattr__(self, "flow", flow)
        object.__setattr__(self, "lightpaths", tuple(lightpaths))
        object.__setattr__(self, "share", share)


class RouteArrays(NamedTuple):
    """Routes with a row for each. A network of thousands of flows changes too slowly otherwise."""

    flow: Ints
    share: Floats
    length: Ints
    hops: Ints
    """Past its `length`, a row has `NO_HOP`."""

    @classmethod
    def of(cls, routes: Sequence[Route]) -> "RouteArrays":
        """Raises `TypeError` unless the indices are whole numbers, and the shares numbers."""
        chains = [route.lightpaths for route in routes]
        length = np.fromiter(map(len, chains), np.int64)
        hops = np.full((len(length), length.max(initial=0)), NO_HOP)
        hops[np.arange(hops.shape[1]) < length[:, None]] = array("q", chain.from_iterable(chains))
        flow = np.array(array("q", [route.flow for route in routes]), np.int64)
        return cls(flow, np.array(array("d", [route.share for route in routes])), length, hops)

    @classmethod
    def joined(cls, parts: Sequence["RouteArrays"]) -> "RouteArrays":
        longest = max(part.hops.shape[1] for part in parts)
        columns = zip(*(part._replace(hops=part.padded(longest)) for part in parts), strict=True)
        return cls._make(map(np.concatenate, columns))

    @property
    def taken(self) -> Bools:
        """Whether each place in `hops` has one."""
        return np.arange(self.hops.shape[1]) < self.length[:, None]

    def padded(self, longest: int) -> Ints:
        hops = np.full((len(self.flow), longest), NO_HOP)
        hops[:, : self.hops.shape[1]] = self.hops
        return hops

    def only(self, chosen: Ints | Bools) -> "RouteArrays":
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return RouteArrays._make(column.take(rows, axis=0) for column in self)

    def by_flow(self) -> "RouteArrays":
        return self.only(np.argsort(self.flow, kind="stable"))

    def renumbered(self, new: Sequence[int] | Ints) -> "RouteArrays":
        """Return them over the `new` number of each hop. One that is gone has `NO_HOP`."""
        return self._replace(hops=np.append(np.asarray(new, np.int64), NO_HOP)[self.hops])

    def places_in(self, other: "RouteArrays") -> Ints:
        """Return for each the last row of `other` with its flow and hops, or else -1."""
        theirs, ours = np.split(RouteArrays.joined([other, self])._keys(), [len(other.flow)])
        order = np.append(np.argsort(theirs, kind="stable"), -1)
        ordered = np.append(theirs[order[:-1]], -1)
        place = np.searchsorted(ordered[:-1], ours, "right") - 1
        return np.where(ordered[place] == ours, order[place], -1)

    def offered_parts(self) -> Floats:
        """Return the part of its flow's load that each is offered.

        A design may give a flow less than it asks for, but the flow still offers all its load to
        the routes that it has: to the first, if none has a share.

        Examples:
            >>> routes = Routes([Route(0, [0], 0.3), Route(0, [1], 0.3), Route(1, [0], 0)])
            >>> routes.arrays.offered_parts().tolist()
            [0.5, 0.5, 1.0]
        """
        totals = np.bincount(self.flow, self.share)[self.flow]
        is_first, idle = np.zeros(len(totals)), np.flatnonzero(totals <= 0)
        is_first[idle[np.unique(self.flow[idle], return_index=True)[1]]] = 1.0
        return np.asarray(np.divide(self.share, totals, out=is_first, where=totals > 0))

    def _keys(self) -> Ints:
        """Return a number for each, whose digits are its flow, its length and its hops."""
        base = max(self.hops.shape[1], int(self.hops.max(initial=0))) + 2
        keys, bound = self.flow, int(self.flow.max(initial=0)) + 1
        for digits in self.length, *self.hops.T:
            if bound * base >= 2**63:  # their ranks tell them apart as well, and are small
                keys, bound = np.unique(keys, return_inverse=True)[1], len(keys)
            keys, bound = keys * base + (digits + 1), bound * base
        return keys


class Routes(Sequence[Route]):
    """Behaves as a tuple of routes. It is given them in one form, and makes the other on demand.

    Examples:
        >>> routes = Routes([Route(1, [0, 2]), Route(0, [1])])
        >>> Routes(routes.arrays.by_flow())[0]
        Route(flow=0, lightpaths=(1,), share=1.0)
    """

    def __init__(self, routes: Iterable[Route] | RouteArrays) -> None:
        if isinstance(routes, RouteArrays):
            self.arrays = routes
        else:
            self.listed = tuple(routes)
        self._count = len(routes.flow if isinstance(routes, RouteArrays) else self.listed)

    @classmethod
    def of(cls, routes: Iterable[Route] | RouteArrays) -> "Routes":
        return routes if isinstance(routes, Routes) else cls(routes)

    @cached_property
    def arrays(self) -> RouteArrays:
        return RouteArrays.of(self.listed)

    @cached_property
    def listed(self) -> tuple[Route, ...]:
        rows = zip(*(column.tolist() for column in self.arrays), strict=True)
        return tuple(Route(flow, hops[:length], share) for flow, share, length, hops in rows)

    @property
    def _packed(self) -> tuple[Ints | Floats, ...]:
        flow, share, length, hops = self.arrays
        return flow, share, length, hops[self.arrays.taken]

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Route]:
        return iter(self.listed)

    def __getitem__(self, index: Any) -> Any:
        return self.listed[index]

    def __add__(self, other: Iterable[Route]) -> tuple[Route, ...]:
        return (*self, *other)

    def __radd__(self, other: Iterable[Route]) -> tuple[Route, ...]:
        return (*other, *self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Routes) or "listed" in vars(self).keys() & vars(other):
            return self.listed == getattr(other, "listed", other)
        return all(map(np.array_equal, self._packed, other._packed))

    def __hash__(self) -> int:
        return hash(tuple(each.tobytes() for each in self._packed))

    def __repr__(self) -> str:
        return repr(self.listed)


def merged(routes: Iterable[Route]) -> list[Route]:
    """Return one route for all those of a flow that take the same hops."""
    shares: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    for route in routes:
        shares[route.flow, route.lightpaths] += route.share
    return [Route(*way, min(share, 1.0)) for way, share in shares.items()]
