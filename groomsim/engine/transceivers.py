"""The transceivers that each node must own: the most that it uses for any length of time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Lightpath
from groomsim.model.network import Network


class Transceivers(NamedTuple):
    """One transceiver sends one lightpath and receives one.

    The arrays have each node's transmitters and, from the index `receivers`, its receivers.
    """

    receivers: int
    """Zero under duplex, where each end of a lightpath takes a whole transceiver."""
    in_use: Ints
    since: Floats
    """When that last changed."""
    most: Ints
    """The most that were in use before `since`."""

    @classmethod
    def of(cls, network: Network, lightpaths: Iterable[Lightpath] = ()) -> "Transceivers":
        nodes = len(network.nodes)
        in_use, most = np.zeros((2, 2 * nodes), np.int64)
        counts = cls(0 if network.duplex else nodes, in_use, np.zeros(2 * nodes), most)
        counts.set_lightpaths(network, lightpaths, 0.0)
        return counts

    def set_lightpaths(self, network: Network, lightpaths: Iterable[Lightpath], now: float) -> None:
        """From `now`, count the ends of these lightpaths, and no others."""
        self.most[:], self.since[:], self.in_use[:] = self._most_until(now), now, 0
        for lightpath in lightpaths:
            self.in_use[network.index[lightpath.path[0]]] += 1
            self.in_use[self.receivers + network.index[lightpath.path[-1]]] += 1

    def owned(self, now: float) -> Ints:
        """Return for each node the most that it has used."""
        return np.asarray(self._most_until(now).reshape(2, -1).max(axis=0))

    def restart(self, now: float) -> None:
        """Forget what was in use before `now`."""
        self.most[:], self.since[:] = 0, now

    def _most_until(self, now: float) -> Ints:
        return np.asarray(np.maximum(self.most, self.in_use * (self.since < now)))


@kernel
def count_ends(counts: Transceivers, start: int, end: int, step: int, now: float) -> None:
    """Count the ends of a lightpath that is set up (`step` is 1) or torn down (-1)."""
    _count(counts, start, step, now)
    _count(counts, counts.receivers + end, step, now)


@kernel
def _count(counts: Transceivers, entry: int, step: int, now: float) -> None:
    in_use = counts.in_use[entry]
    if in_use > counts.most[entry] and counts.since[entry] < now:
        counts.most[entry] = in_use
    counts.in_use[entry], counts.since[entry] = in_use + step, now
