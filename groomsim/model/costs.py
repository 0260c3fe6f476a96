"""The one pricing of lightpaths, which plans and runs share."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from groomsim.model.configuration import Lightpath
from groomsim.model.network import Network


class LightpathCost(NamedTuple):
    """What some lightpaths cost at the network's `costs`, whatever they carry."""

    channels: float
    transceivers: float
    converters: float

    @classmethod
    def of(cls, network: Network, lightpaths: Sequence[Lightpath]) -> "LightpathCost":
        costs = network.costs
        channels = transceivers = converters = 0.0
        for lightpath in lightpaths if network.has_costs else ():
            path = lightpath.path
            one = sum(costs.of_channel(network.fibres[hop].cost) for hop in pairwise(path))
            channels += one * (lightpath.width or 1)
            transceivers += costs.of_transceiver(path[0]) + costs.of_transceiver(path[-1])
            for node in network.conversions(lightpath):
                converters += costs.of_converter(node)
        return cls(channels, transceivers, converters)
