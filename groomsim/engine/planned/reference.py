"""The readable engine: each request is a SimPy event, handled in plain Python."""

import math

import numpy as np

from groomsim.engine.planned.control import Control
from groomsim.engine.planned.own_route import ask_in_python, pose
from groomsim.engine.planned.tables import CHEAPEST, LEAST_LOADED
from groomsim.engine.tables import (
    FAILURE,
    LIGHTPATH_FULL,
    NO_OBSTACLE,
    NO_ROUTE,
    NOWHERE,
    REASONS,
    REFUSED,
    RESERVATION_SPENT,
    ROUTER_FULL,
    count_request,
    lacking,
    level_change,
    note_step,
    traffic_process,
)
from groomsim.model.configuration import Route
from groomsim.model.errors import PolicyError
from groomsim.plugins.protocols import Rejection, Request
from groomsim.traffic.events import ARRIVAL, DEPARTURE, Block


class ReferenceEngine:
    """Does what `kernel.py` does, and can also ask a policy's `admit` and keep a request log."""

    def __init__(self, control: Control) -> None:
        self._control, self._clock, self._state = control, control.clock, control.state
        self._log, stream = control.context.log, control.context.stream
        self._last_rejection: Rejection | None = None
        if self._log:
            for number, flow in enumerate(stream.initial.tolist()):
                self._log_arrival(flow, number)
            self._log.mark_initial()
        blocks = map(self._state.with_room_for, stream.blocks)
        self._clock.process(traffic_process(self._clock, blocks, self._apply_and_tell))

    def run(self, end: float) -> None:
        self._clock.run_before(end)

    def apply(self, events: Block) -> None:
        """Apply events of the present instant, and tell no process of them."""
        for _, kind, flow, value in events.rows():
            self._apply(kind, flow, value)

    def _apply_and_tell(self, kind: int, flow: int, value: int) -> None:
        self._last_rejection = None
        self._apply(kind, flow, value)
        if self._last_rejection:
            self._control.rejections.send(self._last_rejection)

    def _apply(self, kind: int, flow: int, value: int) -> None:
        table, route_of_call = self._state.table, self._state.route_of_call
        if kind == ARRIVAL:
            route_of_call[value] = self._request(flow)
            self._log_arrival(flow, value)
        elif kind == DEPARTURE:
            if route_of_call[value] != NOWHERE:
                self._finish(flow, route_of_call[value])
                route_of_call[value] = NOWHERE
            if self._log:
                self._log.left(self._clock.now, value)
        else:
            bounds = table.lower[flow], table.upper[flow]
            change = level_change(kind, value, table.level[flow], *bounds)
            again = lacking(table, flow)
            for unit in range(change):
                self._request(flow, is_new=unit >= again)
            for _ in range(-change):
                self._finish(flow, self._fullest_route(flow))
            note_step(table, flow, kind, value, float(self._clock.now))

    def _log_arrival(self, flow: int, number: int) -> None:
        if self._log:
            working, route = self._control.working, self._state.route_of_call[number]
            taken = () if route == NOWHERE else working.route(route).lightpaths
            paths = [working.configuration.hops[index].path for index in taken]
            rejected = self._state.table.rejected[flow]
            self._log.arrived(self._clock.now, flow, number, paths, rejected)

    def _request(self, flow: int, is_new: bool = True) -> int:
        """Carry or reject a request. Returns its route, or NOWHERE."""
        route, reason = self._decision(flow)
        count_request(self._state.table, flow, reason, is_new, now := float(self._clock.now))
        if route == NOWHERE:
            self._last_rejection = Rejection(now, flow, REASONS[reason])
        else:
            self._change(flow, route, +1)
        return route

    def _decision(self, flow: int) -> tuple[int, int]:
        """Return the first of the routes that are open to a request, or NOWHERE and the reason."""
        planned = range(self._routes_of(flow).start, self._state.routes.first_overflow[flow])
        with_room = sorted((r for r in planned if self._obstacle(r) == NO_OBSTACLE), key=self._fill)
        choices = self._open_routes(flow, with_room)
        if choices and (route := self._admitted(flow, choices)) is not None:
            return route, NO_OBSTACLE
        if choices or with_room:
            return NOWHERE, REFUSED
        if working := [route for route in planned if not self._state.routes.is_dark[route]]:
            return NOWHERE, self._obstacle(working[0])
        return NOWHERE, FAILURE if planned else NO_ROUTE

    def _open_routes(self, flow: int, planned: list[int]) -> list[int]:
        """Return those that the routing allows, the best first. The `planned` ones have room."""
        table, routes = self._state.table, self._state.routes
        if own := self._state.routing.own:
            if not pose(table, routes, flow, float(self._clock.now)):
                return []
            route = ask_in_python(own, table, routes, planned[0] if planned else NOWHERE)
            return [] if route == NOWHERE else [route]
        others = range(routes.first_overflow[flow], self._routes_of(flow).stop)
        overflow = [route for route in others if self._margin(route) >= 0]
        if routes.routing.choice == LEAST_LOADED:
            overflow.sort(key=self._margin, reverse=True)
        if routes.routing.choice != CHEAPEST:
            return planned + overflow
        by_price = planned[:1] + sorted([*sorted(planned[1:]), *overflow], key=self._price)
        return [route for route in by_price if self._price(route) <= routes.routing.revenue[flow]]

    def _margin(self, route: int) -> int:
        """Return the units left above the reserve, on its tightest pool, if a route took a call."""
        routes, first = self._state.routes, self._state.routes.first_draw[route]
        return min(
            int(min(routes.free[pool] - routes.routing.keep[draw], routes.unreserved[pool]) - units)
            for draw, (pool, units) in enumerate(self._draws_of(route), first)
        )

    def _price(self, route: int) -> float:
        free, routing, total = self._state.routes.free, self._state.routes.routing, 0.0
        for pool, units in self._draws_of(route):  # not `sum`, which rounds in another way
            total += units * routing.price[pool, (free[pool] - units) // routing.step[pool]]
        return total

    def _admitted(self, flow: int, with_room: list[int]) -> int | None:
        """Return the route that the policy's `admit` picks, or None if it refuses."""
        if (admission := self._control.admission) is None:
            return with_room[0]
        choices = tuple(map(self._control.working.route, with_room))
        self._clock.guard.progress()
        request = Request(flow, self._state.flows[flow].size, choices)
        answer: object = admission.admit(request, self._control.present_view)
        if isinstance(answer, bool | np.bool_):
            return with_room[0] if answer else None
        if isinstance(answer, Route) and answer in choices:
            return with_room[choices.index(answer)]
        raise PolicyError(f"admit must return True, False or one of request.routes, not {answer!r}")

    def _finish(self, flow: int, route: int) -> None:
        self._state.table.finished[flow] += 1
        self._change(flow, route, -1)

    def _change(self, flow: int, route: int, step: int) -> None:
        routes, now = self._state.routes, self._clock.now
        routes.call_time[route] += routes.calls[route] * (now - routes.since[route])
        routes.since[route] = now
        routes.calls[route] += step
        self._state.table.level[flow] += step
        for pool, units in self._draws_of(route):
            routes.free[pool] -= step * units
            if route >= routes.first_overflow[flow]:
                routes.unreserved[pool] -= step * units

    def _obstacle(self, route: int) -> int:
        routes = self._state.routes
        for pool, units in self._draws_of(route):
            if routes.free[pool] < units:
                return LIGHTPATH_FULL if pool < routes.hops else ROUTER_FULL
        return RESERVATION_SPENT if routes.calls[route] >= routes.reserved[route] else NO_OBSTACLE

    def _fullest_route(self, flow: int) -> int:
        """Return the route that gives up a call: the one that the last request would have taken."""
        carrying = [route for route in self._routes_of(flow) if self._state.routes.calls[route]]
        return max(reversed(carrying), key=lambda route: self._fill(route, less=1))

    def _fill(self, route: int, less: int = 0) -> float:
        calls, share = self._state.routes.calls[route], self._state.routes.share[route]
        return float((calls - less) / share) if share > 0 else math.inf

    def _routes_of(self, flow: int) -> range:
        first = self._state.routes.first_route
        return range(first[flow], first[flow + 1])

    def _draws_of(self, route: int) -> list[tuple[int, int]]:
        routes = self._state.routes
        draws = range(routes.first_draw[route], routes.first_draw[route + 1])
        return [(routes.pool[draw], routes.units[draw]) for draw in draws]
