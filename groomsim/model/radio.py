"""Radio links, and the check that a schedule of transmissions can be heard."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from groomsim.model.errors import ConfigurationError

if TYPE_CHECKING:
    from groomsim.model.configuration import Pipe
    from groomsim.model.network import Network

_TOLERANCE = 1e-9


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
        return 1 + _TOLERANCE / 10 - self.threshold * self.noise_mw / self.received_mw(metres)

    def reaches(self, metres: float) -> bool:
        """Whether a link can be heard when nothing else is sent."""
        return self.margin(metres) > 0


class Transmission(NamedTuple):
    sender: str
    receiver: str
    channel: int


Schedule = tuple[tuple[Transmission, ...], ...]
"""The transmissions of each slot."""


def metres_between(network: "Network", a: str, b: str) -> float:
    return math.dist(network.node(a).position or (), network.node(b).position or ())


@functools.lru_cache(maxsize=16)  # every replication brings the same one
def check_schedule(network: "Network", radio: Radio, schedule: Schedule) -> None:
    """Hold each slot against the radios, the channels and Huang's (4.12).

    It works from the positions, and shares no arithmetic with the optimisers.
    """
    limits = dict(zip(network.links, radio.link_channels, strict=True))
    for slot in dict.fromkeys(schedule):
        try:
            for sender, receiver, channel in slot:
                if (sender, receiver) not in network.fibres:
                    raise ConfigurationError(f"there is no link {sender}>{receiver}")
                if channel not in range(radio.channels):
                    raise ConfigurationError(f"there is no channel {channel}")
            for node, count in Counter(end for each in slot for end in each[:2]).items():
                if count > (radios := radio.radios[network.index[node]]):
                    raise ConfigurationError(f"node {node} needs {count} radios, and has {radios}")
            for link, count in Counter(network.fibres[each[:2]] for each in slot).items():
                if count > limits[link]:
                    name = "-".join(link.ends)
                    raise ConfigurationError(f"link {name} takes {count} channels, too many")
            for channel in sorted({each.channel for each in slot}):
                _check_heard(network, radio, [each for each in slot if each.channel == channel])
        except ConfigurationError as error:
            raise ConfigurationError(f"in slot {schedule.index(slot)}, {error}") from None


def _check_heard(network: "Network", radio: Radio, together: Sequence[Transmission]) -> None:
    for node, count in Counter(end for each in together for end in each[:2]).items():
        if count > 1:
            raise ConfigurationError(f"node {node} uses channel {together[0].channel} twice")
    for sender, receiver, channel in together:
        power = {
            other: radio.received_mw(metres_between(network, other, receiver))
            for other, _, _ in together
        }
        signal, noise = power.pop(sender), radio.noise_mw + math.fsum(power.values())
        if signal < radio.threshold * noise * (1 - _TOLERANCE):
            raise ConfigurationError(
                f"{sender}>{receiver} is heard on channel {channel} at "
                f"{10 * math.log10(signal / noise):.2f} dB, under {radio.threshold_db:g} dB"
            )


def units_claimed(network: "Network", pipes: Iterable["Pipe"]) -> Counter[tuple[str, str]]:
    """The units that the pipes claim from each sender to each receiver."""
    claimed = Counter[tuple[str, str]]()
    for pipe in pipes:
        claimed.update(dict.fromkeys(network.fibres_of(pipe.path)[0], int(pipe.capacity)))
    return +claimed


def shortfall(network: "Network", schedule: Schedule, pipes: Iterable["Pipe"]) -> str | None:
    """In words, the first link that claims more than its slots carry."""
    sent = Counter(each[:2] for slot in schedule for each in slot)
    for (a, b), units in units_claimed(network, pipes).items():
        if units > (given := sent[a, b] * network.capacity // len(schedule)):
            return f"the schedule gives link {a}>{b} {given} units, not {units}"
    return None


def check_radio_link(network: "Network", radio: Radio, pipe: "Pipe") -> None:
    """A pipe of a wireless network is one of its links, and has at most all of its airtime."""
    link = network.fibres.get((pipe.path[0], pipe.path[1]))
    if link is None:
        raise ConfigurationError(f"there is no {pipe}")
    if pipe.capacity and not radio.reaches(metres_between(network, *link.ends)):
        raise ConfigurationError(f"the {pipe} cannot be heard above the noise")
    radios = (radio.radios[network.index[end]] for end in link.ends)
    most = network.capacity * min(radio.link_channels[network.links.index(link)], *radios)
    if pipe.capacity > most:
        raise ConfigurationError(f"the {pipe} has at most {most} units, not {pipe.capacity}")
