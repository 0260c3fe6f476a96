"""Whether some schedule gives radio links the capacities that a policy claims for them."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Pipe
from groomsim.model.demand import Flow
from groomsim.model.errors import ConfigurationError
from groomsim.model.network import Network
from groomsim.model.validity.radio import check_schedule, units_claimed
from groomsim.optimize.mesh.columns import ColumnGenerator, exact_master
from groomsim.optimize.mesh.problem import MeshProblem, MeshSettings, Path

_TOLERANCE = 1e-8


class _OneHop(MeshProblem):
    """A problem in which each flow stands for one link's capacity, and may take only that link."""

    def shortest(self, lengths: Floats, pairs: Iterable[tuple[int, int]]) -> list[Path | None]:
        return [(self._arc_of[pair],) for pair in pairs]


@functools.lru_cache(maxsize=256)
def require_schedulable(network: Network, pipes: tuple[Pipe, ...]) -> None:
    """Raise `ConfigurationError` unless a schedule is found, of any number of slots."""
    if not (claimed := units_claimed(network, pipes)):
        return
    flows = tuple(Flow(*ends) for ends in claimed)
    problem = _OneHop(replace(network, duplex=False), flows, tuple(map(float, claimed.values())))
    master, needed = exact_master(problem), claimed.total() / network.capacity
    ColumnGenerator(master, problem.model, MeshSettings(), np.random.default_rng(0)).search(needed)
    check_schedule(network, problem.radio, problem.schedule(master.mix()))
    if (part := master.flow / needed) < 1 - _TOLERANCE:
        raise ConfigurationError(
            "the radio links cannot all have their capacities at once: the best schedule found "
            f"gives each {math.floor(1000 * (part + _TOLERANCE)) / 10:g}% of it. Claim less, or "
            "give the Configuration a schedule that serves them."
        )
