"""The planned kernel. `reference.py` says the same in plain Python, and the two agree exactly."""

import numpy as np

from groomsim.compiled import by_reference, kernel
from groomsim.engine.events import comes_before, level_change
from groomsim.engine.planned.tables import RouteTable
from groomsim.engine.tables import (
    LIGHTPATH_FULL,
    NO_ROUTE,
    NOWHERE,
    RESERVATION_SPENT,
    ROUTER_FULL,
    FlowTable,
)
from groomsim.model.arrays import Ints
from groomsim.traffic.events import ARRIVAL, DEPARTURE, Block

NO_OBSTACLE = -1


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
    flows, routes = by_reference(flow_table), by_reference(route_table)
    for event in range(start, len(block.time)):
        now, kind, flow = block.time[event], block.kind[event], block.flow[event]
        if not comes_before(now, kind, until):
            return event, NO_OBSTACLE
        value, route = block.value[event], 0
        change = level_change(kind, value, flows.level[flow], flows.lower[flow], flows.upper[flow])
        if kind == ARRIVAL:
            route = route_of_call[value] = _request(flows, routes, flow, now)
        elif kind == DEPARTURE:
            if route_of_call[value] != NOWHERE:
                _finish(flows, routes, flow, route_of_call[value], now)
                route_of_call[value] = NOWHERE
        elif change > 0:
            for _ in range(change):
                route = _request(flows, routes, flow, now)
        else:
            for _ in range(-change):
                _finish(flows, routes, flow, _fullest_route(routes, flow), now)
        if stop_at_rejection and route == NOWHERE:
            return event + 1, _reason(routes, flow)
    return len(block.time), NO_OBSTACLE


@kernel
def place(
    flow_table: FlowTable, route_table: RouteTable, flow_of: Ints, route_of: Ints, now: float
) -> None:
    """Fill an empty table: each call on its `route_of` if it has one, else wherever it fits."""
    flows, routes = by_reference(flow_table), by_reference(route_table)
    for call in range(len(flow_of)):
        if route_of[call] != NOWHERE:
            _change(flows, routes, flow_of[call], route_of[call], 1, now)
    for call in range(len(flow_of)):
        if route_of[call] == NOWHERE:
            route_of[call] = _emptiest_route(routes, flow_of[call])
            if route_of[call] != NOWHERE:
                _change(flows, routes, flow_of[call], route_of[call], 1, now)


@kernel
def _request(flows: FlowTable, routes: RouteTable, flow: int, now: float) -> int:
    """Carry or reject one request. Returns its route, or NOWHERE."""
    flows.offered[flow] += 1
    route = _emptiest_route(routes, flow)
    if route == NOWHERE:
        flows.rejected[flow, _reason(routes, flow)] += 1
        flows.first_loss[0] = min(flows.first_loss[0], now)
    else:
        _change(flows, routes, flow, route, 1, now)
    return route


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
    routes.calls[route] += step
    flows.level[flow] += step
    for draw in range(routes.first_draw[route], routes.first_draw[route + 1]):
        routes.free[routes.pool[draw]] -= step * routes.units[draw]


@kernel
def _obstacle(routes: RouteTable, route: int) -> int:
    """Return why a route cannot take one more call, or NO_OBSTACLE."""
    for draw in range(routes.first_draw[route], routes.first_draw[route + 1]):
        if routes.free[routes.pool[draw]] < routes.units[draw]:
            return LIGHTPATH_FULL if routes.pool[draw] < routes.hops else ROUTER_FULL
    return RESERVATION_SPENT if routes.calls[route] >= routes.reserved[route] else NO_OBSTACLE


@kernel
def _reason(routes: RouteTable, flow: int) -> int:
    """Return the reason for a rejection, which is the obstacle on the flow's first route."""
    first = routes.first_route[flow]
    return NO_ROUTE if first == routes.first_route[flow + 1] else _obstacle(routes, first)


@kernel
def _fill(routes: RouteTable, route: int, calls: int) -> float:
    """Return the calls on a route over its share, which the engine keeps even within a flow."""
    share: float = routes.share[route]
    return calls / share if share > 0 else np.inf


@kernel
def _emptiest_route(routes: RouteTable, flow: int) -> int:
    best = NOWHERE
    for route in range(routes.first_route[flow], routes.first_route[flow + 1]):
        if _obstacle(routes, route) == NO_OBSTACLE and (
            best == NOWHERE
            or _fill(routes, route, routes.calls[route]) < _fill(routes, best, routes.calls[best])
        ):
            best = route
    return best


@kernel
def _fullest_route(routes: RouteTable, flow: int) -> int:
    best = NOWHERE
    for route in range(routes.first_route[flow], routes.first_route[flow + 1]):
        if routes.calls[route] and (
            best == NOWHERE
            or _fill(routes, route, routes.calls[route] - 1)
            >= _fill(routes, best, routes.calls[best] - 1)
        ):
            best = route
    return best
