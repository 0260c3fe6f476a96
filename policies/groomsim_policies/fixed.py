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
from groomsim.optimize.multihour import MultihourProblem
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
    load_factor: float | None = Field(None, gt=0, le=1)
    """On a flexible grid: size each for the forecast to fill it this far. Else at full size."""

    def listed_lightpaths(self, network: Network) -> list[Lightpath]:
        """All that an online policy takes from it as a `start`."""
        if self.load_factor is not None:
            raise InputError("a start takes only the listed lightpaths. Remove its load_factor.")
        return self._listed(network)

    def _listed(self, network: Network) -> list[Lightpath]:
        each_link = [link.ends for link in network.links] if network.duplex else network.fibres
        paths = each_link if self.lightpaths is None else self.lightpaths
        return [Lightpath([str(node) for node in path]) for path in paths]

    def design(self, brief: Brief) -> Configuration:
        if brief.current:
            warnings.warn("a trigger cannot change the fixed design", InputWarning, stacklevel=1)
        network = brief.network.part_of or brief.network  # a failure does not change the list
        lightpaths = self._listed(network)
        topology = VirtualTopology(network, lightpaths)
        routes: list[Route] = []
        for index, flow in enumerate(brief.flows):
            if flow.via is not None:
                routes += topology.routes(index, [flow.source, *flow.via, flow.target])
            elif stops := topology.fewest_stops(flow):
                routes += topology.routes(index, stops)
            elif brief.forecast.instants[:, index].any():
                raise InputError(f"no chain of lightpaths carries flow {index} ({flow}). Add one.")
        return self._sized(brief, Configuration(lightpaths, routes))

    def _sized(self, brief: Brief, configuration: Configuration) -> Configuration:
        if self.load_factor is None:
            return configuration
        network = brief.network.part_of or brief.network
        if network.spectrum is None:
            raise InputError("the fixed design's load_factor needs network.spectrum. Remove it.")
        problem = MultihourProblem(network, brief.flows, brief.forecast.instants, self.load_factor)
        return problem.sized(configuration)
