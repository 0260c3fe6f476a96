"""The decomposition heuristic of section IV-B and appendix B."""

from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from groomsim.optimize.multihour.published.arcs import Arc
from groomsim.optimize.multihour.published.program import Routing
from groomsim.optimize.multihour.published.solving import MilpSolver

_WORTH_REPEATING = 0.01
_MOST_ROUNDS_OF_PHASE_4 = 10


def decompose(solver: MilpSolver) -> Routing:
    """Return routes for every piece, or for the blocks before the first that found no room."""
    pieces, size = len(solver.problem.pieces), solver.settings.block_size
    largest_first = np.argsort(-solver.problem.piece_demand.mean(axis=1), kind="stable").tolist()
    routing: Routing = {}
    for first in range(0, pieces, size):
        found, _ = solver.route(largest_first[first : first + size], routing)
        if found is None:
            return routing
        routing = found
    routing = _improve(solver, routing, _through_critical_switches)
    routing = _improve(solver, routing, _through_critical_routers)
    return _improve(solver, routing, _on_least_loaded_arcs, _MOST_ROUNDS_OF_PHASE_4)


def _improve(
    solver: MilpSolver,
    routing: Routing,
    choose: Callable[[MilpSolver, Routing], list[int]],
    rounds: float = np.inf,
) -> Routing:
    """Route the chosen pieces again, for as long as that gains more than 1%."""
    cost = solver.problem.cost(solver.configuration(routing))
    while rounds > 0 and (free := choose(solver, routing)):
        found = solver.route(free, routing)[0] or routing
        before, cost, rounds = cost, solver.problem.cost(solver.configuration(found)), rounds - 1
        routing = found if cost < before else routing
        if cost >= (1 - _WORTH_REPEATING) * before:
            break
    return routing


def _through_critical_switches(solver: MilpSolver, routing: Routing) -> list[int]:
    """Choose the pieces of phase 2: on lightly loaded arcs through switches past their knee."""
    lightpaths, knee = solver.configuration(routing).lightpaths, solver.problem.weights.knee
    passing = Counter(node for lightpath in lightpaths for node in lightpath.path[1:-1])
    critical = {
        node.name
        for node in solver.problem.network.nodes
        if node.switch_ports is not None and passing[node.name] > knee * node.switch_ports
    }
    return _on_least_loaded_arcs(solver, routing, lambda arc: bool(critical & {*arc.path[1:-1]}))


def _through_critical_routers(solver: MilpSolver, routing: Routing) -> list[int]:
    """Choose the pieces of phase 3: at routers past their knee, those in transit first."""
    problem = solver.problem
    entering = problem.entering(solver.configuration(routing)).max(axis=1)
    critical = {
        node.name
        for node, peak in zip(problem.network.nodes, entering, strict=True)
        if node.router_capacity is not None and peak > problem.weights.knee * node.router_capacity
    }
    stops = {piece: {arc.path[-1] for arc in uses} & critical for piece, uses in routing.items()}

    def rank(piece: int) -> tuple[bool, float]:
        only_ends_there = stops[piece] == {problem.flows[problem.pieces[piece].flow].target}
        return only_ends_there, -problem.piece_demand[piece].mean()

    return sorted(filter(stops.get, routing), key=rank)[: solver.settings.block_size]


def _on_least_loaded_arcs(
    solver: MilpSolver, routing: Routing, eligible: Callable[[Arc], bool] = lambda arc: True
) -> list[int]:
    """Choose the pieces of phase 4: those on as many of the least loaded arcs as make a block."""
    on_arc: dict[Arc, dict[int, float]] = defaultdict(dict)
    for piece, uses in routing.items():
        for arc in filter(eligible, uses):
            circuit = min(arc, arc.opposite) if solver.problem.network.duplex else arc
            on_arc[circuit][piece] = uses[arc] * solver.problem.piece_demand[piece].mean()
    chosen: set[int] = set()
    for loads in sorted(on_arc.values(), key=lambda loads: sum(loads.values())):
        if len(chosen | loads.keys()) > solver.settings.block_size:
            break
        chosen |= loads.keys()
    return sorted(chosen)
