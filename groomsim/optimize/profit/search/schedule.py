"""The temperatures of the annealing, and its work at each."""

import math
from typing import NamedTuple

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.search.estimate import Bundles

# Temperatures, as parts of the revenue of one lightpath.
_HOTTEST, _COLDEST = 0.11, 0.03
_STAGES = 200
_QUICK_STAGES_A_DECADE, _MOST_QUICK_STAGES = 25, 60
_FAR_LESS = 3
_ESTIMATES_A_BUNDLE, _MOST_WORK = 7000, 2.3e8
"""An estimate's work is taken as its bundles, times the nodes as a multiple of 14."""


class Schedule(NamedTuple):
    coolings: list[Floats]
    """Runs of falling temperatures. The first suits the mean revenue. If costs or some revenues are
    far less than that, a quick one follows, since the first is too hot to tell them apart.
    """
    work: float
    """Estimates at each temperature."""

    @classmethod
    def of(
        cls, problem: ProfitProblem, bundles: Bundles, least_cost: Floats, effort: float
    ) -> "Schedule":
        """`least_cost` is that of a lightpath, by source and target."""
        count, size = len(bundles.units), len(problem.network.nodes) / 14
        wanted = _ESTIMATES_A_BUNDLE * count * min(size, 1)
        estimates = effort * min(wanted, _MOST_WORK / count / max(size, 1))
        # With little work for its size, a search must keep more of its greedy start.
        hottest = max(_COLDEST, _HOTTEST * min(1, 3 * estimates / wanted) ** 0.5)
        pairs = len(set(zip(bundles.source, bundles.target, strict=True)))
        load = min(problem.network.capacity, 4 * problem.paying_units / pairs)
        worth = problem.mean_revenue * load
        coolings = [worth * np.geomspace(hottest, _COLDEST, _STAGES)]
        if (fall := worth / _least_value(problem, least_cost, load)) > _FAR_LESS:
            stages = min(round(_QUICK_STAGES_A_DECADE * math.log10(fall)), _MOST_QUICK_STAGES)
            coolings.append(worth * np.geomspace(_COLDEST, _COLDEST / fall, stages))
        return cls(coolings, float(math.ceil(estimates / _STAGES)))


def _least_value(problem: ProfitProblem, least_cost: Floats, load: float) -> float:
    """Return the lesser of a lightpath's earnings at the lowest revenue, and three's cost."""
    costs = least_cost[np.isfinite(least_cost)]
    cost = costs.sum() / max(len(costs), 1) + load * problem.network.costs.routing
    return float(min(load * problem.paying_demands.revenue.min(), 3 * cost or math.inf))
