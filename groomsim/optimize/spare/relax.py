"""Huang's Alloc-Relax (section 3.5.3), with a repair for when it ends infeasible."""

import numpy as np

from groomsim.model.arrays import Ints
from groomsim.optimize.spare.components import Components
from groomsim.optimize.spare.greedy import Greedy
from groomsim.optimize.spare.prices import settle
from groomsim.optimize.spare.problem import SpareProblem, log_rates

_MOST_SWEEPS = 200


def relaxation(problem: SpareProblem) -> Ints:
    """Run Alloc-Relax: give what the flows ask for at the links' final prices, made to fit.

    The problem has a duality gap, so the prices may leave links over- or underfilled. The least
    useful requests are taken off the former, and then whatever fits is added greedily.

    Args:
        problem: What a spare rule is given.

    Returns:
        The spare units of each route.

    Raises:
        InputError: The traffic has no rates of increment and decrement.

    Examples:
        >>> import groomsim
        >>> class Rule:
        ...     def allocate(self, problem):
        ...         return relaxation(problem)
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Rule})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """
    components = Components(problem)
    gains = [component.log_gains[:-1] for component in components.all]
    spare = settle(components, gains, 0.0, _MOST_SWEEPS)[1].astype(np.int64)
    while (over := components.room_after(spare) < 0).any():
        crossed = over @ components.usage
        crossing = np.flatnonzero((crossed > 0) & (spare > 0))
        spare[min(crossing, key=lambda i: gains[i][spare[i] - 1] - np.log(crossed[i]))] -= 1
    requests = components.answer(spare) // problem.route_sizes
    return Greedy.for_costs(problem, log_rates(problem)).topped_up(requests) * problem.route_sizes
