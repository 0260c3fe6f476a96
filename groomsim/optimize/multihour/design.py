"""From a multi-hour problem to a checked configuration."""

import functools
from dataclasses import dataclass, field

import numpy as np

from groomsim.model.configuration import Configuration, DoesNotFitError
from groomsim.model.errors import some_of
from groomsim.model.validity import validated
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.multihour.search.annealing import anneal, construct
from groomsim.optimize.multihour.search.arrays import Snapshot, initial_state, scratch_for
from groomsim.optimize.routing import VirtualTopology

# Temperatures, in lightpaths. A warm start stays cool, so that it keeps most of what it has.
_COLD_START, _WARM_START, _FINAL = 0.4, 0.1, 0.02
_INSERTIONS_A_PIECE = 10_000
_WARM_WORK = 0.03
_STAGES = 100


@dataclass(frozen=True)
class SearchSettings:
    effort: float = 1.0
    """Multiplies the search's work."""
    seed: int = 0
    change_cost: float = 0.25
    """In a warm start: for each lightpath set up or torn down, or its fill of traffic moved."""


def design_multihour(
    problem: MultihourProblem,
    settings: SearchSettings = SearchSettings(),
    current: Configuration | None = None,
) -> Configuration:
    """A cheap configuration that holds every instant, searched for from `current` if given.

    The work is fixed by the problem's size, so equal arguments give equal results on any machine.
    They are solved once. Raises `DoesNotFitError` if some demand finds no room.
    """
    demand = np.asarray(problem.demand, float).tobytes()
    identity = (problem.network, problem.flows, demand, problem.load_factor, problem.weights)
    configuration = _design(_Keyed(identity, problem), settings, current)
    _require_all_placed(problem, configuration)
    return configuration


@dataclass(frozen=True)
class _Keyed:
    identity: tuple[object, ...]
    problem: MultihourProblem = field(compare=False)


@functools.lru_cache(maxsize=256)
def _design(
    keyed: _Keyed, settings: SearchSettings, current: Configuration | None
) -> Configuration:
    problem = keyed.problem
    if not problem.pieces:
        return Configuration((), ())
    found = _with_idle_flows(problem, _search(problem, settings, current))
    return validated(problem.network, problem.flows, found, demand=problem.demand)


def _search(
    problem: MultihourProblem, settings: SearchSettings, current: Configuration | None
) -> Configuration:
    state = initial_state(problem, current, settings.change_cost, settings.seed)
    scratch = scratch_for(state)
    construct(state, scratch, np.argsort(-state.pieces.total, kind="stable"))
    best = Snapshot(state)
    work = settings.effort * _INSERTIONS_A_PIECE * len(problem.pieces)
    hottest, work = (_WARM_START, work * _WARM_WORK) if current else (_COLD_START, work)
    for temperature in state.prices.lightpath * np.geomspace(hottest, _FINAL, _STAGES):
        anneal(state, scratch, temperature, int(work / _STAGES))
        if state.cost[0] < best.cost - 1e-7:
            best = Snapshot(state)
    return best.configuration(problem)


def _with_idle_flows(problem: MultihourProblem, configuration: Configuration) -> Configuration:
    """A flow of no demand lights nothing, but is given a route if the lightpaths offer one."""
    topology, routes = VirtualTopology(problem.network, configuration.lightpaths), []
    for flow in np.flatnonzero(problem.demand.max(axis=0) == 0).tolist():
        if stops := topology.fewest_stops(problem.flows[flow]):
            routes.append(topology.first_route(flow, stops))
    routes += configuration.routes
    return Configuration(configuration.lightpaths, sorted(routes, key=lambda route: route.flow))


def _require_all_placed(problem: MultihourProblem, configuration: Configuration) -> None:
    missing = np.ones(len(problem.flows))
    for route in configuration.routes:
        missing[route.flow] -= route.share
    units = np.where(missing > 1e-9, missing, 0) * problem.demand.max(axis=0)
    if units.any():
        short = np.argsort(-units, kind="stable")[: np.count_nonzero(units)]
        flows = some_of(f"{problem.flows[flow]} ({units[flow]:.4g} units)" for flow in short)
        raise DoesNotFitError(
            f"the search found no room for the peak demand of {flows}. Raise wavelengths, "
            "the nodes' limits or load_factor, or lower the demand.",
            configuration,
        )
