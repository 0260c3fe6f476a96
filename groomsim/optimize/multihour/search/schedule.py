"""How long the search runs, and how it cools."""

from dataclasses import dataclass, replace

import numpy as np

from groomsim.model.arrays import Ints
from groomsim.model.configuration import Configuration
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.multihour.search.annealing import anneal, construct
from groomsim.optimize.multihour.search.arrays import Snapshot, initial_state, scratch_for
from groomsim.optimize.multihour.search.assignment import with_slots_assigned

# Temperatures, in lightpath costs. A warm start stays cool, so that it keeps most of what it has.
_COLD_START, _WARM_START, _FROZEN, _FINAL = 0.5, 0.15, 0.12, 0.01
# Work, in insertions for each piece. A cold start has its share for each of up to two instants.
_COLD_WORK, _WARM_WORK, _LEAST_IN_A_RUN = 8000, 150, 4000
_MOST_STEPS = 2.5e8  # insertions times nodes
_COLD_STAGES, _WARM_STAGES = 100, 12
_LONGEST_STAGE = 100_000  # insertions; Ctrl-C waits for a stage to end
_SMALL = 800  # pieces times runs


@dataclass(frozen=True)
class SearchSettings:
    """The settings of the default method, a compiled ruin-and-recreate search.

    Attributes:
        effort: Multiplies the search's work.
        seed: Of its random numbers.
        change_cost: In a warm start: the cost of each lightpath set up or torn down, and of moving
            one lightpath's fill of traffic.

    Examples:
        >>> SearchSettings(effort=0.1)
        SearchSettings(effort=0.1, seed=0, change_cost=0.25)
    """

    effort: float = 1.0
    seed: int = 0
    change_cost: float = 0.25


def search(
    problem: MultihourProblem, settings: SearchSettings, current: Configuration | None
) -> Configuration:
    """Return the cheapest configuration found. It leaves out what it has no room for."""
    found = _searched(problem, settings, current)
    if problem.network.spectrum is None:
        return found
    again = settings if current else replace(settings, change_cost=0.0)
    return with_slots_assigned(
        problem, found, current, lambda last, room: _searched(problem, again, current or last, room)
    )


def _searched(
    problem: MultihourProblem,
    settings: SearchSettings,
    current: Configuration | None,
    room: Ints | None = None,
) -> Configuration:
    state = initial_state(problem, current, settings.change_cost, settings.seed, room)
    scratch = scratch_for(state)
    construct(state, scratch, np.argsort(-state.pieces.total, kind="stable"))
    best = Snapshot(state)
    for temperature, insertions in _stages(problem, settings.effort, warm=bool(current)):
        anneal(state, scratch, state.prices.lightpath * temperature, insertions)
        if state.cost[0] < best.cost - 1e-7:
            best = Snapshot(state)
    return best.configuration(problem)


def _stages(problem: MultihourProblem, effort: float, warm: bool) -> list[tuple[float, int]]:
    """Return each temperature, with the number of insertions to make at it."""
    pieces, cold_work = len(problem.pieces), _COLD_WORK * min(len(problem.demand), 2)
    affordable = min(1, _MOST_STEPS / (cold_work * pieces * len(problem.network.nodes)))
    work = effort * affordable * (_WARM_WORK if warm else cold_work)
    # On a small problem, the best of several runs is more reliable than one long run.
    runs = 1 if warm else max(1, min(int(work / _LEAST_IN_A_RUN), _SMALL // pieces))
    insertions = work * pieces / runs
    count = max(_WARM_STAGES if warm else _COLD_STAGES, int(insertions / _LONGEST_STAGE))
    # Lightpaths stop changing near _FROZEN. The last tenth only tidies the routes over them.
    corners = np.log([_WARM_START, 0.03, _FINAL] if warm else [_COLD_START, _FROZEN, _FINAL])
    cooling = np.exp(np.interp(np.linspace(0, 1, count), [0, 0.9, 1], corners))
    return [(temperature, int(insertions / count)) for temperature in cooling.tolist()] * runs
