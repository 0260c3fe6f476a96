"""Kernels that find a request's route over the lightpaths that are, or could be, lit."""

from groomsim.compiled import kernel
from groomsim.engine.online.fast.either_grid import grow, undo_growth
from groomsim.engine.online.fast.lightpaths import darken, light, with_room
from groomsim.engine.online.fast.routes.cheapest import cheapest
from groomsim.engine.online.fast.tables import SEARCHES, TENTATIVE, Tables
from groomsim.engine.tables import NOWHERE


@kernel
def take_route(net: Tables, call: int, flow: int, size: int) -> bool:
    """Write a route into the record `call`, and take `size` units along it, if there is one."""
    source, target = net.source[flow], net.target[flow]
    if routers_are_full(net, source, target, size):
        return False
    if net.rules.multi_hop:
        if not _light_cheapest(net, call, source, target, size):
            return False
    else:
        lightpath = with_room(net, source, target, size, True) if net.rules.grooms else NOWHERE
        lightpath = _claim(net, lightpath, source, target, size)
        if lightpath == NOWHERE:
            return False
        net.calls.hops[call], net.calls.route[0, call] = 1, lightpath
    load(net, call, size)
    return True


@kernel
def release_route(net: Tables, call: int, size: int) -> None:
    """Give back all that `take_route` took."""
    load(net, call, -size)
    _undo_claims(net, call)


@kernel
def load(net: Tables, call: int, units: int) -> None:
    """Add `units` to the lightpaths and routers of a call's route. They may be negative."""
    for hop in range(net.calls.hops[call]):
        lightpath = net.calls.route[hop, call]
        net.lightpaths.free[lightpath] -= units
        if net.rules.limits_routers:
            net.free.routers[net.lightpaths.end[lightpath]] -= units
            net.free.routers[net.lightpaths.start[lightpath]] -= units * net.rules.duplex


@kernel
def routers_are_full(net: Tables, source: int, target: int, size: int) -> bool:
    routers = net.free.routers
    return bool(routers[target] < size or (net.rules.duplex and routers[source] < size))


@kernel
def _claim(net: Tables, lightpath: int, start: int, end: int, size: int) -> int:
    """Make room on a lightpath or, with NOWHERE, light one. Returns it, or else NOWHERE."""
    if lightpath == NOWHERE:
        return light(net, start, end, size)
    return lightpath if grow(net, net.spectrum, lightpath, size) else NOWHERE


@kernel
def _undo_claims(net: Tables, call: int) -> None:
    for hop in range(net.calls.hops[call]):
        lightpath = net.calls.route[hop, call]
        unused = net.lightpaths.free[lightpath] == net.rules.capacity
        if unused and net.lightpaths.ready[lightpath] == TENTATIVE:
            darken(net, lightpath)
        else:
            undo_growth(net, net.spectrum, lightpath)


@kernel
def _light_cheapest(net: Tables, call: int, source: int, target: int, size: int) -> bool:
    """Light the cheapest route. If two of its hops clash, bar the later one and look again."""
    search, calls = net.search, net.calls
    net.counts[SEARCHES] += 1
    while cheapest(net, source, target, size):
        hops, node = 0, target
        while node != source:
            search.stops[hops] = node
            hops, node = hops + 1, search.before[node]
        calls.hops[call] = 0
        for hop in range(hops):
            end = search.stops[hops - 1 - hop]
            start = search.before[end]
            lightpath = _claim(net, search.lightpath[end], start, end, size)
            if lightpath == NOWHERE:
                search.barred[start * net.rules.nodes + end] = net.counts[SEARCHES]
                break
            calls.route[hop, call], calls.hops[call] = lightpath, hop + 1
        if calls.hops[call] == hops:
            return True
        _undo_claims(net, call)
    return False
