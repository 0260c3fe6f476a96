"""Routes over lightpaths that are given: the shortest, or else those that spread the load."""

from collections.abc import Sequence

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration, Lightpath, Route
from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.optimize.priced import PricedConfiguration
from groomsim.optimize.routing import VirtualTopology

_WORTH_A_DETOUR = 0.1  # of the overflow on the shortest routes
_NOTICED = 0.75  # the fill of one lightpath whose overflow is the least that is worth saving


def routed(
    network: Network,
    flows: Sequence[Flow],
    lightpaths: Sequence[Lightpath],
    instants: Floats | None = None,
) -> Configuration:
    """Give each flow its `via`, or else the fewest lightpaths. A flow with no chain gets no route.

    If `instants` has rows of demand, and no flow has a `via`, flows are split over other chains too
    where that lowers the expected overflow by a tenth, and by more than that of one lightpath which
    is three quarters full.
    """
    topology, routes = VirtualTopology(network, lightpaths), list[Route]()
    for index, flow in enumerate(flows):
        if flow.via is not None:
            routes += topology.routes(index, [flow.source, *flow.via, flow.target])
        elif stops := topology.fewest_stops(flow):
            routes += topology.routes(index, stops)
    shortest = Configuration(lightpaths, routes)
    if instants is None or not routes or any(flow.via is not None for flow in flows):
        return shortest

    def overflow(priced: PricedConfiguration) -> float:
        return sum(map(priced.overflow, instants))

    # The optimiser takes one load, so a few are tried, and judged on all the instants.
    start = PricedConfiguration(network, flows, shortest)
    mean, peak = instants.mean(axis=0), instants.max(axis=0)
    loads = np.unique([mean, (mean + peak) / 2, peak, max(instants, key=np.sum)], axis=0)
    best = min(map(start.rerouted, loads), key=overflow)
    least = max(_WORTH_A_DETOUR * overflow(start), len(instants) * start.overflow_at(_NOTICED))
    if overflow(start) - overflow(best) <= least:
        return shortest
    idle = [route for route in routes if not best.routed[route.flow]]
    return Configuration(lightpaths, [*best.configuration.routes, *idle])
