"""Reservations that maximise the exact chance of no rejection within a horizon.

That chance is a product over flows, so minus its logarithm is a sum, as the thesis's objective is,
and the same integer program serves.
"""

import math

import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.model.errors import InputError
from groomsim.optimize.spare.greedy import Greedy
from groomsim.optimize.spare.optimum import GAP, Allocation, minimise
from groomsim.optimize.spare.problem import SpareProblem, log_rates
from groomsim.theory.chain import Chain
from groomsim.theory.distribution import Distribution
from groomsim.theory.propagation import TooMuchWorkError
from groomsim.theory.stepped_law import law_of_chains, log_hazard_of

_MOST_ROUNDS = 20


def maximise_survival(problem: SpareProblem, horizon: float | None = None) -> Allocation:
    """Find the allocation most likely to last `horizon` with no rejection.

    With no horizon, it starts from `maximise_mttr` and takes the true mean time to rejection of
    each answer as the next horizon, while that mean grows. The gap is then that of the last
    program: nothing proves that no allocation has a longer mean. Steps in `birth-death` rates
    are taken into account.

    Args:
        problem: What a spare rule is given.
        horizon: In the problem's time unit.

    Returns:
        The spare units of each route, with the proven gap.

    Raises:
        InputError: The traffic has no rates of increment and decrement.

    Examples:
        >>> import groomsim
        >>> class Rule:
        ...     def allocate(self, problem):
        ...         return maximise_survival(problem, 24).units
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Rule})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """
    rates = log_rates(problem)
    best, leftovers = minimise(problem, rates), Greedy.for_costs(problem, rates)
    if horizon is not None:
        if _log_hazard(problem, best.units, math.log(horizon)) == -math.inf:
            return best
        return _likeliest(problem, math.log(horizon), best.units, leftovers)
    if (law := _law_of(problem, best.units)).never:
        return best
    for _ in range(_MOST_ROUNDS):
        other = _likeliest(problem, law.log_mean, best.units, leftovers)
        same = np.array_equal(problem.by_flow(other.units), problem.by_flow(best.units))
        if same or (other_law := _law_of(problem, other.units)).log_mean <= law.log_mean + GAP:
            return Allocation(best.units, other.gap)
        best, law = other, other_law
    return best


def _law_of(problem: SpareProblem, units: Ints) -> Distribution:
    spare = problem.by_flow(units // problem.route_sizes)
    try:
        return law_of_chains(problem.required_chains(), spare)
    except TooMuchWorkError:
        raise InputError(
            "under these varying rates the mean time to rejection takes too long to work out. "
            "Give survival a horizon."
        ) from None


def _log_hazard(problem: SpareProblem, units: Ints, log_time: float) -> float:
    spare = problem.by_flow(units // problem.route_sizes).tolist()
    pairs = zip(problem.required_chains(), spare, strict=True)
    return float(np.logaddexp.reduce([log_hazard_of(*pair, log_time) for pair in pairs]))


def _likeliest(
    problem: SpareProblem, log_time: float, known: Ints, leftovers: Greedy
) -> Allocation:
    """Maximise survival to one horizon. The cost of `known` says which entries can matter."""
    chains, sizes = problem.required_chains(), problem.route_sizes
    total = _log_hazard(problem, known, log_time)
    while True:
        negligible = total + math.log(GAP / 1000 / len(chains))
        rows = zip(chains, problem.most_by_flow, problem.by_flow(known // sizes), strict=True)
        found = minimise(problem, [_log_costs(*row, log_time, negligible, total) for row in rows])
        known = leftovers.topped_up(found.units // sizes) * sizes
        before, total = total, _log_hazard(problem, known, log_time)
        if total > before - math.log(10) or total == -math.inf:
            return Allocation(known, found.gap)


def _log_costs(
    chain: Chain, most: int, start: int, log_time: float, negligible: float, ruinous: float
) -> Floats:
    """Return log(-log S) by spare, worked outwards from `start`, and flat beyond the two limits."""
    table = np.empty(most + 1)
    for spare in range(start, most + 1):
        table[spare:] = log_hazard_of(chain, spare, log_time)
        if table[spare] < negligible:
            break
    for spare in range(start - 1, -1, -1):
        table[: spare + 1] = log_hazard_of(chain, spare, log_time)
        if table[spare] > ruinous + 1:
            break
    return np.minimum.accumulate(table)
