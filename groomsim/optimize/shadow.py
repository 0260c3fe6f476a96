"""Shadow costs of lightpaths: the duals of problem (31) of Elwalid, Mitra and Wang."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration
from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.model.pools import Pools
from groomsim.optimize.concave import maximise

__all__ = ["shadow_costs"]


def shadow_costs(
    network: Network,
    flows: Sequence[Flow],
    configuration: Configuration,
    mean: Floats,
    deviation: Floats | None = None,
) -> Floats:
    """The expected revenue that one more unit of capacity would earn on each lightpath.

    Each flow's demand is the truncated Gaussian (37), its utility is the expected revenue (13),
    and its admissible routes are those of the configuration. The default `deviation` is that of
    Poisson calls, the square root of `mean` times the flow's size.
    """
    if deviation is None:
        deviation = np.sqrt(mean * [flow.size for flow in flows])
    revenue = np.array([flow.revenue for flow in flows])
    pools = Pools.of(network, flows, configuration)
    draws: dict[int, list[dict[int, int]]] = {}
    for route, drawn in zip(pools.routes, pools.draws, strict=True):
        if deviation[route.flow] * revenue[route.flow] > 0 and pools.capacity[list(drawn)].all():
            draws.setdefault(route.flow, []).append(drawn)
    if not draws:
        return np.zeros(len(configuration.lightpaths))

    earning, unit, top = list(draws), network.capacity, revenue[list(draws)].max()
    utility = _ExpectedRevenue(
        revenue[earning] / top, mean[earning] / unit, deviation[earning] / unit
    )
    capacity = np.maximum(pools.capacity, 1) / unit  # no route that is left draws on an empty pool
    _, duals = maximise(utility, *_constraints(list(draws.values()), capacity))
    return np.asarray(top * np.maximum(0, duals[: len(configuration.lightpaths)]))


@dataclass(frozen=True, eq=False)
class _ExpectedRevenue:
    """Utility (13), of the first variables: the bandwidth that each flow is given."""

    revenue: Floats
    mean: Floats
    deviation: Floats

    def __call__(self, x: Floats) -> tuple[float, Floats, Floats]:
        count = len(self.mean)
        weight = self.revenue / ndtr(self.mean / self.deviation)
        z = (x[:count] - self.mean) / self.deviation
        density, beyond = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), ndtr(-z)
        gradient, curvature = np.zeros((2, len(x)))
        gradient[:count], curvature[:count] = weight * beyond, -weight * density / self.deviation
        # Less the revenue of all the demand, which is a constant.
        return -float(weight * self.deviation @ (density - z * beyond)), gradient, curvature


def _constraints(
    draws: list[list[dict[int, int]]], capacity: Floats
) -> tuple[sparse.sparray, Floats]:
    """The equations of (31), and a point inside them.

    Columns are the flows, the routes of flows that have several, and a slack for each pool.
    Rows are the pools, and the sum over routes of each flow that has several.
    """
    entries: list[tuple[int, int, int]] = []
    start, rows = [float(len(routes)) for routes in draws], len(capacity)
    for flow, routes in enumerate(draws):
        if len(routes) == 1:
            entries += [(pool, flow, units) for pool, units in routes[0].items()]
            continue
        entries.append((rows, flow, -1))
        for drawn in routes:
            entries += [(row, len(start), units) for row, units in (*drawn.items(), (rows, 1))]
            start.append(1.0)
        rows += 1
    row, column, value = np.array(entries).T
    routing = sparse.csr_array((value, (row, column)), (rows, len(start)), dtype=float)
    crowd = (routing @ start)[: len(capacity)]
    each = 0.5 / (crowd / capacity).max()
    matrix = sparse.hstack([routing, sparse.eye_array(rows, len(capacity))])
    return matrix, np.concatenate([each * np.array(start), capacity - each * crowd])
