"""A user's function that chooses each request's route: what it is given, and what it may answer."""

from typing import NamedTuple

import numpy as np

from groomsim.compiled import in_python, kernel, random_fraction
from groomsim.compiled.callbacks import call_back
from groomsim.engine.own_rules import Asking, OwnRuleFault, is_whole
from groomsim.engine.planned.tables import RouteTable
from groomsim.engine.tables import NOWHERE, FlowTable
from groomsim.model.arrays import UNLIMITED, Floats, Ints
from groomsim.model.errors import PolicyError


class RouteArguments(NamedTuple):
    """The manual's page on plug-ins says what each holds."""

    flow: int
    size: int
    now: float
    random: float
    usual: int
    planned: int
    room: Ints
    hops: Ints
    share: Floats
    calls: Ints
    lightpaths: Ints
    free: Ints


@kernel
def own_route(flows: FlowTable, routes: RouteTable, flow: int, usual: int, now: float) -> int:
    """Return the route that the compiled function gives a request, or NOWHERE."""
    if not pose(flows, routes, flow, now):
        return NOWHERE
    given = _arguments(flows, routes, flow, usual)
    answer: int = call_back(routes.routing.address, given)
    if answer == NOWHERE:
        return NOWHERE
    if not 0 <= answer < len(given.room) or given.room[answer] < given.size:
        raise OwnRuleFault
    return answer + int(routes.first_route[flow])


def ask_in_python(asking: Asking, flows: FlowTable, routes: RouteTable, usual: int) -> int:
    """Return the function's answer to the request that was last posed, as `own_route` would."""
    flow = int(routes.routing.asked[0])
    given = in_python(_arguments)(flows, routes, flow, usual)
    answer = asking.ask(given)
    if answer is None or (is_whole(answer) and answer == NOWHERE):
        return NOWHERE
    if not is_whole(answer) or not 0 <= answer < len(given.room):
        raise PolicyError(
            f"{asking.name} returns {answer!r:.40} for flow {flow}. Return a route's index, from "
            f"0 to {len(given.room) - 1}, or -1 to reject the request."
        )
    if given.room[answer] < given.size:
        raise PolicyError(
            f"{asking.name} gives flow {flow} its route {answer}, which is full. Choose one whose "
            "room is at least size, or return -1."
        )
    return int(routes.first_route[flow] + answer)


@kernel
def pose(flows: FlowTable, routes: RouteTable, flow: int, now: float) -> bool:
    """Note a request, and the room on each of its routes. Returns whether any has enough."""
    routing, size, most = routes.routing, flows.size[flow], 0
    for route in range(routes.first_route[flow], routes.first_route[flow + 1]):
        room = UNLIMITED
        if routes.reserved[route] < UNLIMITED:
            room = (routes.reserved[route] - routes.calls[route]) * size
        for draw in range(routes.first_draw[route], routes.first_draw[route + 1]):
            free = routes.free[routes.pool[draw]]
            if route >= routes.first_overflow[flow]:
                free = min(free, routes.unreserved[routes.pool[draw]])
            if routes.units[draw] != size:  # it passes through a router in both directions
                free //= routes.units[draw] // size
            room = min(room, free)
        routing.room[route], most = room, max(most, room)
    routing.asked[0], routing.asked[1] = flow, now
    routing.asked[2] = random_fraction(routing.random)
    return bool(most >= size)


@kernel
def _arguments(flows: FlowTable, routes: RouteTable, flow: int, usual: int) -> RouteArguments:
    routing, first, last = routes.routing, routes.first_route[flow], routes.first_route[flow + 1]
    return RouteArguments(
        flow,
        flows.size[flow],
        routing.asked[1],
        routing.asked[2],
        NOWHERE if usual == NOWHERE else usual - first,
        routes.first_overflow[flow] - first,
        routing.room[first:last],
        routing.hops[first:last],
        routes.share[first:last],
        routes.calls[first:last],
        routing.lightpaths[first:last],
        routes.free[: routes.hops],
    )


_INTS = np.zeros(0, np.int64)
WHICH_ROUTE = RouteArguments(
    0, 0, 0.0, 0.0, 0, 0, _INTS, _INTS, np.zeros(0), _INTS, _INTS.reshape(0, 0), _INTS
)
