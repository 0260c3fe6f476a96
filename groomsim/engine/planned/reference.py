"""The readable engine: each request is a SimPy event, handled in plain Python."""

import math

import numpy as np

from groomsim.engine.events import level_change, traffic_process
from groomsim.engine.planned.control import Control
from groomsim.engine.tables import (
    LIGHTPATH_FULL,
    NO_ROUTE,
    NOWHERE,
    REASONS,
    REFUSED,
    RESERVATION_SPENT,
    ROUTER_FULL,
)
from groomsim.model.configuration import Route
from groomsim.model.errors import PolicyError
from groomsim.plugins.protocols import Rejection, Request
from groomsim.traffic.events import ARRIVAL, DEPARTURE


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
        self._clock.process(traffic_process(self._clock, blocks, self._apply))

    def run(self, end: float) -> None:
        self._clock.run_before(end)

    def _apply(self, kind: int, flow: int, value: int) -> None:
        table, route_of_call = self._state.table, self._state.route_of_call
        self._last_rejection = None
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
            for _ in range(change):
                self._request(flow)
            for _ in range(-change):
                self._finish(flow, self._fullest_route(flow))
        if self._last_rejection:
            self._control.rejections.send(self._last_rejection)

    def _log_arrival(self, flow: int, number: int) -> None:
        if self._log:
            configuration, route = self._state.configuration, self._state.route_of_call[number]
            taken = () if route == NOWHERE else configuration.routes[route].lightpaths
            paths = [configuration.hops[index].path for index in taken]
            rejected = self._state.table.rejected[flow]
            self._log.arrived(self._clock.now, flow, number, paths, rejected)

    def _request(self, flow: int) -> int:
        """Carry a request on the route with room that is furthest below its share."""
        self._state.table.offered[flow] += 1
        routes = self._routes_of(flow)
        with_room = [route for route in routes if self._obstacle(route) is None]
        if not with_room:
            return self._reject(flow, self._obstacle(routes[0]) if routes else NO_ROUTE)
        with_room.sort(key=self._fill)
        if (route := self._admitted(flow, with_room)) is None:
            return self._reject(flow, REFUSED)
        self._change(flow, route, +1)
        return route

    def _admitted(self, flow: int, with_room: list[int]) -> int | None:
        """Return the route that the policy's `admit` picks, or None if it refuses."""
        if (admission := self._control.admission) is None:
            return with_room[0]
        choices = tuple(self._state.configuration.routes[route] for route in with_room)
        self._clock.guard.progress()
        request = Request(flow, self._state.flows[flow].size, choices)
        answer: object = admission.admit(request, self._control.view)
        if isinstance(answer, bool | np.bool_):
            return with_room[0] if answer else None
        if isinstance(answer, Route) and answer in choices:
            return with_room[choices.index(answer)]
        raise PolicyError(f"admit must return True, False or one of request.routes, not {answer!r}")

    def _reject(self, flow: int, reason: int | None) -> int:
        assert reason is not None
        self._state.table.count_rejection(flow, reason, self._clock.now)
        self._last_rejection = Rejection(self._clock.now, flow, REASONS[reason])
        return NOWHERE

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

    def _obstacle(self, route: int) -> int | None:
        routes = self._state.routes
        for pool, units in self._draws_of(route):
            if routes.free[pool] < units:
                return LIGHTPATH_FULL if pool < routes.hops else ROUTER_FULL
        return RESERVATION_SPENT if routes.calls[route] >= routes.reserved[route] else None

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
