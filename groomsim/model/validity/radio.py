"""Checking that a schedule of radio transmissions can be heard, and carries what pipes claim."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence

from groomsim.model.configuration import Pipe
from groomsim.model.errors import ConfigurationError
from groomsim.model.network import Network, metres_between
from groomsim.model.radio import TOLERANCE, Radio, Schedule, Transmission


@functools.lru_cache(maxsize=16)  # every replication brings the same one
def check_schedule(network: Network, radio: Radio, schedule: Schedule) -> None:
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


def _check_heard(network: Network, radio: Radio, together: Sequence[Transmission]) -> None:
    for node, count in Counter(end for each in together for end in each[:2]).items():
        if count > 1:
            raise ConfigurationError(f"node {node} uses channel {together[0].channel} twice")
    for sender, receiver, channel in together:
        power = {
            other: radio.received_mw(metres_between(network, other, receiver))
            for other, _, _ in together
        }
        signal, noise = power.pop(sender), radio.noise_mw + math.fsum(power.values())
        if signal < radio.threshold * noise * (1 - TOLERANCE):
            raise ConfigurationError(
                f"{sender}>{receiver} is heard on channel {channel} at "
                f"{10 * math.log10(signal / noise):.2f} dB, under {radio.threshold_db:g} dB"
            )


def units_claimed(network: Network, pipes: Iterable[Pipe]) -> Counter[tuple[str, str]]:
    """The units that the pipes claim from each sender to each receiver."""
    claimed = Counter[tuple[str, str]]()
    for pipe in pipes:
        claimed.update(dict.fromkeys(network.fibres_of(pipe.path)[0], int(pipe.capacity)))
    return +claimed


def shortfall(network: Network, schedule: Schedule, pipes: Iterable[Pipe]) -> str | None:
    """In words, the first link that claims more than its slots carry."""
    sent = Counter(each[:2] for slot in schedule for each in slot)
    for (a, b), units in units_claimed(network, pipes).items():
        if units > (given := sent[a, b] * network.capacity // len(schedule)):
            return f"the schedule gives link {a}>{b} {given} units, not {units}"
    return None


def check_radio_link(network: Network, radio: Radio, pipe: Pipe) -> None:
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
