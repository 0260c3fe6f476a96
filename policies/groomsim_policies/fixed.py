"""A design that the scenario spells out."""

import warnings
from typing import Annotated

from pydantic import Field

from groomsim import (
    Brief,
    Configuration,
    InputError,
    InputWarning,
    Lightpath,
    Network,
    Parameters,
    Route,
)
from groomsim.optimize.routing import VirtualTopology


class Fixed(Parameters):
    """The lightpaths that you list. Each flow takes its `via`, or else the fewest lightpaths.

    Examples:
        >>> import groomsim
        >>> design = Fixed(lightpaths=[["A", "B"], ["A", "B"], ["B", "C"]])
        >>> scenario = groomsim.load("ttr-holds", {"network.wavelengths": 2})
        >>> planned = groomsim.plan(scenario.with_policy("two", design=design), "two").data
        >>> [lightpath.wavelengths for lightpath in planned.configurations[0].lightpaths]
        [[0], [1], [0]]
    """

    lightpaths: list[Annotated[list[str | int], Field(min_length=2)]] | None = None
    """Paths of nodes. By default, one lightpath on each link in each direction."""

    def listed_lightpaths(self, network: Network) -> list[Lightpath]:
        """All that an online policy takes from it as a `start`."""
        each_link = [link.ends for link in network.links] if network.duplex else network.fibres
        paths = each_link if self.lightpaths is None else self.lightpaths
        return [Lightpath([str(node) for node in path]) for path in paths]

    def design(self, brief: Brief) -> Configuration:
        if brief.current:
            warnings.warn("a trigger cannot change the fixed design", InputWarning, stacklevel=1)
        network = brief.network.part_of or brief.network  # a failure does not change the list
        lightpaths = self.listed_lightpaths(network)
        topology = VirtualTopology(network, lightpaths)
        routes: list[Route] = []
        for index, flow in enumerate(brief.flows):
            if flow.via is not None:
                routes += topology.routes(index, [flow.source, *flow.via, flow.target])
            elif stops := topology.fewest_stops(flow):
                routes += topology.routes(index, stops)
            elif brief.forecast.instants[:, index].any():
                raise InputError(f"no chain of lightpaths carries flow {index} ({flow}). Add one.")
        return Configuration(lightpaths, routes)
