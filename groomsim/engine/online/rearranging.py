"""Kernels that move one carried call to admit a request that would be blocked."""

from groomsim.compiled import kernel
from groomsim.engine.online.books import REARRANGED, REROUTED, SWITCHED
from groomsim.engine.online.counting import accrue
from groomsim.engine.online.lifetimes import confirm, leave_lightpaths
from groomsim.engine.online.routing import load, seize, undo
from groomsim.engine.online.tables import CALLS_USED, SCRATCH, Tables
from groomsim.engine.tables import NOWHERE


@kernel
def make_way(net: Tables, call: int, flow: int) -> int:
    """Find a call that can give its place to `call`. Its new route is left in SCRATCH."""
    sizes, victim = net.books.flows.size, NOWHERE
    for _ in range(net.rules.rearrange):
        victim = _next_victim(net, flow, victim)
        if victim == NOWHERE:
            break
        other = net.calls.flow[victim]
        load(net, victim, -sizes[other])
        if seize(net, call, flow, sizes[flow]):
            if seize(net, SCRATCH, other, sizes[other]):
                return victim
            undo(net, call, sizes[flow])
        load(net, victim, sizes[other])
    return NOWHERE


@kernel
def move(net: Tables, call: int, now: float) -> float:
    """Give a call the route in SCRATCH. Returns the wait until that is ready."""
    calls, size = net.calls, net.books.flows.size[net.calls.flow[call]]
    leave_lightpaths(net, call, now)
    accrue(net.books, SWITCHED, float(size * (calls.hops[SCRATCH] - calls.hops[call])), now)
    calls.hops[call] = calls.hops[SCRATCH]
    for hop in range(calls.hops[call]):
        calls.route[hop, call] = calls.route[hop, SCRATCH]
    net.books.sums[REARRANGED] += 1
    net.books.sums[REROUTED] += size
    return confirm(net, call, now)


@kernel
def _next_victim(net: Tables, flow: int, after: int) -> int:
    """Of the calls that are in the way, the smallest, and then the oldest, that follows `after`."""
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
    calls, sizes = net.calls, net.books.flows.size
    larger = sizes[calls.flow[b]] - sizes[calls.flow[a]]
    return bool(larger > 0 or (larger == 0 and calls.serial[a] < calls.serial[b]))


@kernel
def _is_in_the_way(net: Tables, call: int, flow: int) -> bool:
    """Whether its leaving would make room for `flow` on a lightpath that `flow` could ride."""
    lightpaths, sizes = net.lightpaths, net.books.flows.size
    source, target = net.source[flow], net.target[flow]
    for hop in range(net.calls.hops[call]):
        slot = net.calls.route[hop, call]
        start, end = lightpaths.start[slot], lightpaths.end[slot]
        leaves = (start == source) | (net.rules.duplex & (end == source))
        enters = (end == target) | (net.rules.duplex & (start == target))
        if leaves | enters if net.rules.multi_hop else leaves & enters:
            lacking = sizes[flow] - lightpaths.free[slot]
            if 0 < lacking <= sizes[net.calls.flow[call]]:
                return True
    return False
