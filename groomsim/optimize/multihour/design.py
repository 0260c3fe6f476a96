"""From a multi-hour problem to a checked configuration, a bound, or a file for another solver."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from groomsim.model.configuration import Configuration, DoesNotFitError
from groomsim.model.errors import some_of
from groomsim.model.features import refuse_parallel_fibres, refuse_reach, refuse_sparse_grooming
from groomsim.model.validity import validated
from groomsim.optimize.memo import solved_once
from groomsim.optimize.multihour.bound.lagrangian import lagrangian_bound
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.multihour.published.decomposition import decompose
from groomsim.optimize.multihour.published.solving import PublishedSettings, Solver
from groomsim.optimize.multihour.search.schedule import SearchSettings, search
from groomsim.optimize.multihour.shortage import proven_shortages, sufficient_additions, unplaced
from groomsim.optimize.routing import VirtualTopology

Settings = SearchSettings | PublishedSettings
_DEFAULT = SearchSettings()


def design_multihour(
    problem: MultihourProblem,
    settings: Settings = _DEFAULT,
    current: Configuration | None = None,
) -> Configuration:
    """A cheap configuration that holds every instant. The search starts from `current` if given.

    The work is fixed by the problem's size, so equal arguments give equal results on any machine.
    They are solved once. Raises `DoesNotFitError` if some demand finds no room.
    """
    published = isinstance(settings, PublishedSettings)
    keyed = _Keyed(problem.key, problem)
    configuration, _ = _design(keyed, settings, None if published else current)
    if (units := unplaced(problem, configuration)).any():
        short = np.argsort(-units, kind="stable")[: np.count_nonzero(units)]
        flows = some_of(f"{problem.flows[flow]} ({units[flow]:.4g} units)" for flow in short)
        # A failed redesign is only counted, so it is not worth explaining.
        reason = "" if current else " " + _explanation(keyed, settings)
        # A published method stops at the first block that fails: what is in place may carry more.
        partial = None if published and current else configuration
        raise DoesNotFitError(f"found no room for the peak demand of {flows}.{reason}", partial)
    return configuration


def lower_bound(problem: MultihourProblem, settings: Settings = _DEFAULT) -> float:
    """A proven lower bound on the cost of every configuration that holds the problem's pieces."""
    bound = lagrangian_bound(problem, _divisible(settings))
    if isinstance(settings, PublishedSettings):
        bound = max(bound, _design(_Keyed(problem.key, problem), settings, None)[1])
    return bound


def write_program(problem: MultihourProblem, settings: Settings, path: Path) -> None:
    """Write the MILP as MPS or LP: over every arc for the method "milp", and otherwise reduced."""
    published = settings if isinstance(settings, PublishedSettings) else PublishedSettings()
    _refuse_features(problem, published)
    Solver(problem, published).write(path)


@dataclass(frozen=True)
class _Keyed:
    identity: tuple[object, ...]
    problem: MultihourProblem = field(compare=False)


@solved_once
def _design(
    keyed: _Keyed, settings: Settings, current: Configuration | None
) -> tuple[Configuration, float]:
    """What the method could place, and what it proved about the whole problem's cost."""
    problem, bound = keyed.problem, 0.0
    if not problem.pieces:
        return Configuration((), ()), bound
    _refuse_features(problem, settings)
    if isinstance(settings, SearchSettings):
        found = search(problem, settings, current)
    elif settings.method == "decomposition":
        solver = Solver(problem, settings)
        found = solver.configuration(decompose(solver))
    else:
        solver = Solver(problem, settings)
        routing, proven = solver.route(range(len(problem.pieces)), {})
        found = solver.configuration(routing or {})
        bound = proven if settings.method == "milp" else bound
    found = _with_idle_flows(problem, found)
    return validated(problem.network, problem.flows, found, demand=problem.demand), bound


def _refuse_features(problem: MultihourProblem, settings: Settings) -> None:
    refuse_parallel_fibres(problem.network, "a multi-hour design", 'the "fixed" design')
    if isinstance(settings, PublishedSettings):
        for refuse in (refuse_sparse_grooming, refuse_reach):
            refuse(problem.network, "the paper's program", 'method = "search"')


def _divisible(settings: Settings) -> bool:
    return isinstance(settings, PublishedSettings) and settings.bifurcated


def _with_idle_flows(problem: MultihourProblem, configuration: Configuration) -> Configuration:
    """A flow of no demand lights nothing, but is given a route if the lightpaths offer one."""
    topology, routes = VirtualTopology(problem.network, configuration.lightpaths), []
    for flow in np.flatnonzero(problem.demand.max(axis=0) == 0).tolist():
        if stops := topology.fewest_stops(problem.flows[flow]):
            routes.append(topology.first_route(flow, stops))
    routes += configuration.routes
    return Configuration(configuration.lightpaths, sorted(routes, key=lambda route: route.flow))


@solved_once
def _explanation(keyed: _Keyed, settings: Settings) -> str:
    problem, (partial, bound) = keyed.problem, _design(keyed, settings, None)
    remedy = "raise load_factor or lower the demand"
    if shortages := proven_shortages(problem, partial, _divisible(settings)):
        rest = f"; and {len(shortages) - 3} more" if len(shortages) > 3 else ""
        return (
            f"It is proven impossible: {'; '.join(shortages[:3])}{rest}. "
            f"Add what is short, or {remedy}."
        )
    if bound == math.inf:
        verdict = "It is proven impossible: the complete program has no solution."
    else:
        verdict = "A design may exist, but none was found: try a higher effort."
    if isinstance(settings, PublishedSettings):
        if bound < math.inf:
            return f'{verdict} Or use method = "search", which also says what is short.'
        if settings.bidirectional:  # which the search cannot keep
            return f"{verdict} Raise the limits, or {remedy}."
    placing = SearchSettings(effort=0)
    if additions := sufficient_additions(problem, lambda lifted: search(lifted, placing, partial)):
        return f"{verdict} It fits if you raise {some_of(additions, 12)}. Or {remedy}."
    return f"{verdict} Raise the limits, or {remedy}."
