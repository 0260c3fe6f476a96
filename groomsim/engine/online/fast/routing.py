"""Kernels that find a request's route over the lightpaths that are, or could be, lit."""

import numpy as np

from groomsim.compiled import kernel
from groomsim.engine.online.fast.either_grid import can_carry, grow, undo_growth
from groomsim.engine.online.fast.lightpaths import darken, light, list_head
from groomsim.engine.online.fast.paths import open_path
from groomsim.engine.online.fast.tables import SEARCHES, TENTATIVE, Tables
from groomsim.engine.online.rules import OLDEST, PACK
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
        lightpath = _with_room(net, source, target, size, True) if net.rules.grooms else NOWHERE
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
def _with_room(net: Tables, start: int, end: int, size: int, may_grow: bool) -> int:
    """Return the lightpath that the rule picks among the parallel ones with room, or NOWHERE."""
    head, free = list_head(net, start, end), net.lightpaths.free
    best, lightpath = NOWHERE, net.lightpaths.newer[head]
    while lightpath != head:
        is_usable = free[lightpath] >= size and not net.lightpaths.is_dark[lightpath]
        if is_usable and can_carry(net, net.spectrum, lightpath, size, may_grow):
            if net.rules.parallel == OLDEST:
                return lightpath  # type: ignore[no-any-return]
            if best == NOWHERE or (
                free[lightpath] < free[best]
                if net.rules.parallel == PACK
                else free[lightpath] > free[best]
            ):
                best = lightpath
        lightpath = net.lightpaths.newer[lightpath]
    return best


@kernel
def _light_cheapest(net: Tables, call: int, source: int, target: int, size: int) -> bool:
    """Light the cheapest route. If two of its hops clash, bar the later one and look again."""
    search, calls = net.search, net.calls
    net.counts[SEARCHES] += 1
    while _cheapest(net, source, target, size):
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


@kernel
def _cheapest(net: Tables, source: int, target: int, size: int) -> bool:
    """Label the cheapest route in `net.search`, by Dijkstra's method. Returns whether it exists.

    It skips the nodes from which one more hop would already cost too much.
    """
    search, nodes, weights = net.search, net.rules.nodes, net.rules.weights
    cost, least = search.cost, weights.hop + weights.link
    transit = size * (2 if net.rules.duplex else 1)
    for node in range(nodes):
        cost[node] = np.inf
        search.settled[node] = not net.grooms[node] or net.free.routers[node] < transit
    node, cost[source], search.settled[target] = source, 0.0, True
    search.lightpath[source] = 0  # anything but NOWHERE, since no new lightpath leads there
    while cost[node] + least < cost[target]:
        search.settled[node] = True
        # Under duplex, a new lightpath into this node has taken one of its transceivers.
        taken = net.rules.duplex and search.lightpath[node] == NOWHERE
        may_light = net.free.transmitters[node] > taken
        _relax(net, node, target, size, may_light, 0.0, target)
        onward, nearest = cost[node] + least + least < cost[target], target
        for other in range(nodes):
            if not search.settled[other]:
                if onward:
                    _relax(net, node, other, size, may_light, least, target)
                if cost[other] < cost[nearest]:
                    nearest = other
        node = nearest
    return bool(cost[target] < np.inf)


@kernel
def _relax(
    net: Tables, start: int, end: int, size: int, may_light: bool, rest: float, target: int
) -> None:
    """Lower the label of `end` if a lit or a new lightpath from `start` reaches it more cheaply.

    `rest` is the least that it costs to go on from `end` to `target`.
    """
    search, weights = net.search, net.rules.weights
    cost, pair = search.cost, start * net.rules.nodes + end
    is_barred = search.barred[pair] == net.counts[SEARCHES]
    lightpath = _with_room(net, start, end, size, not is_barred)
    if lightpath != NOWHERE:
        total = cost[start] + (weights.hop + weights.link * net.lightpaths.span[lightpath])
        if total < cost[end]:
            cost[end], search.before[end], search.lightpath[end] = total, start, lightpath
    if not may_light or is_barred:
        return
    least = cost[start] + _weight_of_new(net, net.paths.least_span[pair])
    if least >= cost[end] or least + rest >= cost[target]:
        return
    path = open_path(net, start, end, size)
    if path != NOWHERE:
        total = cost[start] + _weight_of_new(net, net.paths.span[path])
        if total < cost[end]:
            cost[end], search.before[end], search.lightpath[end] = total, start, NOWHERE


@kernel
def _weight_of_new(net: Tables, span: float) -> float:
    weights = net.rules.weights
    return weights.hop + weights.new_lightpath + (weights.link + weights.new_link) * span
