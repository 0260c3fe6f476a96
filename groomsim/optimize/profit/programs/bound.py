"""A bound for networks of any size, and its duals as prices.

The program does not route traffic over lightpaths. It tells direct units, which take one, from
those that are switched on the way, which take two or more, and it routes them all over the fibres.
Its size is the nodes times the fibres, plus the flows.
"""

import numpy as np

from groomsim.model.arrays import Ints
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.programs.optical import FibreFlows, add_lightpaths
from groomsim.optimize.profit.programs.program import ProfitProgram
from groomsim.optimize.profit.result import Prices
from groomsim.optimize.solver.highs import solve


def bound_and_prices(problem: ProfitProblem) -> tuple[float, Prices]:
    """Return a lower bound on the loss, and the price of each limit."""
    program = ProfitProgram(problem.least_amount, problem.offered_revenue)
    lit = add_lightpaths(problem, program)
    fibres = FibreFlows(problem, program, lit)
    source, target, size, _, _ = problem.paying_demands
    fibres.carry(source, target, _add_traffic(problem, program, lit), size)
    # At 50 nodes, the simplex method takes 7 times as long as the interior point method.
    solution = solve(program, relaxed=True, solver="ipm")
    if (duals := solution.duals) is None:
        return 0.0, {}
    prices = {
        key: np.sum([np.bincount(places, -duals[rows]) for rows, places in blocks], axis=0)
        for key, blocks in program.limits.items()
    }
    return max(0.0, solution.bound), prices


def _add_traffic(problem: ProfitProblem, program: ProfitProgram, lit: Ints) -> Ints:
    """Returns the columns of the accepted demands: a row of direct ones, and one of switched."""
    network, (tail, head) = problem.network, problem.pairs.T
    nodes, routing, capacity = len(network.nodes), network.costs.routing, network.capacity
    source, target, size, number, revenue = problem.paying_demands
    pair_of = np.full((nodes, nodes), -1)
    pair_of[tail, head] = np.arange(len(lit))
    pair = (np.maximum(pair_of, pair_of.T) if network.duplex else pair_of)[source, target]
    units, joined = size * number, pair >= 0

    direct, switched = program.columns(size * (routing - revenue), [number * joined] * 2)
    transit = program.columns(np.full(nodes, routing))
    offered = program.at_most(number)
    program.put(offered, [direct, switched])
    own = program.at_most(np.zeros(len(units)))
    program.put(own, direct)
    program.put(own[joined], lit[pair[joined]], -np.minimum(number, capacity // size)[joined])
    room = program.at_most(np.zeros(len(lit)))
    program.put(room[pair[joined]], direct[joined], size[joined])
    program.put(room, lit, -capacity)
    passing = program.at_most(np.zeros(1))
    program.put(passing, switched, size)
    program.put(passing, transit, -1)

    leaving = program.at_most(np.zeros(nodes))
    entering = leaving if network.duplex else program.at_most(np.zeros(nodes))
    routers = program.limit("router_capacity", problem.limits("router_capacity"))
    program.put(leaving[tail], lit, -capacity)
    program.put(entering[head], lit, -capacity)
    sides = [(leaving, source), (entering, target), (routers, target)]
    for rows, end in [*sides, (routers, source)] if network.duplex else sides:
        program.put(rows[end], [direct, switched], size)
        program.put(rows, transit)
    return np.array([direct, switched])
