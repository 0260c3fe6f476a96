"""The readable engine: each request is a SimPy event, handled in plain Python."""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np
import simpy

from groomsim.engine.clock import FALLS, REQUESTS, Clock
from groomsim.engine.request_log import RequestLog
from groomsim.engine.state import NetworkState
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
from groomsim.plugins.view import Alarm
from groomsim.traffic.events import (
    ARRIVAL,
    DECREMENT,
    DEPARTURE,
    FALL_TO,
    INCREMENT,
    RISE_TO,
    Block,
)


class ReferenceEngine:
    def __init__(
        self,
        clock: Clock,
        state: NetworkState,
        blocks: Iterator[Block],
        alarm: Alarm,
        admit: Callable[[Request], object] | None = None,
        log: RequestLog | None = None,
    ) -> None:
        self._clock, self._state, self._alarm, self._admit = clock, state, alarm, admit
        self._last_rejection: Rejection | None = None
        self._log = log
        clock.process(self._traffic(blocks))

    def run(self, end: float) -> None:
        while self._clock.peek() < end:
            self._clock.step()

    def _traffic(self, blocks: Iterator[Block]) -> Generator[simpy.Event, None, None]:
        for block in blocks:
            self._state.make_room_for(block)
            for time, kind, flow, value in zip(*(column.tolist() for column in block), strict=True):
                yield self._clock.at(time, FALLS if kind == FALL_TO else REQUESTS)
                self._last_rejection = None
                self._apply(kind, flow, value)
                if self._log and kind == ARRIVAL:
                    self._log.arrived_on(self._state, time, flow, value)
                elif self._log:
                    self._log.left(time, value)
                if self._last_rejection:
                    self._alarm.ring(self._last_rejection)

    def _apply(self, kind: int, flow: int, value: int) -> None:
        table, route_of_call = self._state.table, self._state.route_of_call
        level = table.level[flow]
        if kind == INCREMENT and level < table.upper[flow]:
            self._request(flow)
        elif kind == DECREMENT and level > table.lower[flow]:
            self._finish(flow, self._fullest_route(flow))
        elif kind == ARRIVAL:
            route_of_call[value] = self._request(flow)
        elif kind == DEPARTURE and route_of_call[value] != NOWHERE:
            self._finish(flow, route_of_call[value])
            route_of_call[value] = NOWHERE
        elif kind == FALL_TO:
            for _ in range(level - value):
                self._finish(flow, self._fullest_route(flow))
        elif kind == RISE_TO:
            for _ in range(value - level):
                self._request(flow)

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
        if self._admit is None:
            return with_room[0]
        choices = tuple(self._state.configuration.routes[route] for route in with_room)
        answer = self._admit(Request(flow, self._state.flows[flow].size, choices))
        if isinstance(answer, bool | np.bool_):
            return with_room[0] if answer else None
        if isinstance(answer, Route) and answer in choices:
            return with_room[choices.index(answer)]
        raise PolicyError(f"admit must return True, False or one of request.routes, not {answer!r}")

    def _reject(self, flow: int, reason: int | None) -> int:
        assert reason is not None
        table, now = self._state.table, self._clock.now
        table.rejected[flow, reason] += 1
        table.first_loss[0] = min(table.first_loss[0], now)
        self._last_rejection = Rejection(now, flow, REASONS[reason])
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
                return LIGHTPATH_FULL if pool < routes.lightpaths else ROUTER_FULL
        return RESERVATION_SPENT if routes.calls[route] >= routes.reserved[route] else None

    def _fullest_route(self, flow: int) -> int:
        """Where a decrement comes from: the route that the last increment would have taken."""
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
