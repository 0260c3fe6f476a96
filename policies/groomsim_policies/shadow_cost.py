"""The trigger that Elwalid, Mitra and Wang propose in their section V-B."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from groomsim import Configuration, Duration, Period, Process, Redesign, View
from groomsim.model.arrays import Bools, Floats
from groomsim.optimize.shadow import capacity_costs, shadow_costs
from groomsim_policies.triggers import Redesigning

_NEGLIGIBLE = 1e-6  # a shadow cost, as a part of the revenue of one unit
_FEW_CALLS = 40  # in a window: too few to estimate their own standard error
_ROSE, _FELL = "shadow costs rose", "shadow costs fell"


class ShadowCost(Redesigning):
    """Design again, for the measured load, when the lightpaths' shadow costs have moved enough.

    A rise asks for capacity and a fall releases some. Either counts only where the load has
    moved by more than the noise in its measurement.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter", {"run.duration": "12 h", "run.replications": 1})
        >>> trigger = ShadowCost(rise=0.05)
        >>> scenario = scenario.with_policy("mine", design="icet", trigger=trigger)
        >>> changes = groomsim.run(scenario, policies="mine").data.policies["mine"].changes
        >>> changes[0].reason
        'shadow costs rose'
    """

    window: Period = "1 h"
    """The load is measured, and the costs are checked, over windows of this length."""
    rise: float = Field(0.1, gt=0, le=1)
    """Fire when a lightpath's shadow cost has risen by this × the mean revenue of a unit."""
    fall: float = Field(0.01, gt=0, lt=1)
    """A lightpath is idle when its shadow cost has fallen to this fraction of what it was."""
    release: float = Field(0.2, gt=0)
    """Fire when the load on idle lightpaths has fallen by this × the total load. Above 1, never."""
    noise: float = Field(4.0, ge=0)
    """Ignore a change in load of fewer than this many standard errors."""
    hysteresis: float = Field(0.25, ge=0)
    """To reverse the last change, the threshold is multiplied by 1 + hysteresis."""
    cooldown: Duration = 0
    """After a reconfiguration, do not fire for this long."""
    cost: float | None = Field(None, gt=0)
    """The cost of one reconfiguration. If given, fire when the predicted gain outweighs it."""
    horizon: Period = "4 h"
    """With `cost`: how long a gain is expected to last."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        unused = {"horizon"} if self.cost is None else {"rise", "fall", "release"}
        for key in sorted(unused & self.model_fields_set):
            without = "without" if self.cost is None else "with"
            raise ValueError(f"{key} has no effect {without} cost, so remove it")
        return self

    @property
    def dial(self) -> dict[str, tuple[float, float]]:
        """The parameters that `[frontier]` varies, each from its most generous value."""
        return {"rise": (0.03, 0.2), "release": (0.4, 0.1)} if self.cost is None else {}

    def watch(self, view: View) -> Process:
        then = _Prices(view, view.designed_for, np.zeros(len(view.flows)))
        last, ready, per_call = None, 0.0, 0.0
        while True:
            meter = view.meter()
            yield view.wait(self.window)
            load = meter.offered()
            now = _Prices(view, load.mean, load.error, like=then)
            per_call = now.per_call or per_call
            if view.recording:
                view.record("Highest shadow cost, as a part of a unit's revenue", now.costs.max())
            if then.configuration is not now.configuration:  # another part has changed it
                then = _Prices(view, view.designed_for, load.error)
            elif view.now >= ready and (reason := self._movement(view, then, now, last, per_call)):
                yield Redesign(reason, load.mean, self.delay)
                then = _Prices(view, load.mean, load.error)
                last, ready = reason, (view.now + view.time(self.cooldown)) * (1 - 1e-12)

    def _movement(
        self, view: View, then: "_Prices", now: "_Prices", last: str | None, per_call: float
    ) -> str | None:
        change = now.load - then.load
        # Where calls are few, a window that misses some by chance understates its own error.
        expected = then.variance_of_count(per_call)
        few = then.load**2 < _FEW_CALLS * expected
        variance = np.maximum(then.variance + now.variance, few * expected)
        moved = np.abs(change) > self.noise * np.sqrt(variance) + 1e-9
        if not moved.any():
            return None
        up, down = moved & (change > 0), moved & (change < 0)
        margin = {way: 1 + self.hysteresis * (last not in (way, None)) for way in (_ROSE, _FELL)}
        if self.cost is not None:
            gains = _gains(view, then, now, up, down)
            way = max(gains, key=gains.__getitem__)
            pays = sum(gains.values()) * view.time(self.horizon) > self.cost * margin[way]
            return way if pays else None
        # No cost passes the revenue, so a margin must not put the threshold out of reach.
        rise = min(self.rise * margin[_ROSE], (1 + self.rise) / 2)
        if up.any() and (up & (now.costs - then.costs >= rise)).any():  # costs are slow to find
            return _ROSE
        # Once a flow's price is near its revenue, more demand cannot raise a cost any further.
        # The growth of such flows is therefore watched directly.
        priced_out = (then.revenues > 0) & (then.prices >= max(1 - rise, 0.5) * then.revenues)
        growth = then.parts @ (priced_out * (now.demand - then.demand))
        if (up & (growth > rise * then.load)).any():
            return _ROSE
        enough = self.release * margin[_FELL] * then.load.sum()
        if -change[down].sum() <= enough:
            return None
        idle = down & (now.costs <= np.maximum(self.fall * then.costs, _NEGLIGIBLE))
        return _FELL if -change[idle].sum() > enough else None


def _gains(view: View, then: "_Prices", now: "_Prices", up: Bools, down: Bools) -> dict[str, float]:
    """What it would earn in a unit of time to let capacity follow the load, up and down."""
    price = np.append(capacity_costs(view.network, now.configuration), 0)
    before, after, change = then.costs * now.revenue, now.costs * now.revenue, now.load - then.load
    # As capacity is added its shadow cost falls back, so on average it earns half the rise.
    earned = np.maximum(0, after - np.maximum(before, price)) / 2
    earned[-1] = after[-1]
    saved = np.where(np.isfinite(price), np.maximum(0, price - after), 0)
    return {_ROSE: earned[up] @ change[up], _FELL: saved[down] @ -change[down]}


def _parts(configuration: Configuration, flows: int) -> Floats:
    """Return the part of each flow (column) that is offered to each hop, or has no route."""
    parts, routes = np.zeros((len(configuration.hops) + 1, flows)), configuration.routes
    for route, part in zip(routes, routes.arrays.offered_parts().tolist(), strict=True):
        for hop in route.lightpaths:
            parts[hop, route.flow] += part
    parts[-1] = ~parts.any(axis=0)
    return parts


class _Prices:
    """The loads and shadow costs of the configuration in place, under one demand.

    After the hops comes one more entry, for flows that have no route. A unit of capacity for
    them would earn its whole revenue.
    """

    def __init__(
        self, view: View, demand: Floats, error: Floats, like: "_Prices | None" = None
    ) -> None:
        self.configuration = view.configuration
        self._view, self.demand = view, demand
        self._sizes = np.array([flow.size for flow in view.flows])
        revenues = np.array([flow.revenue for flow in view.flows])
        self.revenue = float(revenues.mean()) or 1.0
        self.revenues = revenues / self.revenue
        is_same = like is not None and like.configuration is self.configuration
        self.parts: Floats = (
            like.parts if like and is_same else _parts(self.configuration, len(demand))
        )
        parts = self.parts
        self.load, self.variance = parts @ demand, parts**2 @ error**2
        self.per_call = float((error**2).sum() / (demand @ self._sizes or 1.0))
        """The erlangs that one counted call stands for. It is 0 if none was counted."""

    @cached_property
    def costs(self) -> Floats:
        """The shadow costs. Like `revenues` and `prices`, they are parts of the mean revenue."""
        view = self._view
        costs = shadow_costs(view.network, view.flows, self.configuration, self.demand)
        return np.append(costs / self.revenue, self.load[-1] > 0)

    @property
    def prices(self) -> Floats:
        """What a unit of each flow pays on its routes."""
        return np.where(self.parts[-1], self.revenues, self.costs @ self.parts)

    def variance_of_count(self, per_call: float) -> Floats:
        """Return the loads' variance when measured by counting calls of `per_call` erlangs."""
        return np.asarray(self.parts**2 @ (per_call * self._sizes * self.demand))
