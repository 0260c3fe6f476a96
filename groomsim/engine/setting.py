"""All that a replication needs besides its policy, and its streams of random numbers."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.traffic.events import TrafficModel


@dataclass(frozen=True, eq=False)
class Setting:
    """The network and its traffic, which are the same for every policy of a scenario."""

    network: Network
    flows: tuple[Flow, ...]
    traffic: TrafficModel
    time_unit: str


class Purpose(IntEnum):
    """What a stream of random numbers is for. The values are part of its seed."""

    TRAFFIC = 0
    POLICY = 1
    REROUTING = 2
    WAVELENGTHS = 3
    ROUTING = 4
    SPLITTING = 5


@dataclass(frozen=True)
class Replication:
    """Which replication of a study this is, counted from 0."""

    seed: int
    number: int

    def rng(self, purpose: Purpose) -> np.random.Generator:
        """Return a stream that depends neither on the policy nor on the process that it runs in."""
        key = np.random.SeedSequence(self.seed, spawn_key=(self.number, int(purpose)))
        return np.random.default_rng(key)
