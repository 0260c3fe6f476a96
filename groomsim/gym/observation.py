"""What an agent sees of a planned policy's network. The manual's guide says what each value is."""

import math
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from groomsim.compiled import compiled, kernel
from groomsim.model.arrays import Bools, Floats, Ints
from groomsim.optimize.priced import PricedConfiguration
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
