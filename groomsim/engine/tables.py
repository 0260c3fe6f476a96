"""The arrays that both engines work on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groomsim.model.arrays import UNLIMITED, Floats, Ints, ints, offsets
from groomsim.model.demand import Flow
from groomsim.model.pools import Pools

REASONS = (
    "lightpath_full",
    "router_full",
    "reservation_spent",
    "no_route",
    "refused",
    "no_transceiver",
    "no_wavelength",
)
LIGHTPATH_FULL, ROUTER_FULL, RESERVATION_SPENT, NO_ROUTE, REFUSED = range(5)
NO_TRANSCEIVER, NO_WAVELENGTH = range(5, len(REASONS))

NOWHERE = -1
"""The route of a call that is not carried."""


class FlowTable(NamedTuple):
    """Levels and counts are in requests, not units. Counts run from time zero."""

    size: Ints
    lower: Ints
    upper: Ints
    level: Ints
    offered: Ints
    finished: Ints
    rejected: Ints
    """By flow and reason."""
    first_loss: Floats
    """One number: when a request was first rejected or a unit dropped."""

    @classmethod
    def of(cls, flows: Sequence[Flow]) -> "FlowTable":
        level, offered, finished = np.zeros((3, len(flows)), np.int64)
        return cls(
            size=ints(flow.size for flow in flows),
            lower=ints(flow.lower for flow in flows),
            upper=ints(flow.upper for flow in flows),
            level=level,
            offered=offered,
            finished=finished,
            rejected=np.zeros((len(flows), len(REASONS)), np.int64),
            first_loss=np.array([np.inf]),
        )


class RouteTable(NamedTuple):
    """The routes of one configuration, sorted by flow, and the pools that they draw on."""

    first_route: Ints
    """By flow."""
    first_draw: Ints
    share: Floats
    calls: Ints
    reserved: Ints
    """The most calls that each route may carry."""
    call_time: Floats
    """The integral of `calls`, up to `since`."""
    since: Floats
    pool: Ints
    """By draw, as is `units`."""
    units: Ints
    free: Ints
    """By pool."""
    lightpaths: int
    """How many of the pools are lightpaths or pipes."""

    @classmethod
    def of(cls, pools: Pools, sizes: Ints, now: float) -> "RouteTable":
        flows, count = ints(route.flow for route in pools.routes), len(pools.routes)
        draws = [len(drawn) for drawn in pools.draws]
        units = ints(units for drawn in pools.draws for units in drawn.values())
        return cls(
            first_route=offsets(np.bincount(flows, minlength=len(sizes))),
            first_draw=offsets(draws),
            share=np.array([route.share for route in pools.routes], float),
            calls=np.zeros(count, np.int64),
            reserved=np.full(count, UNLIMITED),
            call_time=np.zeros(count),
            since=np.full(count, float(now)),
            pool=ints(pool for drawn in pools.draws for pool in drawn),
            units=units * np.repeat(sizes[flows], draws),
            free=pools.capacity.copy(),
            lightpaths=pools.hops,
        )
