"""Shadow costs of lightpaths and pipes: the duals of problem (31) of Elwalid, Mitra and Wang."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration
from groomsim.model.demand import Flow
from groomsim.model.network import LightpathCost, Network
from groomsim.model.pools import Pools
from groomsim.optimize.utilities import AdmissionProgram, ExpectedRevenue, poisson_deviation

__all__ = ["shadow_costs"]


def shadow_costs(
    network: Network,
    flows: Sequence[Flow],
    configuration: Configuration,
    mean: Floats,
    deviation: Floats | None = None,
) -> Floats:
    """Return the expected revenue that one more unit of capacity would earn on each hop.

    Each flow's demand is the truncated Gaussian (37), its utility is the expected revenue (13),
    and its admissible routes are those of the configuration.

    Args:
        network: It gives the capacities.
        flows: They give the revenues.
        configuration: The costs are in the order of its `hops`.
        mean: Each flow's demand.
        deviation: Its standard deviation. By default that of Poisson calls.

    Examples:
        >>> import groomsim
        >>> from groomsim import Lightpath, Route
        >>> scenario = groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 2, "capacity": 8},
        ...     "traffic": {"model": "replay", "flows": [{"from": "A", "to": "B", "demand": 7}]},
        ... })
        >>> network, flows = scenario.network, scenario.flows
        >>> lit = Configuration([Lightpath(["A", "B"], [0])], [Route(0, [0])])
        >>> shadow_costs(network, flows, lit, np.array([7.0])).round(2).tolist()
        [0.35]
    """
    if deviation is None:
        deviation = poisson_deviation(flows, mean)
    revenue = np.array([flow.revenue for flow in flows])
    is_earning = tuple((deviation * revenue > 0).tolist())
    earning, program = _admission(network, tuple(flows), configuration, is_earning)
    if program is None:
        return np.zeros(len(configuration.hops))
    utility = ExpectedRevenue(revenue[earning], mean[earning], deviation[earning])
    return program.best(utility, revenue[earning].max()).prices[: len(configuration.hops)]


@functools.lru_cache(maxsize=2)  # a trigger prices one configuration under many loads
def _admission(
    network: Network,
    flows: tuple[Flow, ...],
    configuration: Configuration,
    is_earning: tuple[bool, ...],
) -> tuple[list[int], AdmissionProgram | None]:
    """Return the flows that earn and have a route, and the program if there are any."""
    pools = Pools.of(network, flows, configuration)
    closed = set(np.flatnonzero(pools.capacity == 0).tolist())
    draws: dict[int, list[dict[int, int]]] = {}
    for route, drawn in zip(pools.routes, pools.draws, strict=True):
        if is_earning[route.flow] and closed.isdisjoint(drawn):
            draws.setdefault(route.flow, []).append(drawn)
    if not draws:
        return [], None
    capacity = pools.capacity.astype(float)
    return list(draws), AdmissionProgram(list(draws.values()), capacity, network.capacity)


def capacity_costs(network: Network, configuration: Configuration) -> Floats:
    """Return what a unit of capacity costs on each hop: infinity on a client's own link."""
    costs = [
        sum(LightpathCost.of(network, [lightpath])) / max(1, network.capacity_of(lightpath))
        for lightpath in configuration.lightpaths
    ]
    for pipe in configuration.pipes:
        held = sum(units for _, units in pipe.strands)
        paid = sum(units * costs[index] for chain, units in pipe.strands for index in chain)
        costs.append(paid / held if held else math.inf)
    return np.array(costs, float)
