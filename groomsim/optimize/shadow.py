"""Shadow costs of lightpaths and pipes: the duals of problem (31) of Elwalid, Mitra and Wang."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration, Route
from groomsim.model.costs import LightpathCost
from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.model.pools import Pools
from groomsim.optimize.solver.concave import admit
from groomsim.optimize.utilities import ExpectedRevenue, poisson_deviation

__all__ = ["capacity_costs", "offered_parts", "shadow_costs"]


def shadow_costs(
    network: Network,
    flows: Sequence[Flow],
    configuration: Configuration,
    mean: Floats,
    deviation: Floats | None = None,
) -> Floats:
    """The expected revenue that one more unit of capacity would earn on each of the `hops`.

    Each flow's demand is the truncated Gaussian (37), its utility is the expected revenue (13),
    and its admissible routes are those of the configuration. The default `deviation` is that of
    Poisson calls, the square root of `mean` times the flow's size.
    """
    if deviation is None:
        deviation = poisson_deviation(flows, mean)
    revenue = np.array([flow.revenue for flow in flows])
    pools = Pools.of(network, flows, configuration)
    draws: dict[int, list[dict[int, int]]] = {}
    for route, drawn in zip(pools.routes, pools.draws, strict=True):
        if deviation[route.flow] * revenue[route.flow] > 0 and pools.capacity[list(drawn)].all():
            draws.setdefault(route.flow, []).append(drawn)
    if not draws:
        return np.zeros(pools.hops)

    earning, capacity = list(draws), pools.capacity.astype(float)
    utility = ExpectedRevenue(revenue[earning], mean[earning], deviation[earning])
    best = admit(utility, list(draws.values()), capacity, network.capacity, revenue[earning].max())
    return best.prices[: pools.hops]


def offered_parts(routes: Sequence[Route]) -> list[float]:
    """The part of its flow's load that each route is offered.

    A design may give a flow less than it asks for, but the flow still offers all its load to the
    routes that it has: to the first, if none has a share.
    """
    totals: dict[int, float] = defaultdict(float)
    first: dict[int, int] = {}
    for index, route in enumerate(routes):
        totals[route.flow] += route.share
        first.setdefault(route.flow, index)
    return [
        route.share / totals[route.flow]
        if totals[route.flow]
        else float(index == first[route.flow])
        for index, route in enumerate(routes)
    ]


def capacity_costs(network: Network, configuration: Configuration) -> Floats:
    """What a unit of capacity costs on each of the `hops`. A client's link has no more to buy."""
    bills = [sum(LightpathCost.of(network, [lightpath])) for lightpath in configuration.lightpaths]
    for pipe in configuration.pipes:
        held = sum(units for _, units in pipe.strands)
        paid = sum(units * bills[index] for chain, units in pipe.strands for index in chain)
        bills.append(paid / held if held else math.inf)
    return np.asarray(np.divide(bills, network.capacity))
