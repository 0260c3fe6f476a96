"""The fragmentation of the fibres and the mix of modulations, sampled once in each bin."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from groomsim.engine.clock import READINGS, Clock
from groomsim.engine.tallies import TALLY, Tallies
from groomsim.engine.trace import sample_times
from groomsim.model.arrays import Bools, Floats, Ints, ints
from groomsim.model.configuration import Lightpath
from groomsim.model.network import Network
from groomsim.optical.occupancy import Occupancy


class SpectrumUse(NamedTuple):
    fragmentation: float
    modulations: Ints
    """How many lightpaths have each."""

    @classmethod
    def of(
        cls, network: Network, lit: Sequence[Lightpath], backups: Sequence[Lightpath] = ()
    ) -> "SpectrumUse":
        assert network.spectrum is not None
        known = network.spectrum.modulations
        used = ints(known.index(network.modulation(each.path)) for each in lit)
        free = Occupancy(network, [*lit, *backups]).free_wavelengths()
        return cls(fragmentation(free), np.bincount(used, minlength=len(known)))


def fragmentation(free: Bools) -> float:
    """Return the share of free slots outside the largest gap, as a mean over the fibres (rows).

    That is external fragmentation. A fibre with no free slot has none.
    """
    so_far = np.cumsum(free, axis=1)
    largest: Ints = (so_far - np.maximum.accumulate(so_far * ~free, axis=1)).max(axis=1)
    outside = (so_far[:, -1] - largest) / np.maximum(so_far[:, -1], 1)
    return math.fsum(outside.tolist()) / len(outside)


def sampling(
    clock: Clock,
    use: Callable[[], SpectrumUse],
    edges: Sequence[float],
    tallies: Tallies,
    modulations: Floats,
) -> Generator[simpy.Event, None, None]:
    """A process that feeds the tally of fragmentation, and the mean numbers in `modulations`."""
    for time, length in zip(sample_times(edges), np.diff(edges).tolist(), strict=True):
        yield clock.at(time, READINGS)
        now = use()
        tallies.total[TALLY.fragmentation] += now.fragmentation * length
        modulations += now.modulations / (len(edges) - 1)
