"""The one pricing of lightpaths, which plans and runs share."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from groomsim.model.configuration import Lightpath
from groomsim.model.network import Network


class Bill(NamedTuple):
    """What some lightpaths cost at the network's `costs`, whatever they carry."""

    channels: float
    transceivers: float
    converters: float

    @classmethod
    def of(cls, network: Network, lightpaths: Sequence[Lightpath]) -> "Bill":
        costs = network.costs
        channels = transceivers = converters = 0.0
        for lightpath in lightpaths:
            path, changes = lightpath.path, pairwise(lightpath.wavelengths)
            channels += sum(costs.of_channel(network.fibres[hop].cost) for hop in pairwise(path))
            transceivers += costs.of_transceiver(path[0]) + costs.of_transceiver(path[-1])
            for node, (before, after) in zip(path[1:-1], changes, strict=True):
                converters += costs.of_converter(node) if before != after else 0.0
        return cls(channels, transceivers, converters)
