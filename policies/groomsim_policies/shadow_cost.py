"""The trigger that Elwalid, Mitra and Wang propose in their section V-B."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from groomsim import Period, Process, Redesign, View
from groomsim.optimize.shadow import shadow_costs
from groomsim_policies.triggers import Redesigning

Floats = NDArray[np.float64]

_NEGLIGIBLE = 1e-6  # a shadow cost, as a part of the revenue of one unit


class ShadowCost(Redesigning):
    """Design again, for the measured load, when the lightpaths' shadow costs have moved enough.

    A rise asks for capacity and a fall releases some. Either counts only where the load has
    moved by more than the noise in its measurement.
    """

    window: Period = "1 h"
    """The load is measured, and the costs are checked, over windows of this length."""
    rise: float = Field(0.1, gt=0, le=1)
    """Fire when a lightpath's cost has risen by this part of the mean revenue of a unit."""
    fall: float = Field(0.01, gt=0, lt=1)
    """A lightpath is idle when its cost has fallen to this part of what it was."""
    release: float = Field(0.2, gt=0)
    """Fire when idle lightpaths have lost this part of the whole load. Above 1, never."""
    noise: float = Field(4.0, ge=0)
    """The standard errors by which a load must have moved."""

    def watch(self, view: View) -> Process:
        then = _Market(view, view.designed_for, np.zeros(len(view.flows)))
        while True:
            meter = view.meter()
            yield view.wait(self.window)
            load = meter.offered()
            now = _Market(view, load.mean, load.error)
            if view.recording:
                view.record("Highest shadow cost, as a part of a unit's revenue", now.costs.max())
            if reason := self._movement(then, now):
                yield Redesign(reason, load.mean, self.delay)
                then = _Market(view, load.mean, load.error)
            elif then.configuration is not view.configuration:  # another part has changed it
                then = _Market(view, view.designed_for, load.error)

    def _movement(self, then: "_Market", now: "_Market") -> str | None:
        if then.configuration is not now.configuration:
            return None
        change = now.load - then.load
        moved = np.abs(change) > self.noise * np.sqrt(then.variance + now.variance) + 1e-9
        if not moved.any():
            return None
        if (moved & (change > 0) & (now.costs - then.costs >= self.rise)).any():
            return "shadow costs rose"
        cheap = now.costs <= np.maximum(self.fall * then.costs, _NEGLIGIBLE)
        idle = moved & (change < 0) & cheap
        if -change[idle].sum() > self.release * then.load.sum():
            return "shadow costs fell"
        return None


class _Market:
    """The loads and shadow costs of the configuration in place, under one demand.

    After the lightpaths comes one more entry, for flows that have no route. A unit of capacity
    for them would earn its whole revenue.
    """

    def __init__(self, view: View, demand: Floats, error: Floats) -> None:
        self.configuration = view.configuration
        self._view, self._demand = view, demand
        shares = np.zeros((len(self.configuration.lightpaths) + 1, len(demand)))
        for route in self.configuration.routes:
            shares[route.lightpaths, route.flow] += route.share
        shares[-1] = ~shares.any(axis=0)
        self.load, self.variance = shares @ demand, shares**2 @ error**2

    @cached_property
    def costs(self) -> Floats:
        """As parts of the mean revenue of a unit."""
        view = self._view
        costs = shadow_costs(view.network, view.flows, self.configuration, self._demand)
        revenue = np.mean([flow.revenue for flow in view.flows]) or 1.0
        return np.append(costs / revenue, self.load[-1] > 0)
