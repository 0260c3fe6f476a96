"""What a policy can see while the network runs. It shows nothing of the future."""

import math
from typing import NamedTuple, Protocol

import numpy as np
import simpy

from groomsim.model.arrays import Floats, Ints, ints
from groomsim.model.configuration import Configuration
from groomsim.model.control import ControlTimes, later
from groomsim.model.demand import Flow
from groomsim.model.errors import PolicyError
from groomsim.model.forecast import Forecast
from groomsim.model.network import Network
from groomsim.model.units import duration, snap
from groomsim.theory.stepped_law import risk_of
from groomsim.traffic.events import Measurement, Observed, TrafficModel
from groomsim.traffic.replay import Replay


class Counts(NamedTuple):
    """Each flow's counters, from time zero until `time`."""

    time: float
    requests: Ints
    rejected: Ints
    admitted: Floats
    """The integral of its units."""


class VisibleState(Protocol):
    """What a view reads of the engine's `NetworkState`."""

    flows: tuple[Flow, ...]

    def levels(self) -> Ints: ...
    def free(self) -> Ints: ...
    def headroom(self) -> Ints | None: ...


class VisibleTraffic(Protocol):
    """What a view reads of the engine's `Telemetry`."""

    def state(self) -> VisibleState: ...
    def counts(self) -> Counts: ...
    def previous_counts(self) -> Counts: ...
    def next_rejection(self) -> simpy.Event: ...


class VisibleNetwork(Protocol):
    """What a view reads of the engine's `WorkingNetwork`."""

    @property
    def network(self) -> Network: ...
    @property
    def configuration(self) -> Configuration: ...
    def by_hop(self, by_pool: Ints) -> Ints: ...
    def next_failure(self) -> simpy.Event: ...
    def next_repair(self) -> simpy.Event: ...


class VisibleControl(Protocol):
    """What a view reads of the engine's `Control`."""

    rng: np.random.Generator
    forecast: Forecast
    traffic: TrafficModel
    time_unit: str
    times: ControlTimes
    day: float
    first_time_of_day: float
    designed_for: Floats
    recording: bool
    has_spare_rule: bool

    @property
    def clock(self) -> simpy.Environment: ...
    @property
    def state(self) -> VisibleState: ...
    @property
    def working(self) -> VisibleNetwork: ...
    def expected_demand(self) -> Floats: ...
    def record(self, name: str, value: float) -> None: ...


class Meter:
    """Measures the traffic, from the last reading when `view.meter()` made it to the last now.

    Under `replay`, a unit counts as a request in each minute for which it is wanted, and as
    rejected in each minute for which it is lacking.
    """

    def __init__(self, control: VisibleControl, telemetry: VisibleTraffic) -> None:
        self._control, self._telemetry = control, telemetry
        self._made, self._start = control.clock.now, telemetry.counts()

    @property
    def requests(self) -> Ints:
        """The requests of each flow so far."""
        return self._asked(self._telemetry.counts())[0]

    @property
    def rejected(self) -> Ints:
        """How many of them were rejected."""
        return self._asked(self._telemetry.counts())[1]

    def offered(self) -> Measurement:
        """Return the `mean` units that each flow has offered, with its standard `error`.

        If no reading has arrived since the meter started, it gives the load between the last two
        readings. If there have not yet been two, it gives the forecast.

        Raises:
            PolicyError: No time has passed.
        """
        return self._measured(self._telemetry.counts())

    def restart(self) -> tuple[Measurement, Ints, Ints]:
        """Return `offered()`, `requests` and `rejected`, and measure afresh from now."""
        counts = self._telemetry.counts()
        measured = self._measured(counts), *self._asked(counts)
        self._made, self._start = self._control.clock.now, counts
        return measured

    def _asked(self, counts: Counts) -> tuple[Ints, Ints]:
        start, traffic = self._start, self._control.traffic
        if not isinstance(traffic, Replay) or counts.time <= start.time:
            return counts.requests - start.requests, counts.rejected - start.rejected
        wanted = traffic.unit_time(start.time, counts.time)
        minutes = np.array([wanted, wanted - counts.admitted + start.admitted])
        minutes /= duration("1 min", self._control.time_unit)
        requests, rejected = np.ceil(minutes.round(4)).astype(np.int64)
        return requests, rejected

    def _measured(self, counts: Counts) -> Measurement:
        control, start = self._control, self._start
        if control.clock.now == self._made:
            raise PolicyError("it reads a meter before any time has passed. Wait first.")
        if counts.time == start.time:
            start = self._telemetry.previous_counts()
        if counts.time == start.time:
            forecast = control.forecast.at(control.clock.now)
            return Measurement(forecast, np.zeros_like(forecast))
        requests, admitted = counts.requests - start.requests, counts.admitted - start.admitted
        return control.traffic.measure(Observed(start.time, counts.time, requests, admitted))


class View:
    """What a policy knows of the network, and the events that it can wait for.

    The engine makes it, and passes it to `watch` and `admit`. `watch` sees the traffic as the last
    reading of `[control]` shows it, and `admit` sees the present. A length of time may be a number
    in the scenario's time unit, or a text such as "10 min".

    Args:
        control: The part of the engine that runs the policy.
        telemetry: The part that reads the counters.

    Examples:
        >>> import groomsim
        >>> class Probe:
        ...     def watch(self, view):
        ...         yield view.wait("30 min")
        ...         seen.append((view.now, view.levels.tolist(), view.free.tolist()))
        >>> seen = []
        >>> _ = groomsim.run(groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": 8},
        ...     "traffic": {"model": "replay", "flows": [{"from": "A", "to": "B", "demand": 5}]},
        ...     "run": {"duration": "1 h", "replications": 1},
        ...     "policies": {"mine": {"design": "fixed", "trigger": Probe}},
        ... }), jobs=1)
        >>> seen
        [(0.5, [5], [3, 8])]
    """

    def __init__(self, control: VisibleControl, telemetry: VisibleTraffic) -> None:
        self._control, self._telemetry = control, telemetry

    @property
    def now(self) -> float:
        """The simulated time, in the scenario's time unit. The warm-up starts at zero."""
        return float(self._control.clock.now)

    @property
    def read_at(self) -> float:
        """When the reading was taken that `levels`, `free`, `risk` and meters now show."""
        return self._telemetry.counts().time

    @property
    def time_to_change(self) -> float:
        """The longest that `[control]` can make a change take, after its `delay`."""
        times = self._control.times
        return times.to_light(self.network.nodes) + times.reroute

    def when_read(self, time: float) -> float:
        """Return when the first reading will arrive that is taken at or after `time`."""
        times = self._control.times
        taken = times.last_reading(time := snap(time))
        return later(taken if taken == time else times.next_reading(time), times.lag)

    @property
    def time_of_day(self) -> float:
        """The time since midnight, in the scenario's time unit.

        A series follows its file's dates, or else starts at midnight, as all other traffic does.
        """
        return (self._control.first_time_of_day + self.now) % self._control.day

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment, for events and processes of the policy's own."""
        return self._control.clock

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers for the policy. They follow the seed, and leave the traffic alone."""
        return self._control.rng

    @property
    def network(self) -> Network:
        """The nodes, links and limits. During a failure, it has only the links that work."""
        return self._control.working.network

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The traffic's flows, in the order of every array by flow."""
        return self._control.state.flows

    @property
    def forecast(self) -> Forecast:
        """The demand to expect of each flow, slot by slot."""
        return self._control.forecast

    @property
    def configuration(self) -> Configuration:
        """The configuration in place, with its routes sorted by flow.

        During a failure it lacks what is dark, and has each lightpath where its light now is.
        """
        return self._control.working.configuration

    @property
    def designed_for(self) -> Floats:
        """The demand of each flow at the moment of the last design."""
        return self._control.designed_for.copy()

    @property
    def levels(self) -> Ints:
        """The units that each flow had at the last reading."""
        return self._telemetry.state().levels()

    @property
    def free(self) -> Ints:
        """The units that are not in use on each of the configuration's `hops`, by that reading."""
        return self._control.working.by_hop(self._telemetry.state().free())

    def risk(self, length: float | str) -> float:
        """Return the exact chance of a rejection within `length`.

        It assumes that the reservations stay as they are, and so does the expected demand. Steps in
        `birth-death` rates are taken into account.

        Raises:
            PolicyError: The traffic has no such rates, or flows share capacity.
        """
        control, state = self._control, self._telemetry.state()
        calls = state.levels() // ints(flow.size for flow in self.flows)
        if (chains := control.traffic.chains(calls, control.expected_demand(), self.now)) is None:
            raise PolicyError(
                "the risk of a rejection needs rates of increment and decrement, and the traffic "
                'model has none. Use model = "tracking" with no holding_law, node_limit or '
                "random_steps, or use another trigger."
            )
        if (headroom := state.headroom()) is None:
            raise PolicyError(
                "the risk of a rejection is known only when each flow has a reservation of its "
                'own, and keeps to it. Add a spare rule, as in spare = "mttr", and no routing.'
            )
        return risk_of(chains, headroom, self.time(length))

    @property
    def has_spare_rule(self) -> bool:
        """Whether `Reallocate` has anything to run."""
        return self._control.has_spare_rule

    @property
    def recording(self) -> bool:
        """Whether `record` keeps its values, as it does in the first replication."""
        return self._control.recording

    def record(self, name: str, value: float) -> None:
        """Add a number, at the present time, to the report's plot of that `name`.

        Raises:
            PolicyError: `value` is not one finite number.
        """
        self._control.record(str(name), recordable(name, value))

    def time(self, length: float | str) -> float:
        """Return a length of time as a number in the scenario's time unit."""
        return duration(length, self._control.time_unit)

    def wait(self, length: float | str) -> simpy.Event:
        """Return the event that `length` has passed. Yield it to wait."""
        return self.env.timeout(self.time(length))

    def next_slot(self) -> simpy.Event:
        """Return the event that the forecast's next slot starts. With one slot, it never comes."""
        return self.wait(self.forecast.next_change(self.now) - self.now)

    def rejection(self) -> simpy.Event:
        """Return the event that a reading shows a rejection. Its value is a `Rejection`.

        Under `replay`, a flow that still lacks a unit counts as one.
        """
        return self._telemetry.next_rejection()

    def failure(self) -> simpy.Event:
        """Return the event that links or nodes next fail. Its value is a `Failure`.

        It comes once the policy's `recovery` has done all that it does at once.
        """
        return self._control.working.next_failure()

    def repair(self) -> simpy.Event:
        """Return the event that links or nodes are next repaired. Its value is a `Failure`."""
        return self._control.working.next_repair()

    def meter(self) -> Meter:
        """Start measuring each flow's requests, rejections and offered load."""
        return Meter(self._control, self._telemetry)


def recordable(name: str, value: float) -> float:
    """Return what a plug-in records as a float, or refuse it."""
    if np.size(value) != 1:
        raise PolicyError(f'it records {np.size(value)} values as "{name}". Give one number.')
    if not math.isfinite(value):
        raise PolicyError(f'it records {value} as "{name}". Only finite numbers can be kept.')
    return float(value)
