"""What both online engines start from: the candidate paths, and the equipment that is free."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from groomsim.model.arrays import Bools, Floats, Ints, ints, offsets
from groomsim.model.configuration import Lightpath
from groomsim.model.costs import LightpathCost
from groomsim.model.demand import Flow
from groomsim.model.network import Fibre, Network
from groomsim.optimize.candidates import Candidates, Path


class PathTable(NamedTuple):
    """The candidate fibre paths. An ordered pair of nodes has the index `start * nodes + end`."""

    first_path: Ints
    """By pair: pair p has the paths from `first_path[p]` up to `first_path[p + 1]`."""
    connected: Bools
    """By pair: whether the candidates could make a route on the empty network."""
    first_hop: Ints
    """By path, in the same way as `first_path`."""
    cost: Floats
    """By path: the cost of a lightpath along it, without conversions."""
    fibre: Ints
    """By hop: its fibre, as `fibre_numbers` numbers them."""
    end_node: Ints
    """By hop: the node that it leads to."""


class Equipment(NamedTuple):
    """What is free at each node. Converters belong to the grid."""

    transmitters: Ints
    receivers: Ints
    """The same array as `transmitters` under duplex, where each end takes one of both."""
    ports: Ints
    routers: Ints
    """Units."""


@dataclass(frozen=True, eq=False)
class Resources:
    """A network with its candidate paths, and the first design's lightpaths, which never go."""

    network: Network
    paths: list[Path]
    table: PathTable
    permanent: Sequence[Lightpath]

    @classmethod
    def of(
        cls,
        network: Network,
        flows: Sequence[Flow],
        permanent: Sequence[Lightpath],
        paths: int,
        multi_hop: bool,
    ) -> "Resources":
        """With so many `paths` for each flow's ends or, if `multi_hop`, for every pair of nodes."""
        index = network.index
        pairs = frozenset((index[flow.source], index[flow.target]) for flow in flows)
        return cls(network, *_candidates(network, None if multi_hop else pairs, paths), permanent)

    def equipment(self) -> Equipment:
        """Return new arrays of what the permanent lightpaths leave free."""
        network = self.network
        transmitters = ints(node.transceivers for node in network.nodes)
        free = Equipment(
            transmitters,
            transmitters if network.duplex else transmitters.copy(),
            ints(node.switch_ports for node in network.nodes),
            ints(node.router_capacity for node in network.nodes),
        )
        for lightpath in self.permanent:
            start, *through, end = (network.index[node] for node in lightpath.path)
            free.transmitters[start] -= 1
            free.receivers[end] -= 1
            free.ports[through] -= 1
        return free


def fibre_numbers(network: Network) -> dict[Fibre, int]:
    """Number the fibres. Under duplex a link's two directions are lit alike, and share a number."""
    return {fibre: i // 2 if network.duplex else i for i, fibre in enumerate(network.fibres)}


@functools.lru_cache(maxsize=4)
def _candidates(
    network: Network, pairs: frozenset[tuple[int, int]] | None, count: int
) -> tuple[list[Path], PathTable]:
    names, candidates, fibres = list(network.index), Candidates(network), fibre_numbers(network)
    nodes, found = len(names), {}
    for a, b in (
        combinations(range(nodes), 2) if pairs is None else {tuple(sorted(p)) for p in pairs}
    ):
        found[a * nodes + b] = forward = candidates.between(a, b, count)
        found[b * nodes + a] = [path[::-1] for path in forward]
    paths = [path for pair in sorted(found) for path in found[pair]]
    named = [[names[node] for node in path] for path in paths]
    first_path = offsets(len(found.get(pair, ())) for pair in range(nodes * nodes))
    connected = np.diff(first_path).reshape(nodes, nodes) > 0
    for stop, node in enumerate(network.nodes):  # Warshall's transitive closure
        if pairs is None and node.grooming:
            connected |= np.outer(connected[:, stop], connected[stop])
    unconverted = (Lightpath(path, [0] * (len(path) - 1)) for path in named)
    return paths, PathTable(
        first_path=first_path,
        connected=connected.ravel(),
        first_hop=offsets(len(path) - 1 for path in paths),
        cost=np.array([sum(LightpathCost.of(network, [each])) for each in unconverted], float),
        fibre=ints(fibres[fibre] for path in named for fibre in pairwise(path)),
        end_node=ints(node for path in paths for node in path[1:]),
    )
