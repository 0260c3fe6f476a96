"""Kernels that move one carried call to admit a request that would be blocked."""

from groomsim.compiled import kernel
from groomsim.engine.online.counters import count_move
from groomsim.engine.online.fast.lifetimes import confirm, leave_lightpaths
from groomsim.engine.online.fast.routes.routing import load, release_route, take_route
from groomsim.engine.online.fast.tables import CALLS_USED, SCRATCH, Tables
from groomsim.engine.online.fast.waits import stall
from groomsim.engine.tables import NOWHERE


@kernel
def find_movable(net: Tables, call: int, flow: int) -> int:
    """Find a carried call that can move to make room for `call`, and return it or NOWHERE.

    If there is one, `call` has taken its route, and the other's new route is in SCRATCH.
    """
    sizes, movable = net.counters.flows.size, NOWHERE
    for _ in range(net.rules.rearrange):
        movable = _next_movable(net, flow, movable)
        if movable == NOWHERE:
            break
        other = net.calls.flow[movable]
        load(net, movable, -sizes[other])
        if take_route(net, call, flow, sizes[flow]):
            if take_route(net, SCRATCH, other, sizes[other]):
                return movable
            release_route(net, call, sizes[flow])
        load(net, movable, sizes[other])
    return NOWHERE


@kernel
def move(net: Tables, call: int, now: float) -> tuple[float, float]:
    """Give a call the route in SCRATCH. Returns when that is ready, and when the call has left."""
    calls = net.calls
    leave_lightpaths(net, call, now)
    count_move(net.counters, calls.flow[call], calls.hops[SCRATCH] - calls.hops[call], now)
    calls.hops[call] = calls.hops[SCRATCH]
    for hop in range(calls.hops[call]):
        calls.route[hop, call] = calls.route[hop, SCRATCH]
    ready, carries = confirm(net, call, 0.0, now)
    stall(net, call, now + net.rules.control.hit, now)
    return ready, carries + net.rules.control.reroute


@kernel
def _next_movable(net: Tables, flow: int, after: int) -> int:
    """Return the call in the way that follows `after`, by size and then oldest first."""
    best = NOWHERE
    for call in range(net.counts[CALLS_USED]):
        if (
            net.calls.serial[call] != NOWHERE
            and _is_in_the_way(net, call, flow)
            and (after == NOWHERE or _precedes(net, after, call))
            and (best == NOWHERE or _precedes(net, call, best))
        ):
            best = call
    return best


@kernel
def _precedes(net: Tables, a: int, b: int) -> bool:
    calls, sizes = net.calls, net.counters.flows.size
    larger = sizes[calls.flow[b]] - sizes[calls.flow[a]]
    return bool(larger > 0 or (larger == 0 and calls.serial[a] < calls.serial[b]))


@kernel
def _is_in_the_way(net: Tables, call: int, flow: int) -> bool:
    """Return whether moving `call` would make room on a lightpath that `flow` could use."""
    lightpaths, sizes = net.lightpaths, net.counters.flows.size
    source, target = net.source[flow], net.target[flow]
    for hop in range(net.calls.hops[call]):
        lightpath = net.calls.route[hop, call]
        start, end = lightpaths.start[lightpath], lightpaths.end[lightpath]
        leaves = (start == source) | (net.rules.duplex & (end == source))
        enters = (end == target) | (net.rules.duplex & (start == target))
        if leaves | enters if net.rules.multi_hop else leaves & enters:
            lacking = sizes[flow] - lightpaths.free[lightpath]
            if 0 < lacking <= sizes[net.calls.flow[call]]:
                return True
    return False
