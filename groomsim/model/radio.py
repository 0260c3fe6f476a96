"""Radio links, and schedules of transmissions on them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

TOLERANCE = 1e-9
"""The relative rounding error that a signal-to-noise ratio is allowed."""


@dataclass(frozen=True)
class Radio:
    """What makes a network wireless. Positions are then metres, and `capacity` is a channel's."""

    channels: int
    radios: tuple[int, ...]
    """For each of the network's nodes."""
    link_channels: tuple[int, ...]
    """For each of its links, how many channels the two directions together may use at once."""
    power_mw: float
    noise_mw: float
    path_loss: float
    threshold_db: float

    @property
    def threshold(self) -> float:
        return math.pow(10, self.threshold_db / 10)

    def received_mw(self, metres: float) -> float:
        return self.power_mw * math.pow(metres, -self.path_loss)

    def margin(self, metres: float) -> float:
        """The part of a link's tolerance that noise leaves. Below 0 it cannot be heard at all."""
        return 1 + TOLERANCE / 10 - self.threshold * self.noise_mw / self.received_mw(metres)

    def reaches(self, metres: float) -> bool:
        """Whether a link can be heard when nothing else is sent."""
        return self.margin(metres) > 0


class Transmission(NamedTuple):
    sender: str
    receiver: str
    channel: int


Schedule = tuple[tuple[Transmission, ...], ...]
"""The transmissions of each slot."""
