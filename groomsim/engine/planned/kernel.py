"""The planned kernel. `reference.py` says the same in plain Python, and the two agree exactly."""

import numpy as np

from groomsim.compiled import by_forward_reference, kernel
from groomsim.engine.planned.own_route import own_route
from groomsim.engine.planned.tables import CHEAPEST, FIRST, OWN, RouteTable
from groomsim.engine.tables import (
    FAILURE,
    LIGHTPATH_FULL,
    NO_OBSTACLE,
    NO_ROUTE,
    NOWHERE,
    REFUSED,
    RESERVATION_SPENT,
    ROUTER_FULL,
    FlowTable,
    comes_before,
    count_request,
    lacking,
    level_change,
    note_step,
)
from groomsim.model.arrays import UNLIMITED, Floats, Ints
from groomsim.traffic.events import ARRIVAL, DEPARTURE, RISE_TO, Block


@kernel
def carry(
    block: Block,
    start: int,
    until: float,
    flow_table: FlowTable,
    route_table: RouteTable,
    route_of_call: Ints,
    stop_at_rejection: bool,
) -> tuple[int, int]:
    """Apply the events from `start` that come before a policy's decisions at `until`.

    Returns the index of the next event and, if it stopped for a rejection, the reason.
    """
    flows, routes = by_forward_reference(flow_table), by_forward_reference(route_table)
    for event in range(start, len(block.time)):
        now, kind, flow = block.time[event], block.kind[event], block.flow[event]
        if not comes_before(now, kind, until):
            return event, NO_OBSTACLE
        value, reason = block.value[event], NO_OBSTACLE
        change = level_change(kind, value, flows.level[flow], flows.lower[flow], flows.upper[flow])
        if kind == ARRIVAL:
            route_of_call[value], reason = _request(flows, routes, flow, True, now)
        elif kind == DEPARTURE:
            if route_of_call[value] != NOWHERE:
                _finish(flows, routes, flow, route_of_call[value], now)
                route_of_call[value] = NOWHERE
        else:
            again = lacking(flows, flow) if kind == RISE_TO else 0
            for unit in range(change):
                route, obstacle = _request(flows, routes, flow, unit >= again, now)
                reason = obstacle if route == NOWHERE else reason
            for _ in range(-change):
                _finish(flows, routes, flow, fullest_route(routes, flow), now)
            note_step(flows, flow, kind, value, now)
        if stop_at_rejection and reason != NO_OBSTACLE:
            return event + 1, reason
    return len(block.time), NO_OBSTACLE


@kernel
def place(
    flow_table: FlowTable, route_table: RouteTable, flow_of: Ints, route_of: Ints, now: float
) -> None:
    """Add calls: each on its `route_of` if it has one, and else wherever it fits.

    Calls take overflow routes only once all the others have had the planned ones, and never under
    a user's own function, which decides requests alone.
    """
    flows, routes = by_forward_reference(flow_table), by_forward_reference(route_table)
    for call in range(len(flow_of)):
        if route_of[call] != NOWHERE:
            _change(flows, routes, flow_of[call], route_of[call], 1, now)
    for turn in range(1 if routes.routing.choice == OWN else 2):
        for call, flow in enumerate(flow_of):
            if route_of[call] == NOWHERE:
                route = overflow_route(routes, flow) if turn else emptiest_route(routes, flow)
                if route != NOWHERE:
                    route_of[call] = route
                    _change(flows, routes, flow, route, 1, now)


@kernel
def take_off(
    flow_table: FlowTable, route_table: RouteTable, flow_of: Ints, route_of: Ints, now: float
) -> None:
    """Take calls off their routes, so that `place` can find them others."""
    flows, routes = by_forward_reference(flow_table), by_forward_reference(route_table)
    for call in range(len(flow_of)):
        _change(flows, routes, flow_of[call], route_of[call], -1, now)


@kernel
def add_unit_time(
    by_flow: Floats,
    size: Ints,
    first_route: Ints,
    calls: Ints,
    call_time: Floats,
    since: Floats,
    transits: Ints,
    now: float,
) -> float:
    """Add the integral of each flow's units on its routes. Returns that of the units switched.

    It takes columns, since handing over the whole tables would cost more than its work.
    """
    switched = 0.0
    for flow in range(len(size)):
        carried = 0.0
        for route in range(first_route[flow], first_route[flow + 1]):
            units = size[flow] * (call_time[route] + calls[route] * (now - since[route]))
            carried, switched = carried + units, switched + units * transits[route]
        by_flow[flow] += carried
    return switched


@kernel
def _request(
    flows: FlowTable, routes: RouteTable, flow: int, is_new: bool, now: float
) -> tuple[int, int]:
    """Carry or reject one request. Returns its route, or NOWHERE and the reason."""
    if routes.routing.choice == OWN:
        route = own_route(flows, routes, flow, emptiest_route(routes, flow), now)
    else:
        route = chosen_route(routes, flow)
    reason = reason_for_rejection(routes, flow) if route == NOWHERE else NO_OBSTACLE
    count_request(flows, flow, reason, is_new, now)
    if route != NOWHERE:
        _change(flows, routes, flow, route, 1, now)
    return route, reason


@kernel
def _finish(flows: FlowTable, routes: RouteTable, flow: int, route: int, now: float) -> None:
    flows.finished[flow] += 1
    _change(flows, routes, flow, route, -1, now)


@kernel
def _change(
    flows: FlowTable, routes: RouteTable, flow: int, route: int, step: int, now: float
) -> None:
    routes.call_time[route] += routes.calls[route] * (now - routes.since[route])
    routes.since[route] = now
    flows.level[flow] += step
    move_call(routes, flow, route, step)


@kernel
def move_call(routes: RouteTable, flow: int, route: int, step: int) -> None:
    """Add calls to a route, or with a negative `step` take them off."""
    routes.calls[route] += step
    draws = range(routes.first_draw[route], routes.first_draw[route + 1])
    for draw in draws:
        routes.free[routes.pool[draw]] -= step * routes.units[draw]
    if route >= routes.first_overflow[flow]:
        for draw in draws:
            routes.unreserved[routes.pool[draw]] -= step * routes.units[draw]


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
    """Return the units left above the reserve, on its tightest pool, if a route took a call."""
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
