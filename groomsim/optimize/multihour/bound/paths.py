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
    nodes, cost = len(router_price), 0.0
    distance, entry, previous, settled = floats[0], floats[1], marks[0], marks[1]
    for piece in range(len(pieces.source)):
        source, target = pieces.source[piece], pieces.target[piece]
        for node in range(nodes):
            distance[node], entry[node], settled[node] = np.inf, 0.0, 0
            for instant in range(router_price.shape[1]):
                entry[node] += router_price[node, instant] * pieces.demand[piece, instant]
        node, distance[source] = source, 0.0
        while node >= 0:
            settled[node], nearest, least = 1, -1, np.inf
            leaving = distance[node] + (entry[node] if pieces.duplex else 0.0)
            for far in range(nodes):
                if settled[far]:
                    continue
                pair, reached = _pair(pieces.duplex, nodes, node, far), leaving + entry[far]
                if reached < min(distance[far], distance[target]) and rate[pair] < np.inf:
                    weight = shares.own[piece, pair] if piece < len(shares.own) else 0.0
                    for column in range(pieces.sizes.shape[1]):
                        weight += shares.by_size[pair, column] * pieces.sizes[piece, column]
                    if reached + rate[pair] * weight < distance[far]:
                        distance[far], previous[far] = reached + rate[pair] * weight, node
                if distance[far] < least:
                    nearest, least = far, distance[far]
            node = nearest if least + entry[target] < distance[target] else -1
        if distance[target] == np.inf:
            return np.inf
        cost += distance[target]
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
