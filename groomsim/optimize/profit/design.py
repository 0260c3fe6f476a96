"""From a profit problem to a checked result, by any of the three methods."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from groomsim.model.configuration import Configuration, Lightpath
from groomsim.model.errors import InputError, require_choice
from groomsim.model.memo import solved_once
from groomsim.optical.features import OPTICAL, Feature, Honours
from groomsim.optical.validity import validated
from groomsim.optimize.profit import exact
from groomsim.optimize.profit.annealing import anneal
from groomsim.optimize.profit.grooming import VirtualLayer, routed_demands
from groomsim.optimize.profit.lagrangian import first_design, solve_lagrangian
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.programs import bound_and_prices
from groomsim.optimize.profit.result import ProfitResult

Method = Literal["best", "lagrangian", "exact"]

_IN_THE_PAPER = Feature.CONVERTER_LIMITS | Feature.FIBRES
HONOURS = Honours(
    "`profit`",
    _IN_THE_PAPER | Feature.DUPLEX | Feature.ROUTER_LIMITS | Feature.PORT_LIMITS,
    'use "jcet" or "fixed"',
)
LAGRANGIAN_HONOURS = Honours(
    '`profit` with `method = "lagrangian"`', _IN_THE_PAPER, 'use method = "best", or "jcet"'
)

# Work, at an effort of 1.
_SHORTLIST, _SEARCH_ITERATIONS = 100, 500
_LARGEST_ROUTING, _ROUTING_NODES = 6000, 20
_LARGEST_FULL, _FULL_NODES = 700, 3000
_EXACT_NODES = 200_000
_LARGEST_EXACT, _MOST_PATHS = 5000, 3000


def design_for_profit(
    problem: ProfitProblem, method: Method = "best", effort: float = 1.0, seed: int = 0
) -> ProfitResult:
    """Choose the demands to accept, and the lightpaths to carry them, for the most profit.

    The work is fixed by the problem and `effort`, so equal arguments give equal results on any
    machine. They are solved once.

    Args:
        problem: The network, with its costs, and the demands.
        method: `best` for annealing and programs, `lagrangian` for the paper's, or `exact` for an
            integer program that suits small networks.
        effort: Multiplies the work.
        seed: Of the annealing.

    Returns:
        A `configuration`, its `loss`, a proven `bound` on that, and the `prices` of the limits.

    Raises:
        InputError: An argument is out of range, or the method cannot honour the network.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter", {"costs.transceiver": 4})
        >>> problem = ProfitProblem(scenario.network, scenario.flows, (40, 10, 12, 5))
        >>> result = design_for_profit(problem)
        >>> result.loss, result.optimal
        (25.0, True)
    """
    require_choice("method", method, Method)
    if not 0 < effort < math.inf:
        raise InputError(f"effort = {effort!r} multiplies the work. Give a number above 0.")
    return _design(problem, method, effort, seed)


def honours(method: Method) -> Honours:
    return LAGRANGIAN_HONOURS if method == "lagrangian" else HONOURS


@solved_once
def _design(problem: ProfitProblem, method: Method, effort: float, seed: int) -> ProfitResult:
    honours(method).require(problem.network, OPTICAL)
    if not len(problem.paying) or not len(problem.pairs):
        return ProfitResult(problem, Configuration((), ()), problem.offered_revenue, {})
    if method == "lagrangian":
        result = solve_lagrangian(problem, effort)
    else:
        result = _search_and_prove(problem, method, effort, np.random.default_rng(seed))
    validated(problem.network, problem.flows, result.configuration, demand=np.array(problem.demand))
    gap, rounding = result.loss - result.bound, problem.tolerance + 1e-14 * problem.offered_revenue
    if gap < -rounding - 1e-6 * problem.offered_revenue:
        raise AssertionError("the bound exceeds a feasible loss, which is a fault in groomsim")
    return replace(result, bound=result.loss) if gap <= rounding else result


def _search_and_prove(
    problem: ProfitProblem, method: Method, effort: float, rng: np.random.Generator
) -> ProfitResult:
    largest = _LARGEST_EXACT if method == "exact" else _LARGEST_FULL * effort
    is_small = exact.routing_size(problem, len(problem.pairs)) <= largest
    paths = exact.simple_paths(problem, _MOST_PATHS) if is_small else None
    if paths is None and method == "exact":
        raise InputError(
            f'method = "exact" is for small networks: at most {_MOST_PATHS} fibre paths, and '
            f'{_LARGEST_EXACT} for node pairs × sources × sizes. Use method = "best".'
        )
    bound, prices = bound_and_prices(problem)
    iterations, coolings = math.ceil(_SEARCH_ITERATIONS * effort), anneal(problem, effort, rng)
    # A colder topology is tighter, and may not hold whole demands, so keep each cooling's best.
    topologies = list(filter(None, (_best_topology(problem, each, effort) for each in coolings)))
    designs = [_route_demands(problem, lightpaths, iterations) for lightpaths in topologies]
    # On a large network the annealing has little work for its size, and may lose to the paper's.
    best = min([*designs, first_design(problem, iterations)], key=problem.loss)
    if problem.loss(best) <= bound + problem.tolerance:
        return ProfitResult(problem, best, bound, prices)
    if paths is not None:
        nodes = effort * (_EXACT_NODES if method == "exact" else _FULL_NODES)
        best, proven = exact.branch_and_bound(problem, paths, best, nodes)
        return ProfitResult(problem, best, max(bound, proven), prices)
    for lightpaths in topologies:
        if exact.routing_size(problem, len(lightpaths)) <= _LARGEST_ROUTING * effort:
            routed = exact.FixedTopology(problem, lightpaths).route(effort * _ROUTING_NODES)
            best = min(best, routed or best, key=problem.loss)
    return ProfitResult(problem, best, bound, prices)


def _best_topology(
    problem: ProfitProblem, ranked: list[list[Lightpath]], effort: float
) -> list[Lightpath]:
    """Return the best of the annealing's topologies, as a linear program judges them."""
    distinct: dict[bytes, list[Lightpath]] = {}
    for lightpaths in filter(None, ranked):
        distinct.setdefault(problem.counts(problem.ends(lightpaths)).tobytes(), lightpaths)
    shortlist = list(distinct.values())[: math.ceil(_SHORTLIST * effort)]
    if not shortlist or exact.routing_size(problem, len(shortlist[0])) > _LARGEST_ROUTING * effort:
        return ranked[0]
    return min(shortlist, key=lambda each: exact.FixedTopology(problem.fluid, each).least_loss())


def _route_demands(
    problem: ProfitProblem, lightpaths: list[Lightpath], iterations: int
) -> Configuration:
    """Route the demands by the paper's extensive search, which suits any size."""
    layer = VirtualLayer.of(problem, problem.ends(lightpaths))
    _, routes = layer.extensive_search(iterations, math.inf)
    return problem.configuration(lightpaths, routed_demands(routes))
