"""The arrays of the search for a multi-hop route."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from groomsim.compiled import kernel
from groomsim.engine.online.resources import Resources
from groomsim.model.arrays import Floats, Ints
from groomsim.optical.occupancy import fibre_arrays


class Search(NamedTuple):
    """They are by node, unless they say otherwise."""

    links_to: Floats
    """By target and node: the fewest links between them."""
    nearest: Ints
    """By node: all the nodes, from itself to the furthest."""
    neighbours: Ints
    """By node and word: the nodes to which it has a lightpath, as bits."""
    cost: Floats
    before: Ints
    lightpath: Ints
    """The one by which the node is reached, or NOWHERE for a new one."""
    estimate: Floats
    """By step: the least that a route through it can cost, or infinity if it is not waiting.

    A step is a node to leave or, at `nodes + node`, one to try new lightpaths from.
    """
    tried: Floats
    """New lightpaths from the node have been tried if their estimate was no higher than this."""
    stops: Ints
    """The nodes of the route found, from its end backwards."""
    barred: Ints
    """By pair: the number of the last search in which it clashed with another hop."""

    @classmethod
    def of(cls, resources: Resources, multi_hop: bool) -> "Search":
        network = resources.network
        nodes, index = len(network.nodes) if multi_hop else 0, network.index
        links_to = np.zeros((nodes, nodes))
        if multi_hop:
            links_to += shortest_path(fibre_arrays(network).between >= 0, unweighted=True)
        before, lightpath, stops = np.zeros((3, nodes), np.int64)
        search = cls(
            links_to=np.minimum(links_to, nodes),
            nearest=np.argsort(links_to, kind="stable"),
            neighbours=np.zeros((nodes, (nodes + 63) // 64), np.int64),
            cost=np.zeros(nodes),
            before=before,
            lightpath=lightpath,
            estimate=np.zeros(2 * nodes),
            tried=np.zeros(nodes),
            stops=stops,
            barred=np.zeros(nodes * nodes, np.int64),
        )
        for lit in resources.permanent.lightpaths if multi_hop else ():
            a, b = index[lit.path[0]], index[lit.path[-1]]
            for start, end in [(a, b), (b, a)][: 1 + network.duplex]:
                search.neighbours[start, end >> 6] |= np.int64(1) << (end & 63)
        return search


@kernel
def flip_neighbours(search: Search, start: int, end: int, duplex: bool) -> None:
    """Note that two nodes have their first lightpath, or have lost their last."""
    search.neighbours[start, end >> 6] ^= np.int64(1) << (end & 63)
    if duplex:
        search.neighbours[end, start >> 6] ^= np.int64(1) << (start & 63)
