"""All that a replication needs besides its policy, and its streams of random numbers."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.traffic.events import TrafficModel


@dataclass(frozen=True, eq=False)
class Setting:
    network: Network
    flows: tuple[Flow, ...]
    traffic: TrafficModel
    time_unit: str


class Purpose(IntEnum):
    TRAFFIC = 0
    POLICY = 1
    REROUTING = 2
    WAVELENGTHS = 3


@dataclass(frozen=True)
class Replication:
    seed: int
    number: int

    def rng(self, purpose: Purpose) -> np.random.Generator:
        """A stream that depends neither on the policy nor on the process that it runs in."""
        key = np.random.SeedSequence(self.seed, spawn_key=(self.number, int(purpose)))
        return np.random.default_rng(key)
