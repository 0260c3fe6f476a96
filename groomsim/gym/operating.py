"""An agent in the place of a planned policy's trigger: what it sees, and what its actions do.

The manual's guide says what each value of an observation is.
"""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, islice, pairwise, starmap
from typing import Any

import numpy as np
import simpy
from gymnasium import spaces
from numpy.typing import NDArray

from groomsim.compiled import compiled, kernel
from groomsim.gym.episodes import is_number
from groomsim.model.arrays import Bools, Floats, Ints
from groomsim.model.configuration import Configuration, Pipe
from groomsim.model.errors import InputError
from groomsim.model.network import Network
from groomsim.model.units import TICKS
from groomsim.optimize.priced import PricedConfiguration
from groomsim.plugins.protocols import Decision, Process, Reallocate, Reconfigure, Redesign
from groomsim.plugins.view import View

Observation = dict[str, NDArray[np.float32]]

_MOST = 100.0  # at which every value is cut off


def observation_space(flows: int) -> Any:
    sizes = _sizes(flows)
    boxes = {key: spaces.Box(0, _MOST, (size,)) for key, size in sizes.items()}
    return spaces.Dict({**boxes, "time": spaces.Box(-1, 1, (sizes["time"],))})


def _sizes(flows: int) -> dict[str, int]:
    """In the order in which `_describe` writes them."""
    by_flow = dict.fromkeys(("measured", "forecast", "fill", "price"), flows)
    return by_flow | {"summary": 8, "time": 2}


class Observer:
    """Measures one replication, period by period.

    Attributes:
        load: Of each flow in the last period or, until one has ended, as forecast.
    """

    def __init__(self, view: View, period: float) -> None:
        self._view, self._period = view, period
        self._meter, self._since = view.meter(), view.now
        self._scales = view.network.capacity, len(view.network.nodes), view.time("1 day")
        self.load = view.forecast.at(view.now)
        self._requests = self._rejected = np.zeros(len(self.load), np.int64)
        self._priced: PricedConfiguration | None = None
        sizes = _sizes(len(self.load))
        slices = starmap(slice, pairwise(accumulate(sizes.values(), initial=0)))
        self._parts, self._length = dict(zip(sizes, slices, strict=True)), sum(sizes.values())

    def observe(self, priced: PricedConfiguration) -> Observation:
        """Take in the period that has ended. `priced` has the configuration in place."""
        if priced is not self._priced:
            self._priced, self._routed = priced, priced.routed
        if (now := self._view.now) > self._since:
            offered, self._requests, self._rejected = self._meter.restart()
            self.load, self._since = offered.mean, now
        coming = self._view.forecast.mean(now, now + self._period)
        values = np.empty(self._length, np.float32)
        traffic = self.load, coming, self._requests, self._rejected, self._routed
        _describe(
            values, self._view.time_of_day, *traffic, *priced.survey(self.load), *self._scales
        )
        return {key: values[part] for key, part in self._parts.items()}


@compiled
def _describe(
    values: NDArray[np.float32],
    time_of_day: float,
    load: Floats,
    coming: Floats,
    requests: Ints,
    rejected: Ints,
    routed: Bools,
    overflow: float,
    fills: Floats,
    fullest: Floats,
    prices: Floats,
    capacity: int,
    nodes: int,
    day: float,
) -> None:
    """Fill `values`. It is compiled because twenty calls to numpy would slow each step down."""
    flows, lit, total = len(load), len(fills), load.sum() or 1.0
    for flow in range(flows):
        if load[flow] and not routed[flow]:  # it must not look idle
            fullest[flow], overflow = 1.0, overflow + load[flow]
        own = load[flow] / capacity, coming[flow] / capacity, fullest[flow], prices[flow]
        for part, value in enumerate(own):
            values[part * flows + flow] = _cut(value)
    summary = (
        lit / nodes,
        total / capacity / max(1, lit),
        coming.sum() / total,
        overflow / capacity,
        rejected.sum() / max(1, requests.sum()),
        max(fills) if lit else 0.0,
        fills.sum() / max(1, lit),
        min(fills) if lit else 0.0,
    )
    for place, value in enumerate(summary, 4 * flows):
        values[place] = _cut(value)
    angle = 2 * math.pi * time_of_day / day
    values[-2], values[-1] = math.sin(angle), math.cos(angle)


@kernel
def _cut(value: float) -> float:
    return min(max(value, 0.0), _MOST)


ACTIONS = "nothing", "share out the spare", "reroute", "light", "darken", "redesign"
NOTHING, SHARE, REROUTE, LIGHT, DARKEN, REDESIGN = range(len(ACTIONS))

_TRIED = 4  # lightpaths, before one is lit or darkened


class Operating:
    """One replication's periods."""

    def __init__(self, view: View, period: float | str) -> None:
        self._view, self.period = view, checked_period(period, view.time)
        self._observer = Observer(view, self.period)
        self._known: tuple[Configuration, object, PricedConfiguration] | None = None
        self._priced()  # which refuses a network that it cannot price
        self._waiting: simpy.Event | None = None

    def observe(self) -> Observation:
        """Take in the period that has ended."""
        return self._observer.observe(self._priced())

    @property
    def is_busy(self) -> bool:
        """Whether the last action is still being carried out."""
        return self._waiting is None

    def act(self, action: int) -> None:
        """Start an action, for the load that was last observed, unless it `is_busy`."""
        if action != NOTHING and (waiting := self._waiting):
            self._waiting = None
            waiting.succeed(action)

    def carrying_out(self) -> Process:
        """The trigger's process."""
        while True:
            self._waiting = self._view.env.event()
            action = yield self._waiting
            yield self._decision(action, self._observer.load)

    def _priced(self) -> PricedConfiguration:
        view, known = self._view, self._known
        if not known or known[0] is not view.configuration or known[1] is not view.network:
            refuse_unpriced(view.network, view.configuration.pipes)
            priced = PricedConfiguration(view.network, view.flows, view.configuration)
            known = self._known = view.configuration, view.network, priced
        return known[2]

    def _decision(self, action: int, load: Floats) -> Decision:
        reason = f"the agent chose to {ACTIONS[action]}"
        if action == SHARE:
            return Reallocate()
        if action == REDESIGN:
            return Redesign(reason, load)
        new = self._priced().rerouted(load)
        if action != REROUTE:
            new = _with_more(new, load) if action == LIGHT else _with_fewer(new, load)
        configuration = new.in_place_of(self._view.configuration)
        return Reconfigure(configuration, reason, 0.0, load, make_before_break=True)


def _with_more(old: PricedConfiguration, load: Floats) -> PricedConfiguration:
    """Connect any flow that has no route, or else light the lightpath of best saving per weight."""
    if len((connected := old.connected(load)).lightpaths) > len(old.lightpaths):
        return connected
    before, tried = old.overflow(load), islice(old.additions(load, 0.0), _TRIED)
    return max(
        tried,
        key=lambda new: (before - new.overflow(load)) / new.weight(new.lightpaths[-1]),
        default=old,
    )


def _with_fewer(old: PricedConfiguration, load: Floats) -> PricedConfiguration:
    """Try the emptiest lightpaths that no flow needs, and darken the one that overflows least."""
    emptiest = np.argsort(old.survey(load)[1], kind="stable").tolist()
    fewer = (old.without(index, load) for index in emptiest)
    tried = islice((new for new in fewer if not (old.routed & ~new.routed).any()), _TRIED)
    return min(tried, key=lambda new: new.overflow(load), default=old)


def checked_period(period: float | str, in_time_unit: Callable[[float | str], float]) -> float:
    is_length = isinstance(period, str) or (is_number(period) and period > 0)
    if is_length and 1 / TICKS <= (length := in_time_unit(period)) < np.inf:
        return length
    raise InputError(f'period = {period!r:.60}. Give a length of time above zero, as in "1 h".')


def refuse_unpriced(network: Network, pipes: Sequence[Pipe] = ()) -> None:
    if pipes or network.radio or network.clients:
        raise InputError(
            "an agent changes only lightpaths that all flows share. Give it a network without "
            "clients or radio links, and a design without pipes."
        )


def action_mask(has_spare_rule: bool, is_busy: bool) -> Bools:
    mask = np.full(len(ACTIONS), not is_busy)
    mask[NOTHING], mask[SHARE] = True, has_spare_rule and not is_busy
    return mask
