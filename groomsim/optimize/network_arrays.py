"""A network's fibres and node limits as arrays, for the compiled searches and the programs."""

import functools
from typing import NamedTuple

import numpy as np

from groomsim.model.arrays import Bools, Floats, Ints, ints, offsets
from groomsim.model.grid import Grid
from groomsim.model.network import Network


class Fibres(NamedTuple):
    """The fibres of an empty network, sorted by the node that they leave. Never change them."""

    first: Ints
    """By node: the first fibre that leaves it."""
    between: Ints
    """By pair of nodes: the fibre from one to the other, if there is one."""
    tail: Ints
    head: Ints
    twin: Ints
    """The other fibre that a lightpath on this one takes: itself, unless in duplex."""
    link: Ints
    km: Floats
    cost: Floats
    """Of one lightpath on the fibre."""
    room: Ints
    """How many lightpaths the fibre holds."""
    free: Bools
    """By fibre and wavelength: whether the fibre has it."""

    def room_leaving(self) -> Ints:
        """Return how many lightpaths the fibres out of each node hold together."""
        return np.bincount(self.tail, self.room, len(self.between)).astype(np.int64)


@functools.lru_cache(maxsize=8)
def fibre_arrays(network: Network) -> Fibres:
    """Return the network's fibres as arrays."""
    index, grid = network.index, Grid(network)
    link_index = {link: at for at, link in enumerate(network.links)}
    places = sorted((index[a], index[b], at) for at, (a, b) in enumerate(network.fibres))
    tail, head, order = np.array(places, np.int64).reshape(-1, 3).T.copy()
    between, links = np.full((len(index), len(index)), -1, np.int64), network.fibres.values()
    between[tail, head] = np.arange(len(order))
    return Fibres(
        first=offsets(np.bincount(tail, minlength=len(index))),
        between=between,
        tail=tail,
        head=head,
        twin=between[head, tail] if network.duplex else between[tail, head],
        link=ints(link_index[link] for link in links)[order],
        km=np.array([link.km or 0 for link in links], float)[order],
        cost=np.array([network.costs.of_channel(link.cost) for link in links], float)[order],
        room=ints(map(grid.room, network.fibres))[order],
        free=grid.free_wavelengths()[order],
    )


def node_limits(network: Network, key: str) -> Ints:
    """Return the limit that has this scenario key, by node, with `UNLIMITED` for none."""
    return ints(getattr(node, key) for node in network.nodes)
