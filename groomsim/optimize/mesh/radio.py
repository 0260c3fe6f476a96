"""Radio links, and the check that a schedule gives them the capacities that pipes claim."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration, Pipe, Schedule, Transmission
from groomsim.model.demand import Flow
from groomsim.model.errors import ConfigurationError
from groomsim.model.network import Network
from groomsim.optimize.mesh.columns import ColumnGenerator, exact_master
from groomsim.optimize.mesh.problem import MeshProblem, MeshSettings, Path, metres_between

TOLERANCE = 1e-9
"""The relative rounding error that a signal-to-noise ratio is allowed."""

_FLOW_TOLERANCE = 1e-8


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

    def check_link(self, network: Network, pipe: Pipe) -> None:
        """Check that a pipe is one of the links, and claims at most all of its airtime."""
        link = network.fibres.get((pipe.path[0], pipe.path[1]))
        if link is None:
            raise ConfigurationError(f"there is no {pipe}")
        if pipe.capacity and not self.reaches(metres_between(network, *link.ends)):
            raise ConfigurationError(f"the {pipe} cannot be heard above the noise")
        radios = (self.radios[network.index[end]] for end in link.ends)
        most = network.capacity * min(self.link_channels[network.links.index(link)], *radios)
        if pipe.capacity > most:
            raise ConfigurationError(f"the {pipe} has at most {most} units, not {pipe.capacity}")

    def checked_schedule(
        self, network: Network, configuration: Configuration, previous: Configuration | None
    ) -> Schedule:
        """Return a schedule that serves the pipes: their own, or else the `previous` one.

        If neither is at hand, a search must show that one exists, and the result is empty.
        """
        if schedule := configuration.schedule:
            check_schedule(network, self, schedule)
            if fault := _shortfall(network, schedule, configuration.pipes):
                raise ConfigurationError(fault)
            return schedule
        kept = previous.schedule if previous else ()
        if kept and not _shortfall(network, kept, configuration.pipes):
            return kept
        require_schedulable(network, configuration.pipes)
        return ()


@functools.lru_cache(maxsize=16)  # every replication checks the same schedule
def check_schedule(network: Network, radio: Radio, schedule: Schedule) -> None:
    """Check each slot against the radios, the channels and Huang's (4.12).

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


def _units_claimed(network: Network, pipes: Iterable[Pipe]) -> Counter[tuple[str, str]]:
    """The units that the pipes claim from each sender to each receiver."""
    claimed = Counter[tuple[str, str]]()
    for pipe in pipes:
        claimed.update(dict.fromkeys(network.fibres_of(pipe.path)[0], int(pipe.capacity)))
    return +claimed


def _shortfall(network: Network, schedule: Schedule, pipes: Iterable[Pipe]) -> str | None:
    """Describe the first link that claims more than its slots carry, if there is one."""
    sent = Counter(each[:2] for slot in schedule for each in slot)
    for (a, b), units in _units_claimed(network, pipes).items():
        if units > (given := sent[a, b] * network.capacity // len(schedule)):
            return f"the schedule gives link {a}>{b} {given} units, not {units}"
    return None


class _OneHop(MeshProblem):
    """A problem in which each flow stands for one link's capacity, and may take only that link."""

    def shortest(self, lengths: Floats, pairs: Iterable[tuple[int, int]]) -> list[Path | None]:
        return [(self._arc_of[pair],) for pair in pairs]


@functools.lru_cache(maxsize=256)
def require_schedulable(network: Network, pipes: tuple[Pipe, ...]) -> None:
    """Raise `ConfigurationError` unless a schedule is found, of any number of slots."""
    if not (claimed := _units_claimed(network, pipes)):
        return
    flows = tuple(Flow(*ends) for ends in claimed)
    problem = _OneHop(replace(network, duplex=False), flows, tuple(map(float, claimed.values())))
    master, needed = exact_master(problem), claimed.total() / network.capacity
    ColumnGenerator(master, problem.model, MeshSettings(), np.random.default_rng(0)).search(needed)
    check_schedule(network, problem.radio, problem.schedule(master.mix()))
    if (part := master.flow / needed) < 1 - _FLOW_TOLERANCE:
        raise ConfigurationError(
            "the radio links cannot all have their capacities at once: the best schedule found "
            f"gives each {math.floor(1000 * (part + _FLOW_TOLERANCE)) / 10:g}% of it. "
            "Claim less, or give the Configuration a schedule that serves them."
        )
