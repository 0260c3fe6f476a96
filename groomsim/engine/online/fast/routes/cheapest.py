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
from groomsim.model.arrays import Floats

_UNDER = 1 - 1e-9  # an estimate is a little low, so that all the routes which tie are seen


@kernel
def cheapest(net: Tables, source: int, target: int, size: int) -> bool:
    """Label the cheapest route in `net.search`. Returns whether there is one."""
    search, nodes = net.search, net.rules.nodes
    for node in range(nodes):
        search.cost[node] = search.estimate[node] = search.estimate[nodes + node] = np.inf
    search.cost[source], search.before[source] = 0.0, source
    search.lightpath[source] = 0  # anything but NOWHERE, since no new lightpath leads there
    step, estimate = source, 0.0
    while estimate < search.cost[target]:
        search.estimate[step] = np.inf
        if step < nodes:
            _leave(net, step, target, size)
        else:
            _try_new(net, step - nodes, target, size, estimate)
        step = _first_least(search.estimate)
        estimate = search.estimate[step]
    return bool(search.cost[target] < np.inf)


@kernel
def _first_least(values: Floats) -> int:
    """As `np.argmin`, for values that are not negative, in loops that compile to vector code."""
    keys = values.view(np.int64)  # they sort as their bits do
    least, first = keys[0], len(keys)
    for place in range(len(keys)):
        least = min(least, keys[place])
    for place in range(len(keys)):
        first = min(first, place if keys[place] == least else len(keys))
    return first


@kernel
def _leave(net: Tables, start: int, target: int, size: int) -> None:
    """Follow the lit lightpaths from a node, and estimate its new ones."""
    search, weights = net.search, net.rules.weights
    if _is_joined(net, start, target):  # first, to rule others out
        _follow(net, start, target, target, size)
    for word in range(search.neighbours.shape[1]):
        others = _worth_following(net, start, target, word)
        while others:
            _follow(net, start, 64 * word + lowest_bit(others), target, size)
            others &= others - 1
    # Under duplex, a new lightpath into this node has taken one of its transceivers.
    if net.free.transmitters[start] <= (net.rules.duplex and search.lightpath[start] == NOWHERE):
        return
    search.tried[start] = -1.0
    if weights.hop + weights.link == 0:  # then only the order of the steps tells ties apart
        _try_new(net, start, target, size, np.inf)
    else:
        search.estimate[net.rules.nodes + start] = _least_with_new(net, start, target, 1.0)


@kernel
def _worth_following(net: Tables, start: int, target: int, word: int) -> int:
    """Return the neighbours through which a route may be cheaper, as bits, without branching."""
    search, weights = net.search, net.rules.weights
    here, best = search.cost[start], search.cost[target]
    others, worth = search.neighbours[start, word], 0
    while others:
        bit = lowest_bit(others)
        others &= others - 1
        end = 64 * word + bit
        least = here + (weights.hop + weights.link * search.links_to[start, end])
        is_open = (least <= search.cost[end]) & (end != target)
        worth |= int(is_open & (least + _rest(net, end, target) < best)) << bit
    return worth


@kernel
def _follow(net: Tables, start: int, end: int, target: int, size: int) -> None:
    """Reach `end` on a lit lightpath from `start`, if one has room."""
    weights, barred_in = net.rules.weights, net.search.barred[start * net.rules.nodes + end]
    lit = with_room(net, start, end, size, barred_in != net.counts[SEARCHES])
    if lit != NOWHERE:
        total = net.search.cost[start] + (weights.hop + weights.link * net.lightpaths.span[lit])
        _reach(net, start, end, lit, total, target, size)


@kernel
def _try_new(net: Tables, start: int, target: int, size: int, most: float) -> None:
    """Try the new lightpaths from a node whose estimate is up to `most`. The rest wait again."""
    search, paths, nodes = net.search, net.paths, net.rules.nodes
    here, tried, later = search.cost[start], search.tried[start], np.inf
    for place in range(1, nodes):
        end = search.nearest[start, place]
        from_here_on = _least_with_new(net, start, target, search.links_to[start, end])
        if from_here_on > most:
            later = min(later, from_here_on)
            break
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
                _reach(net, start, end, NOWHERE, total, target, size)
    search.estimate[nodes + start], search.tried[start] = later, most


@kernel
def _reach(
    net: Tables, start: int, end: int, lit: int, total: float, target: int, size: int
) -> None:
    """Label `end` with a way from `start`, if that is the best so far."""
    search, cost = net.search, net.search.cost
    if total > cost[end] or (total == cost[end] and not _is_met_first(net, start, end)):
        return
    if end != target:
        if not net.grooms[end] or net.free.routers[end] < size * (2 if net.rules.duplex else 1):
            return
        if total < cost[end]:
            search.estimate[end] = total + _rest(net, end, target)
    cost[end], search.before[end], search.lightpath[end] = total, start, lit


@kernel
def _is_joined(net: Tables, start: int, end: int) -> bool:
    return bool(net.search.neighbours[start, end >> 6] >> (end & 63) & 1)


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
    # With no lightpath to the target, it takes another hop or a new lightpath.
    more = min(weights.hop, weights.new_lightpath + weights.new_link)
    more *= not _is_joined(net, node, target)
    rest: float = (weights.hop + weights.link * net.search.links_to[target, node] + more) * _UNDER
    return 0.0 if node == target else rest


@kernel
def _least_with_new(net: Tables, start: int, target: int, links: float) -> float:
    """Return a little less than any estimate by a new lightpath of `links` or more from `start`."""
    weights, all_links = net.rules.weights, net.search.links_to[target, start]
    new = min(weights.new_link * max(links, all_links), weights.new_link * links + weights.hop)
    least = weights.hop + weights.new_lightpath + weights.link * all_links + new
    return float(net.search.cost[start] + least * _UNDER**2)


@kernel
def _weight_of_new(net: Tables, span: float) -> float:
    weights = net.rules.weights
    return weights.hop + weights.new_lightpath + (weights.link + weights.new_link) * span
