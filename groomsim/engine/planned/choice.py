"""Kernels that choose a request's route. `reference.py` says the same in plain Python."""

import numpy as np

from groomsim.compiled import kernel
from groomsim.engine.planned.tables import CHEAPEST, FIRST, RouteTable
from groomsim.engine.tables import (
    FAILURE,
    LIGHTPATH_FULL,
    NO_OBSTACLE,
    NO_ROUTE,
    NOWHERE,
    REFUSED,
    RESERVATION_SPENT,
    ROUTER_FULL,
)
from groomsim.model.arrays import UNLIMITED


@kernel
def obstacle(routes: RouteTable, route: int) -> int:
    """Return why a planned route cannot take one more call, or NO_OBSTACLE."""
    for draw in range(routes.first_draw[route], routes.first_draw[route + 1]):
        if routes.free[routes.pool[draw]] < routes.units[draw]:
            return LIGHTPATH_FULL if routes.pool[draw] < routes.hops else ROUTER_FULL
    return RESERVATION_SPENT if routes.calls[route] >= routes.reserved[route] else NO_OBSTACLE


@kernel
def reason_for_rejection(routes: RouteTable, flow: int) -> int:
    """Return the obstacle on the flow's first route that works, unless a planned route had room."""
    if routes.first_route[flow] == routes.first_overflow[flow]:
        return NO_ROUTE
    if routes.routing.choice >= CHEAPEST and emptiest_route(routes, flow) != NOWHERE:
        return REFUSED
    for route in range(routes.first_route[flow], routes.first_overflow[flow]):
        if not routes.is_dark[route]:
            return obstacle(routes, route)
    return FAILURE


@kernel
def chosen_route(routes: RouteTable, flow: int) -> int:
    """Return the route that a built-in routing gives a request, or NOWHERE."""
    route = emptiest_route(routes, flow)
    if routes.routing.choice == CHEAPEST:
        return cheapest_route(routes, flow, route)
    return overflow_route(routes, flow) if route == NOWHERE else route


@kernel
def emptiest_route(routes: RouteTable, flow: int) -> int:
    """Return the planned route with room that is furthest below its share, or NOWHERE."""
    best = NOWHERE
    for route in range(routes.first_route[flow], routes.first_overflow[flow]):
        if obstacle(routes, route) == NO_OBSTACLE and (
            best == NOWHERE
            or _fill(routes, route, routes.calls[route]) < _fill(routes, best, routes.calls[best])
        ):
            best = route
    return best


@kernel
def fullest_route(routes: RouteTable, flow: int) -> int:
    """Return the route that gives up a call, where calls have no numbers."""
    best = NOWHERE
    for route in range(routes.first_route[flow], routes.first_route[flow + 1]):
        if routes.calls[route] and (
            best == NOWHERE
            or _fill(routes, route, routes.calls[route] - 1)
            >= _fill(routes, best, routes.calls[best] - 1)
        ):
            best = route
    return best


@kernel
def overflow_route(routes: RouteTable, flow: int) -> int:
    """Return the route that a built-in rule gives a call whose planned routes are full."""
    if routes.routing.choice == CHEAPEST:
        return cheapest_route(routes, flow, NOWHERE)
    best, most = NOWHERE, -1
    for route in range(routes.first_overflow[flow], routes.first_route[flow + 1]):
        margin = _margin(routes, route)
        if margin > most:
            if routes.routing.choice == FIRST:
                return route
            best, most = route, margin
    return best


@kernel
def cheapest_route(routes: RouteTable, flow: int, usual: int) -> int:
    """Return `usual` if the call earns its price, or else the cheapest route that it pays for."""
    if usual != NOWHERE and _price(routes, usual) <= routes.routing.revenue[flow]:
        return usual
    best, least = NOWHERE, np.inf
    for route in range(routes.first_route[flow], routes.first_route[flow + 1]):
        if least == 0:
            break
        if route < routes.first_overflow[flow]:
            has_room = obstacle(routes, route) == NO_OBSTACLE
        else:
            has_room = _margin(routes, route) >= 0
        price = _price(routes, route) if has_room else np.inf
        if price < least:
            best, least = route, price
    return best if least <= routes.routing.revenue[flow] else NOWHERE


@kernel
def _fill(routes: RouteTable, route: int, calls: int) -> float:
    """Return the calls on a route over its share, which the engine keeps even within a flow."""
    share: float = routes.share[route]
    return calls / share if share > 0 else np.inf


@kernel
def _margin(routes: RouteTable, route: int) -> int:
    """Return the fewest units that a call would leave above the reserves of an overflow route."""
    least = UNLIMITED
    for draw in range(routes.first_draw[route], routes.first_draw[route + 1]):
        pool = routes.pool[draw]
        above = min(routes.free[pool] - routes.routing.keep[draw], routes.unreserved[pool])
        least = min(least, above - routes.units[draw])
    return least


@kernel
def _price(routes: RouteTable, route: int) -> float:
    total, routing = 0.0, routes.routing
    for draw in range(routes.first_draw[route], routes.first_draw[route + 1]):
        pool, units = routes.pool[draw], routes.units[draw]
        total += units * routing.price[pool, (routes.free[pool] - units) // routing.step[pool]]
    return total
