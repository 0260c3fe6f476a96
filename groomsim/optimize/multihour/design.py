"""From a multi-hour problem to a checked configuration, a bound, or a file for another solver."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from groomsim.model.arrays import largest_first
from groomsim.model.configuration import Configuration, DoesNotFitError
from groomsim.model.errors import some_of
from groomsim.model.memo import solved_once
from groomsim.optical.features import OPTICAL, Feature, Honours
from groomsim.optical.validity import validated
from groomsim.optimize.multihour.bound import lagrangian_bound
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.multihour.published import MilpSolver, PublishedSettings, decompose
from groomsim.optimize.multihour.search import SearchSettings, search
from groomsim.optimize.multihour.shortage import (
    proven_shortages,
    sufficient_additions,
    unplaced,
    why_unreachable,
)
from groomsim.optimize.routing import VirtualTopology

PUBLISHED_HONOURS = Honours(
    "`jcet`, `icet` or `ucmt` by the paper's program",
    Feature.REACH
    | Feature.SPARSE_GROOMING
    | Feature.DUPLEX
    | Feature.ROUTER_LIMITS
    | Feature.PORT_LIMITS
    | Feature.FIBRES
    | Feature.FIBRES_WITH_CONVERTER_COSTS,
    'plan with method = "search" and no export',
)

Settings = SearchSettings | PublishedSettings
_DEFAULT = SearchSettings()
_EFFORT_TO_FIT = 0.01  # below this, whether a tight network holds the demand is largely luck


def design_multihour(
    problem: MultihourProblem,
    settings: Settings = _DEFAULT,
    current: Configuration | None = None,
) -> Configuration:
    """Find cheap lightpaths and routes that hold the demand of every instant.

    The work is fixed by the problem's size, so equal arguments give equal results on any machine.
    They are solved once.

    Args:
        problem: The network and its traffic matrices.
        settings: For the compiled search, or for one of the paper's methods.
        current: A configuration from which the search starts, and which it pays to change.

    Returns:
        A valid configuration, with its wavelengths assigned.

    Raises:
        DoesNotFitError: Some demand found no room. Its `partial` carries the rest.
        InputError: The network has a feature that the method cannot honour.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter")
        >>> problem = MultihourProblem(scenario.network, scenario.flows, scenario.forecast.instants)
        >>> round(problem.cost(design_multihour(problem)), 2)
        12.35
    """
    start = None if isinstance(settings, PublishedSettings) else current
    found, _ = _design(Keyed(problem.key, problem), settings, start)
    # A failed redesign is only counted, so it is not worth explaining.
    return _complete(problem, settings, current, found, explain=not current)


def design_step(
    problem: MultihourProblem,
    settings: SearchSettings,
    current: Configuration | None,
    explain: bool = False,
) -> Configuration:
    """As `design_multihour`, for a step of a longer search. It is not worth remembering."""
    return _complete(problem, settings, current, _solved(problem, settings, current)[0], explain)


def _complete(
    problem: MultihourProblem,
    settings: Settings,
    current: Configuration | None,
    configuration: Configuration,
    explain: bool,
) -> Configuration:
    """Return the configuration if it holds all the demand, and else say what it leaves out."""
    published = isinstance(settings, PublishedSettings)
    if (units := unplaced(problem, configuration)).any():
        short = largest_first(units)
        flows = some_of(f"{problem.flows[flow]} ({units[flow]:.4g} units)" for flow in short)
        reason = " " + _explanation(Keyed(problem.key, problem), settings) if explain else ""
        # A published method stops at the first block that fails: what is in place may carry more.
        partial = None if published and current else configuration
        raise DoesNotFitError(f"found no room for the peak demand of {flows}.{reason}", partial)
    return configuration


def lower_bound(problem: MultihourProblem, settings: Settings = _DEFAULT) -> float:
    """Return a proven lower bound on the cost of every configuration that holds the demand.

    Args:
        problem: The network and its traffic matrices.
        settings: Under `PublishedSettings` the program is solved too, and `milp` adds its bound.

    Returns:
        The bound. Unless `bifurcated`, it is for flows split only as in `problem.pieces`.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter")
        >>> problem = MultihourProblem(scenario.network, scenario.flows, scenario.forecast.instants)
        >>> 0 < lower_bound(problem) <= problem.cost(design_multihour(problem))
        True
    """
    bound = lagrangian_bound(problem, _divisible(settings), min(settings.effort, 10.0))
    if isinstance(settings, PublishedSettings):
        bound = max(bound, _design(Keyed(problem.key, problem), settings, None)[1])
    return bound


def write_program(problem: MultihourProblem, settings: Settings, path: Path) -> None:
    """Write the paper's integer program to a file, for another solver.

    Args:
        problem: The network and its traffic matrices.
        settings: The method `milp` gives the program over every path, and any other gives it after
            space reduction.
        path: It is written as MPS if the name ends in `.mps`, and otherwise as LP.

    Raises:
        InputError: The program would be too large, or cannot honour a feature of the network.

    Examples:
        >>> import groomsim, tempfile
        >>> scenario = groomsim.load("starter")
        >>> problem = MultihourProblem(scenario.network, scenario.flows, scenario.forecast.instants)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     write_program(problem, PublishedSettings(), path := Path(folder, "jcet.lp"))
        ...     path.read_text().splitlines()[1]
        'Minimize'
    """
    published = settings if isinstance(settings, PublishedSettings) else PublishedSettings()
    _solver(problem, published).write(path)


def _solver(problem: MultihourProblem, settings: PublishedSettings) -> MilpSolver:
    PUBLISHED_HONOURS.require(problem.network, OPTICAL)
    return MilpSolver(problem, settings)


@dataclass(frozen=True)
class Keyed:
    """A problem that can be hashed, so that its answer can be remembered."""

    identity: tuple[object, ...]
    problem: MultihourProblem = field(compare=False)


@solved_once
def _design(
    keyed: Keyed, settings: Settings, current: Configuration | None
) -> tuple[Configuration, float]:
    return _solved(keyed.problem, settings, current)


def _solved(
    problem: MultihourProblem, settings: Settings, current: Configuration | None
) -> tuple[Configuration, float]:
    """Return what the method could place, and the bound that it proved on the whole cost."""
    bound = 0.0
    if not problem.pieces:
        return Configuration((), ()), bound
    if isinstance(settings, SearchSettings):
        found = search(problem, settings, current)
        if not current and settings.effort < _EFFORT_TO_FIT and unplaced(problem, found).any():
            found = search(problem, replace(settings, effort=_EFFORT_TO_FIT), None)
    elif settings.method == "decomposition":
        solver = _solver(problem, settings)
        found = solver.configuration(decompose(solver))
    else:
        solver = _solver(problem, settings)
        routing, proven = solver.route(range(len(problem.pieces)), {})
        found = solver.configuration(routing or {})
        bound = proven if settings.method == "milp" else bound
    found = _with_idle_flows(problem, found)
    return validated(problem.network, problem.flows, found, demand=problem.demand), bound


def _divisible(settings: Settings) -> bool:
    return isinstance(settings, PublishedSettings) and settings.bifurcated


def _with_idle_flows(problem: MultihourProblem, configuration: Configuration) -> Configuration:
    """Add a route for each flow of no demand, if the lightpaths that are lit offer one."""
    topology, routes = VirtualTopology(problem.network, configuration.lightpaths), []
    for flow in np.flatnonzero(problem.demand.max(axis=0) == 0).tolist():
        if stops := topology.fewest_stops(problem.flows[flow]):
            routes.append(topology.first_route(flow, stops))
    routes += configuration.routes
    return Configuration(configuration.lightpaths, sorted(routes, key=lambda route: route.flow))


@solved_once
def _explanation(keyed: Keyed, settings: Settings) -> str:
    """Return why the demand did not fit. It advises more effort only where that could help."""
    problem, (partial, bound) = keyed.problem, _design(keyed, settings, None)
    if reason := why_unreachable(problem):
        return f"It is proven impossible: {reason}"
    remedy = ("raise load_factor or " if problem.load_factor < 1 else "") + "lower the demand"
    if shortages := proven_shortages(problem, partial, _divisible(settings) or problem.parts > 1):
        rest = f"; and {len(shortages) - 3} more" if len(shortages) > 3 else ""
        return (
            f"It is proven impossible: {'; '.join(shortages[:3])}{rest}. "
            f"Add what is short, or {remedy}."
        )
    verdict = "A design may exist, but none was found."
    if bound == math.inf:
        verdict = "It is proven impossible: the complete program has no solution."
    elif isinstance(settings, PublishedSettings):
        # The other methods leave out most lightpaths, which no effort makes up for.
        effort = " Or try a higher effort." if settings.method == "milp" else ""
        return f'{verdict} Use method = "search", which also says what is short.{effort}'
    else:
        remedy += ". If the limits should suffice, try a higher effort"
    if isinstance(settings, PublishedSettings) and settings.bidirectional:
        problem = replace(problem, bidirectional=True)
    greedy = SearchSettings(effort=0)
    if additions := sufficient_additions(problem, lambda each: search(each, greedy, partial)):
        return f"{verdict} It fits if you raise {some_of(additions, 12)}. Or {remedy}."
    return f"{verdict} Raise the limits, or {remedy}."
