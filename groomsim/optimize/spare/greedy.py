"""Handing out spare capacity one request at a time, to whichever flow gains the most."""

from collections.abc import Sequence

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints, offsets
from groomsim.optimize.spare.problem import SpareProblem


def log_gains(log_costs: Floats) -> Floats:
    """Return the logarithm of what each further request of spare saves: -inf for nothing."""
    before, after = log_costs[:-1], log_costs[1:]
    gains = np.full(len(before), -np.inf)
    falls = after < before
    gains[falls] = before[falls] + np.log(-np.expm1(after[falls] - before[falls]))
    return gains


class Greedy:
    """Tops up allocations. Each flow has a priority for each further request that it would take."""

    def __init__(self, problem: SpareProblem, priorities: Sequence[Floats]) -> None:
        # A flow's requests must come in order, also where its costs are not convex.
        in_order = np.concatenate([np.minimum.accumulate(table) for table in priorities])
        ranking = np.argsort(-in_order, kind="stable")
        lengths = [len(table) for table in priorities]
        flows = np.repeat(np.arange(len(lengths)), lengths)
        steps = np.arange(len(flows)) - offsets(lengths)[flows]
        self._problem, self._flows, self._steps = problem, flows[ranking], steps[ranking]
        self._routes = np.argsort(problem.route_flows, kind="stable")
        self._first_route = offsets(problem.by_flow(np.ones_like(self._routes)))

    @classmethod
    def for_costs(cls, problem: SpareProblem, log_costs: Sequence[Floats]) -> "Greedy":
        """Rank by what each request saves, for as long as anything is left to save."""
        gains, firsts = log_gains(np.concatenate(log_costs)), offsets(map(len, log_costs)).tolist()
        useful = (np.count_nonzero(table > table[-1]) for table in log_costs)
        return cls(problem, [gains[at : at + n] for at, n in zip(firsts, useful, strict=False)])

    def topped_up(self, spare: Ints) -> Ints:
        """Return a feasible allocation of requests to routes, with all that still fits added."""
        problem, usage = self._problem, self._problem.usage
        spare = spare.copy()
        _top_up(
            (self._flows, self._steps),
            (self._first_route, self._routes),
            (usage.indptr.astype(np.int64), usage.indices.astype(np.int64), usage.data),
            problem.room - usage @ spare,
            problem.by_flow(spare),
            spare,
        )
        return spare


@compiled
def _top_up(
    ranking: tuple[Ints, Ints],
    routes_by_flow: tuple[Ints, Ints],
    usage: tuple[Ints, Ints, Ints],
    room: Ints,
    held: Ints,
    spare: Ints,
) -> None:
    (flows, steps), (first_route, routes), (first_pool, pools, units) = (
        ranking,
        routes_by_flow,
        usage,
    )
    for rank in range(len(flows)):
        flow = flows[rank]
        if held[flow] != steps[rank]:
            continue
        for route in routes[first_route[flow] : first_route[flow + 1]]:
            entries = range(first_pool[route], first_pool[route + 1])
            for entry in entries:
                if room[pools[entry]] < units[entry]:
                    break
            else:
                for entry in entries:
                    room[pools[entry]] -= units[entry]
                spare[route] += 1
                held[flow] += 1
                break


def in_proportion(problem: SpareProblem, weights: Floats) -> Ints:
    """Let all flows' spare units grow together, each by its weight, until its route is full.

    This is weighted max-min fairness. No flow passes its upper bound.

    Args:
        problem: What a spare rule is given.
        weights: One for each flow. A flow of weight 0 gets nothing.

    Returns:
        The spare units of each route.

    Examples:
        >>> import groomsim
        >>> class Rule:
        ...     def allocate(self, problem):
        ...         return in_proportion(problem, np.array([1, 1, 2, 0]))
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Rule})
        >>> groomsim.plan(scenario).data.spare.units
        [11, 11, 21, 0]
    """
    priorities = []
    for flow, weight, level, most in zip(
        problem.flows, weights, problem.levels, problem.most_by_flow, strict=True
    ):
        wanted = most if flow.upper is None else min(most, flow.upper - level)
        priorities.append(weight / flow.size / (np.arange(wanted if weight else 0) + 0.5))
    nothing = np.zeros(len(problem.routes), np.int64)
    return Greedy(problem, priorities).topped_up(nothing) * problem.route_sizes
