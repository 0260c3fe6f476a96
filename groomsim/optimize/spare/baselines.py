"""Rules of thumb that know nothing of rates."""

import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.optimize.spare.greedy import Greedy
from groomsim.optimize.spare.problem import SpareProblem


def in_proportion(problem: SpareProblem, weights: Floats) -> Ints:
    """All flows' spare units grow together, each by its weight, until its route is full.

    This is weighted max-min fairness. A flow of weight 0 gets nothing, and none passes its upper
    bound.
    """
    priorities = []
    for flow, weight, level, most in zip(
        problem.flows, weights, problem.levels, problem.most_by_flow, strict=True
    ):
        wanted = most if flow.upper is None else min(most, flow.upper - level)
        priorities.append(weight / flow.size / (np.arange(wanted if weight else 0) + 0.5))
    nothing = np.zeros(len(problem.routes), np.int64)
    return Greedy(problem, priorities).topped_up(nothing) * problem.route_sizes
