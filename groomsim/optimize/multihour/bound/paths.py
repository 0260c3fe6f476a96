"""Cheapest paths in both layers, which evaluate the dual. Pair `nodes * a + b` joins a to b."""

from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import Floats, Ints


class Commodities(NamedTuple):
    """The pieces of demand, the largest first."""

    source: Ints
    target: Ints
    demand: Floats
    sizes: Floats
    """As `packing_sizes` gives them."""
    duplex: bool


class Shares(NamedTuple):
    """Weights by which the price of a lightpath between each pair is shared out."""

    own: Floats
    """By piece and pair: what the piece pays whatever its size. The last pieces may have no row."""
    by_size: Floats
    """By pair and column of `sizes`."""
    total: Floats
    """Of both, for each pair."""


class Use(NamedTuple):
    """What the cheapest routes take."""

    own: Floats
    """For each pair, the `own` weights of the pieces that take it."""
    load: Floats
    entering: Floats


@kernel
def route_pieces(
    pieces: Commodities,
    shares: Shares,
    rate: Floats,
    router_price: Floats,
    growth: float,
    use: Use,
    floats: Floats,
    marks: Ints,
) -> float:
    """Return the total cost of the pieces' cheapest routes, and add them to `use`.

    A weight of 1 on a pair costs `rate`. Each `own` weight that is paid is multiplied by `growth`.
    """
    nodes, cost, previous = len(router_price), 0.0, marks[0]
    for piece in range(len(pieces.source)):
        source, target = pieces.source[piece], pieces.target[piece]
        cost += _cheapest(pieces, shares, rate, router_price, piece, floats, marks)
        if cost == np.inf:
            return cost
        node = target
        while node != source:
            pair = _pair(pieces.duplex, nodes, previous[node], node)
            if piece < len(shares.own):
                use.own[pair] += shares.own[piece, pair]
                shares.own[piece, pair] *= growth
            for column in range(pieces.sizes.shape[1]):
                use.load[pair, column] += pieces.sizes[piece, column]
            for instant in range(router_price.shape[1]):
                use.entering[node, instant] += pieces.demand[piece, instant]
                if pieces.duplex:
                    use.entering[previous[node], instant] += pieces.demand[piece, instant]
            node = previous[node]
    return cost


@kernel
def _cheapest(
    pieces: Commodities,
    shares: Shares,
    rate: Floats,
    router_price: Floats,
    piece: int,
    floats: Floats,
    marks: Ints,
) -> float:
    """Return the cost of a piece's cheapest route, and mark the node before each on it.

    It is Dijkstra's method, with the last hop from every node known beforehand. A node is then
    left for others only if a route of two more hops could still be the cheapest.
    """
    nodes, source, target = len(router_price), pieces.source[piece], pieces.target[piece]
    distance, entry, last, previous, settled = floats[0], floats[1], floats[2], marks[0], marks[1]
    for node in range(nodes):
        distance[node], entry[node], settled[node] = np.inf, 0.0, 0
        for instant in range(router_price.shape[1]):
            entry[node] += router_price[node, instant] * pieces.demand[piece, instant]
    two_more = np.inf
    for node in range(nodes):
        hop = _hop_cost(pieces, shares, rate, piece, _pair(pieces.duplex, nodes, node, target))
        last[node] = hop + entry[target] + (entry[node] if pieces.duplex else 0.0)
        if node != source and node != target:
            two_more = min(two_more, entry[node] + last[node])
    node, best, distance[source], previous[target], settled[target] = (
        source,
        last[source],
        0.0,
        source,
        1,
    )
    while node >= 0 and distance[node] + two_more < best:
        settled[node], nearest, least = 1, -1, np.inf
        leaving = distance[node] + (entry[node] if pieces.duplex else 0.0)
        for far in range(nodes):
            if settled[far]:
                continue
            reached = leaving + entry[far]
            if reached < distance[far] and reached + min(last[far], two_more) < best:
                reached += _hop_cost(
                    pieces, shares, rate, piece, _pair(pieces.duplex, nodes, node, far)
                )
                if reached < distance[far]:
                    distance[far], previous[far] = reached, node
                    if reached + last[far] < best:
                        best, previous[target] = reached + last[far], far
            if distance[far] < least:
                nearest, least = far, distance[far]
        node = nearest
    return float(best)


@kernel
def _hop_cost(pieces: Commodities, shares: Shares, rate: Floats, piece: int, pair: int) -> float:
    weight = shares.own[piece, pair] if piece < len(shares.own) else 0.0
    for column in range(pieces.sizes.shape[1]):
        weight += shares.by_size[pair, column] * pieces.sizes[piece, column]
    return float(rate[pair] * weight) if rate[pair] < np.inf else np.inf


@kernel
def _pair(duplex: bool, nodes: int, a: int, b: int) -> int:
    return nodes * b + a if duplex and b < a else nodes * a + b


@kernel
def all_shortest_paths(length: Floats, port_price: Floats, first_hop: Ints) -> None:
    """Run the Floyd-Warshall algorithm in place, with a price for passing through each node."""
    nodes = len(port_price)
    for a in range(nodes):
        for b in range(nodes):
            first_hop[a, b] = b
    for via in range(nodes):
        for a in range(nodes):
            for b in range(nodes):
                through = length[a, via] + port_price[via] + length[via, b]
                if through < length[a, b]:
                    length[a, b], first_hop[a, b] = through, first_hop[a, via]


@kernel
def add_to_paths(lightpaths: Floats, first_hop: Ints, crossing: Floats, passing: Floats) -> None:
    """Add the lightpaths of each pair to the fibres and the nodes on its path."""
    nodes = len(passing)
    for a in range(nodes):
        for b in range(nodes):
            node = a
            for _ in range(nodes if lightpaths[a, b] else 0):
                crossing[node, first_hop[node, b]] += lightpaths[a, b]
                node = first_hop[node, b]
                if node == b:
                    break
                passing[node] += lightpaths[a, b]
