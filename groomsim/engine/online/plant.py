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
from groomsim.model.network import Network
from groomsim.optimize.candidates import Candidates, Path


class PathTable(NamedTuple):
    first_path: Ints
    """By ordered pair of nodes, `start * nodes + end`, as is `joined`."""
    joined: Bools
    """Whether a route could be lit on the empty network, as far as the candidates go."""
    first_hop: Ints
    """By path, as is `price`."""
    price: Floats
    """Of a lightpath along it, without conversions."""
    link: Ints
    """By hop, as is `reaches`. It is a row of `Equipment.channels`."""
    reaches: Ints


class Equipment(NamedTuple):
    """What is free. All but the first two are by node."""

    channels: Ints
    """The fibres in which a wavelength (column) is free, in each direction of each link (row)."""
    usage: Ints
    """The hops of lightpaths that use each wavelength."""
    transmitters: Ints
    receivers: Ints
    """The same array as `transmitters` under duplex, where each end takes one of both."""
    converters: Ints
    ports: Ints
    routers: Ints


@dataclass(frozen=True, eq=False)
class Plant:
    network: Network
    paths: list[Path]
    table: PathTable

    @classmethod
    def of(cls, network: Network, flows: Sequence[Flow], count: int, multi_hop: bool) -> "Plant":
        index = network.index
        pairs = frozenset((index[flow.source], index[flow.target]) for flow in flows)
        return _plant(network, None if multi_hop else pairs, count)

    def converter_prices(self) -> Floats:
        return np.array([self.network.costs.of_converter(n) for n in self.network.index], float)

    def equipment(self, standing: Sequence[Lightpath]) -> Equipment:
        """What the `standing` lightpaths leave free."""
        network, rows = self.network, _rows(self.network)
        colours = max(link.colours for link in network.links)
        channels = np.zeros((max(rows.values()) + 1, colours), np.int64)
        for fibre, link in network.fibres.items():
            channels[rows[fibre], : link.colours] = link.fibres
        transmitters = ints(node.transceivers for node in network.nodes)
        free = Equipment(
            channels,
            np.zeros(colours, np.int64),
            transmitters,
            transmitters if network.duplex else transmitters.copy(),
            ints(node.converters for node in network.nodes),
            ints(node.switch_ports for node in network.nodes),
            ints(node.router_capacity for node in network.nodes),
        )
        for lightpath in standing:
            nodes = [network.index[node] for node in lightpath.path]
            free.transmitters[nodes[0]] -= 1
            free.receivers[nodes[-1]] -= 1
            free.ports[nodes[1:-1]] -= 1
            for node in network.conversions(lightpath):
                free.converters[network.index[node]] -= 1
            for fibre, colour in zip(
                pairwise(lightpath.path), network.colours_of(lightpath), strict=True
            ):
                free.channels[rows[fibre], colour] -= 1
                free.usage[colour] += 1
        return free


def _rows(network: Network) -> dict[tuple[str, str], int]:
    """Under duplex the two directions of a link are always lit alike, so they share a row."""
    return {fibre: i // 2 if network.duplex else i for i, fibre in enumerate(network.fibres)}


@functools.lru_cache(maxsize=4)
def _plant(network: Network, pairs: frozenset[tuple[int, int]] | None, count: int) -> Plant:
    """With no `pairs`, routes may change lightpath, so every pair needs its candidates."""
    names, candidates, rows = list(network.index), Candidates(network), _rows(network)
    nodes, found = len(names), {}
    for a, b in (
        combinations(range(nodes), 2) if pairs is None else {tuple(sorted(p)) for p in pairs}
    ):
        found[a * nodes + b] = forward = candidates.between(a, b, count)
        found[b * nodes + a] = [path[::-1] for path in forward]
    paths = [path for pair in sorted(found) for path in found[pair]]
    named = [[names[node] for node in path] for path in paths]
    first_path = offsets(len(found.get(pair, ())) for pair in range(nodes * nodes))
    joined = np.diff(first_path).reshape(nodes, nodes) > 0
    for stop, node in enumerate(network.nodes):  # Warshall's method
        if pairs is None and node.grooming:
            joined |= np.outer(joined[:, stop], joined[stop])
    table = PathTable(
        first_path=first_path,
        joined=joined.ravel(),
        first_hop=offsets(len(path) - 1 for path in paths),
        price=np.array(
            [
                sum(LightpathCost.of(network, [Lightpath(path, [0] * (len(path) - 1))]))
                for path in named
            ],
            float,
        ),
        link=ints(rows[fibre] for path in named for fibre in pairwise(path)),
        reaches=ints(node for path in paths for node in path[1:]),
    )
    return Plant(network, paths, table)
