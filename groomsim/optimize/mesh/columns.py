"""The default method: column generation over slots and paths, then rounding.

For any prices of airtime, no schedule earns more than the most valuable slot, and a concurrent
flow of 1 pays at least its shortest paths. The ratio of the two bounds every concurrent flow.
"""

import math

import numpy as np

from groomsim.optimize.mesh.flow import FlowProgram, cost_of_demand
from groomsim.optimize.mesh.packing import improved
from groomsim.optimize.mesh.pricing import best_slot
from groomsim.optimize.mesh.problem import Found, MeshProblem, MeshSettings, Slot
from groomsim.optimize.mesh.rounding import rounded

_ROUNDS, _SEARCHES, _STEPS = 300, 12, 300
_PROOFS, _NODES = 8, 200
_STALL_ROUNDS, _STALL_GAIN = 20, 1e-3
_CLOSE = 1e-6


def generate_columns(problem: MeshProblem, settings: MeshSettings) -> Found:
    rng, arcs = np.random.default_rng(settings.seed), len(problem.arcs)
    master = FlowProgram(problem, np.eye(arcs), np.zeros(arcs))
    for alone in np.eye(arcs):
        master.add_slot(improved(problem.air, alone, (), 0, rng))
    bound = math.inf
    for _ in range(settings.work(_PROOFS)):
        converged = _search(master, settings, rng)
        prices = np.where(master.prices > 1e-9 * master.prices.max(), master.prices, 0.0)
        slot, most = best_slot(problem, prices, settings.work(_NODES), rng)
        bound = min(bound, most / cost_of_demand(problem, prices))
        if not converged or not _offer(master, improved(problem.air, prices, slot, 0, rng)):
            break
    master.solve_over_all_paths()
    flows, counts = {"unrounded_flow": master.flow}, {"columns": len(master.slots)}
    return Found(rounded(master, settings, rng), bound, flows, counts)


def _search(master: FlowProgram, settings: MeshSettings, rng: np.random.Generator) -> bool:
    """Add what local search finds. True if it ran out of columns, and not of patience."""
    air, flows, patience = master.problem.air, [], settings.work(_STALL_ROUNDS)
    master.solve()
    for _ in range(settings.work(_ROUNDS)):
        flows.append(master.flow)
        if len(flows) > patience and flows[-1] < flows[-1 - patience] * (1 + _STALL_GAIN):
            break
        # The slots in use just pay their way, so any gain on one of them is a new column.
        in_use, prices = list(master.mix()), master.prices
        added = master.add_better_paths()
        for steps in (_STEPS, 10 * _STEPS):
            for start in rng.integers(len(in_use), size=_SEARCHES):
                added |= _offer(master, improved(air, prices, in_use[start], steps, rng))
            if added:
                break
        else:
            return True
        master.solve()
    return False


def _offer(master: FlowProgram, slot: Slot) -> bool:
    worth = master.prices @ master.problem.airtime([slot])
    return bool(worth > master.flow * (1 + _CLOSE)) and master.add_slot(slot)
