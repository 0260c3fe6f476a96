"""How long the search runs, and how it cools."""

from dataclasses import dataclass

import numpy as np

from groomsim.model.configuration import Configuration
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.multihour.search.annealing import anneal, construct
from groomsim.optimize.multihour.search.arrays import Snapshot, initial_state, scratch_for

# Temperatures, in lightpaths. A warm start stays cool, so that it keeps most of what it has.
_COLD_START, _WARM_START, _FROZEN, _FINAL = 0.6, 0.1, 0.08, 0.01
_INSERTIONS_A_PIECE = 20_000
_MOST_WORK = 2.5e8  # insertions times nodes
_WARM_WORK = 0.015
_LONGEST_STAGE = 100_000  # insertions; Ctrl-C waits for a stage to end


@dataclass(frozen=True)
class SearchSettings:
    effort: float = 1.0
    """Multiplies the search's work."""
    seed: int = 0
    change_cost: float = 0.25
    """In a warm start: for each lightpath set up or torn down, or its fill of traffic moved."""


def search(
    problem: MultihourProblem, settings: SearchSettings, current: Configuration | None
) -> Configuration:
    """The cheapest configuration met, which leaves out what it has no room for."""
    state = initial_state(problem, current, settings.change_cost, settings.seed)
    scratch = scratch_for(state)
    construct(state, scratch, np.argsort(-state.pieces.total, kind="stable"))
    best = Snapshot(state)
    pieces, nodes = state.route.shape
    work = settings.effort * min(_INSERTIONS_A_PIECE * pieces, _MOST_WORK / nodes)
    work *= _WARM_WORK if current else 1
    stages = max(100, int(work / _LONGEST_STAGE))
    # Lightpaths stop changing near _FROZEN. The last tenth only tidies the routes over them.
    corners = np.log([_WARM_START, 0.03, _FINAL] if current else [_COLD_START, _FROZEN, _FINAL])
    cooling = np.exp(np.interp(np.linspace(0, 1, stages), [0, 0.9, 1], corners))
    for temperature in state.prices.lightpath * cooling:
        anneal(state, scratch, temperature, int(work / stages))
        if state.cost[0] < best.cost - 1e-7:
            best = Snapshot(state)
    return best.configuration(problem)
