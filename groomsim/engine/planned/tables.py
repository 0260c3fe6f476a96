"""A configuration as the arrays that both planned engines work on."""

from typing import NamedTuple

import numpy as np

from groomsim.model.arrays import UNLIMITED, Floats, Ints, ints, offsets
from groomsim.model.pools import Pools


class RouteTable(NamedTuple):
    """The routes of one configuration, sorted by flow, and the pools that they draw on.

    A *draw* is what one call on one route takes from one pool. Arrays are by route, unless they
    say otherwise.
    """

    first_route: Ints
    """By flow: flow f has the routes from `first_route[f]` up to `first_route[f + 1]`."""
    first_draw: Ints
    """Likewise for the draws of each route."""
    share: Floats
    calls: Ints
    reserved: Ints
    """The most calls that each route may carry."""
    call_time: Floats
    """The integral of `calls`, up to the time `since`."""
    since: Floats
    pool: Ints
    """By draw."""
    units: Ints
    """By draw."""
    free: Ints
    """By pool."""
    hops: int
    """How many of the pools are lightpaths or pipes. The rest are routers."""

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
            hops=pools.hops,
        )
