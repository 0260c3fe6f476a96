"""What a policy can see while the network runs. It shows nothing of the future."""

import math
from typing import TYPE_CHECKING

import numpy as np
import simpy

from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Configuration
from groomsim.model.demand import Flow
from groomsim.model.errors import PolicyError
from groomsim.model.forecast import Forecast
from groomsim.model.network import Network
from groomsim.model.units import duration
from groomsim.plugins.protocols import Rejection
from groomsim.theory.law import Law
from groomsim.traffic.events import Measurement, Observed

if TYPE_CHECKING:
    from groomsim.engine.control import Control


class Alarm:
    """Wakes the processes that wait for the next rejection."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._event: simpy.Event | None = None

    @property
    def is_set(self) -> bool:
        return self._event is not None

    def wait(self) -> simpy.Event:
        self._event = self._event or self._env.event()
        return self._event

    def ring(self, rejection: Rejection) -> None:
        if event := self._event:
            self._event = None
            event.succeed(rejection)


class Meter:
    """Measures the traffic from the moment that it was made."""

    def __init__(self, control: "Control") -> None:
        self._control, self._start = control, control.clock.now
        self._requests, self._rejected, self._carried = self._totals()

    @property
    def requests(self) -> Ints:
        """The requests of each flow so far."""
        return self._totals()[0] - self._requests

    @property
    def rejected(self) -> Ints:
        """How many of them were rejected."""
        return self._totals()[1] - self._rejected

    def offered(self) -> Measurement:
        """The mean units that each flow has offered, with the standard error."""
        now = self._control.clock.now
        if now == self._start:
            raise PolicyError("it reads a meter before any time has passed. Wait first.")
        requests, _, carried = self._totals()
        observed = Observed(self._start, now, requests - self._requests, carried - self._carried)
        return self._control.setting.traffic.measure(observed)

    def _totals(self) -> tuple[Ints, Ints, Floats]:
        state = self._control.state
        carried, _ = state.unit_time(self._control.clock.now)
        return state.table.offered.copy(), state.table.rejected.sum(axis=1), carried


class View:
    """The network's present state, and the events that a policy can wait for."""

    def __init__(self, control: "Control") -> None:
        self._control = control

    @property
    def now(self) -> float:
        """The simulated time, in the scenario's time unit. The warm-up starts at zero."""
        return float(self._control.clock.now)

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
        return self._control.setting.network

    @property
    def flows(self) -> tuple[Flow, ...]:
        return self._control.setting.flows

    @property
    def forecast(self) -> Forecast:
        return self._control.policy.forecast

    @property
    def configuration(self) -> Configuration:
        """The configuration in place, with its routes sorted by flow."""
        return self._control.state.configuration

    @property
    def designed_for(self) -> Floats:
        """The demand of each flow at the moment of the last design."""
        return self._control.designed_for.copy()

    @property
    def levels(self) -> Ints:
        """The units that each flow has now."""
        table = self._control.state.table
        return table.level * table.size

    @property
    def free(self) -> Ints:
        """The units that are not in use on each of the configuration's `hops`."""
        routes = self._control.state.routes
        return routes.free[: routes.lightpaths].copy()

    def risk(self, length: float | str) -> float:
        """The exact chance of a rejection within `length`, if reservations and rates stay as now.

        The rates are those that the spare rule is told.
        """
        control, state = self._control, self._control.state
        chains = control.setting.traffic.chains(
            state.table.level, control.expected_demand, self.now
        )
        if chains is None:
            raise PolicyError(
                "the risk of a rejection needs rates of increment and decrement, and the traffic "
                'model has none. Use model = "tracking" with no holding_law, node_limit or '
                "random_steps, or use another trigger."
            )
        if (headroom := state.headroom()) is None:
            raise PolicyError(
                "the risk of a rejection is known only when each flow has a reservation of its "
                'own. Add a spare rule, as in spare = "mttr".'
            )
        return Law(chains, headroom).risk(self.time(length))

    @property
    def recording(self) -> bool:
        """Whether `record` keeps its values, as it does in the first replication."""
        return self._control.trace is not None

    def record(self, name: str, value: float) -> None:
        """Add a number to a plot in the report."""
        if np.size(value) != 1:
            raise PolicyError(f'it records {np.size(value)} values as "{name}". Give one number.')
        if not math.isfinite(value):
            raise PolicyError(f'it records {value} as "{name}". Only finite numbers can be kept.')
        if self._control.trace:
            self._control.trace.record(str(name), self.now, float(value))

    def time(self, length: float | str) -> float:
        """A length of time such as "10 min", in the scenario's time unit."""
        return duration(length, self._control.setting.time_unit)

    def wait(self, length: float | str) -> simpy.Event:
        return self.env.timeout(self.time(length))

    def next_slot(self) -> simpy.Event:
        """The moment when the forecast's next slot starts. It never comes if there is only one."""
        return self.wait(self.forecast.next_change(self.now) - self.now)

    def rejection(self) -> simpy.Event:
        """The next rejection. The event's value is a `Rejection`."""
        return self._control.alarm.wait()

    def meter(self) -> Meter:
        """Start measuring the traffic."""
        return Meter(self._control)
