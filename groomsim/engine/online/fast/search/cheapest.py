"""Kernels that find the cheapest route over lit and new lightpaths, by A*.

It is the very route that Dijkstra's method finds in the plain engine: of two ways into a node at
one cost, that is kept which Dijkstra would have met first. New lightpaths are many and seldom
needed, so those from a node are tried only when their estimate comes up.
"""

import numpy as np

from groomsim.compiled import kernel, lowest_bit
from groomsim.engine.online.fast.lightpaths import with_room
from groomsim.engine.online.fast.paths import open_path
from groomsim.engine.online.fast.tables import SEARCHES, Tables
from groomsim.engine.tables import NOWHERE

_UNDER = 1 - 1e-9  # an estimate is a little low, so that all the routes which tie are seen


@kernel
def cheapest(net: Tables, source: int, target: int, size: int) -> bool:
    """Label the cheapest route in `net.search`. Returns whether there is one."""
    search, nodes = net.search, net.rules.nodes
    frontier, estimate = search.frontier, search.estimate
    for node in range(nodes):
        search.cost[node] = np.inf
    search.cost[source], search.before[source] = 0.0, source
    search.lightpath[source] = 0  # anything but NOWHERE, since no new lightpath leads there
    waiting = _leave(net, source, target, size, 0)
    while waiting:
        first, step = 0, frontier[0]
        for place in range(1, waiting):
            other = frontier[place]
            if estimate[other] < estimate[step] or (
                estimate[other] == estimate[step] and other < step
            ):
                first, step = place, other
        if estimate[step] >= search.cost[target]:
            break
        waiting -= 1
        frontier[first] = frontier[waiting]
        if step < nodes:
            waiting = _leave(net, step, target, size, waiting)
        else:
            waiting = _try_new(net, step - nodes, target, size, estimate[step], waiting)
    return bool(search.cost[target] < np.inf)


@kernel
def _leave(net: Tables, start: int, target: int, size: int, waiting: int) -> int:
    """Follow the lit lightpaths from a node, and put its new ones into the frontier."""
    search, weights, nodes = net.search, net.rules.weights, net.rules.nodes
    here = search.cost[start]
    if search.neighbours[start, target >> 6] >> (target & 63) & 1:  # first, to rule others out
        _follow(net, start, target, target, size, waiting)
    for word in range(search.neighbours.shape[1]):
        others = search.neighbours[start, word]
        while others:
            end = 64 * word + lowest_bit(others)
            others &= others - 1
            least = here + (weights.hop + weights.link)
            is_open = least <= search.cost[end] and end != target
            if is_open and least + _rest(net, end, target) < search.cost[target]:
                waiting = _follow(net, start, end, target, size, waiting)
    # Under duplex, a new lightpath into this node has taken one of its transceivers.
    if net.free.transmitters[start] <= (net.rules.duplex and search.lightpath[start] == NOWHERE):
        return waiting
    search.tried[start] = -1.0
    if weights.hop + weights.link == 0:  # then only the order of the steps tells ties apart
        return _try_new(net, start, target, size, np.inf, waiting)
    least = _rest(net, start, target) + (weights.new_lightpath + weights.new_link) * _UNDER
    if here + least >= search.cost[target]:
        return waiting
    search.frontier[waiting], search.estimate[nodes + start] = nodes + start, here + least
    return waiting + 1


@kernel
def _follow(net: Tables, start: int, end: int, target: int, size: int, waiting: int) -> int:
    """Reach `end` on a lit lightpath from `start`, if one has room."""
    weights, barred_in = net.rules.weights, net.search.barred[start * net.rules.nodes + end]
    lit = with_room(net, start, end, size, barred_in != net.counts[SEARCHES])
    if lit == NOWHERE:
        return waiting
    total = net.search.cost[start] + (weights.hop + weights.link * net.lightpaths.span[lit])
    return _reach(net, start, end, lit, total, target, size, waiting)


@kernel
def _try_new(net: Tables, start: int, target: int, size: int, most: float, waiting: int) -> int:
    """Try the new lightpaths from a node whose estimate is up to `most`. The rest wait again."""
    search, paths, nodes = net.search, net.paths, net.rules.nodes
    here, tried, later = search.cost[start], search.tried[start], np.inf
    for end in range(nodes):
        pair = start * nodes + end
        least = _weight_of_new(net, paths.least_span[pair])
        estimate = here + least * _UNDER + _rest(net, end, target)
        if estimate > most:
            later = min(later, estimate)
        elif estimate > tried and here + least <= search.cost[end]:
            is_barred = search.barred[pair] == net.counts[SEARCHES]
            path = NOWHERE if is_barred else open_path(net, start, end, size)
            if path != NOWHERE:
                total = here + _weight_of_new(net, paths.span[path])
                waiting = _reach(net, start, end, NOWHERE, total, target, size, waiting)
    if later >= search.cost[target]:
        return waiting
    search.frontier[waiting], search.estimate[nodes + start] = nodes + start, later
    search.tried[start] = most
    return waiting + 1


@kernel
def _reach(
    net: Tables, start: int, end: int, lit: int, total: float, target: int, size: int, waiting: int
) -> int:
    """Label `end` with a way from `start`, if that is the best so far."""
    search, cost = net.search, net.search.cost
    if total > cost[end] or (total == cost[end] and not _is_met_first(net, start, end)):
        return waiting
    if end != target:
        if not net.grooms[end] or net.free.routers[end] < size * (2 if net.rules.duplex else 1):
            return waiting
        estimate = total + _rest(net, end, target)
        if estimate >= cost[target]:
            return waiting
        search.estimate[end] = estimate
        if cost[end] == np.inf:
            search.frontier[waiting] = end
            waiting += 1
    cost[end], search.before[end], search.lightpath[end] = total, start, lit
    return waiting


@kernel
def _is_met_first(net: Tables, start: int, end: int) -> bool:
    """Return whether Dijkstra's method leaves `start` before `end`'s present predecessor."""
    cost, other = net.search.cost, net.search.before[end]
    if net.rules.weights.hop + net.rules.weights.link == 0:
        return False
    return bool(cost[start] < cost[other] or (cost[start] == cost[other] and start < other))


@kernel
def _rest(net: Tables, node: int, target: int) -> float:
    """Return a little less than the least that it costs to go on from a node."""
    weights = net.rules.weights
    rest: float = (weights.hop + weights.link * net.search.links_to[target, node]) * _UNDER
    return 0.0 if node == target else rest


@kernel
def _weight_of_new(net: Tables, span: float) -> float:
    weights = net.rules.weights
    return weights.hop + weights.new_lightpath + (weights.link + weights.new_link) * span
