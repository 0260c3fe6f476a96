"""The transceivers that each node must own: the most that it uses for any length of time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Lightpath
from groomsim.model.network import Network


class Transceivers(NamedTuple):
    """By node. One transceiver sends one lightpath and receives one."""

    sending: Ints
    receiving: Ints
    """The same array as `sending` under duplex, where each end takes a whole transceiver."""
    since: Floats
    """When those counts last changed."""
    most: Ints
    """The most that were in use before `since`."""

    @classmethod
    def of(cls, network: Network, lightpaths: Iterable[Lightpath] = ()) -> "Transceivers":
        sending, receiving, most = np.zeros((3, len(network.nodes)), np.int64)
        counts = cls(sending, sending if network.duplex else receiving, np.zeros(len(most)), most)
        counts.set_lightpaths(network, lightpaths, 0.0)
        return counts

    def set_lightpaths(self, network: Network, lightpaths: Iterable[Lightpath], now: float) -> None:
        """From `now`, count the ends of these lightpaths, and no others."""
        self.most[:], self.since[:] = self.owned(now), now
        self.sending[:] = self.receiving[:] = 0
        for lightpath in lightpaths:
            self.sending[network.index[lightpath.path[0]]] += 1
            self.receiving[network.index[lightpath.path[-1]]] += 1

    def owned(self, now: float) -> Ints:
        in_use = np.maximum(self.sending, self.receiving) * (self.since < now)
        return np.asarray(np.maximum(self.most, in_use))

    def restart(self, now: float) -> None:
        """Forget what was in use before `now`."""
        self.most[:], self.since[:] = 0, now


@kernel
def count_ends(counts: Transceivers, start: int, end: int, step: int, now: float) -> None:
    """Count the ends of a lightpath that is set up (`step` is 1) or torn down (-1)."""
    for node in (start, end):
        if counts.since[node] < now:
            counts.since[node] = now
            counts.most[node] = max(counts.most[node], counts.sending[node], counts.receiving[node])
    counts.sending[start] += step
    counts.receiving[end] += step
