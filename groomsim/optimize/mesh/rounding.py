"""Rounding a mix of slots, each with a part of the time, to a whole number of slots."""

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.optimize.mesh.flow import FlowProgram, Routing, best_routing
from groomsim.optimize.mesh.problem import MeshProblem, MeshSettings, Slot
from groomsim.optimize.mesh.slots import improve_slot
from groomsim.optimize.solver.highs import solve

_HALVINGS, _STEPS = 10, 100
_FEW_COLUMNS, _NODES, _GAP = 120, 200, 2e-3


def round_to_slots(
    master: FlowProgram, settings: MeshSettings, rng: np.random.Generator
) -> list[Slot]:
    """Return the best of three roundings, or of two if the program is too large to branch on."""
    problem, split = master.problem, master.routing()
    # With few slots, there may be none to spare for a flow's minor paths.
    unsplit = Routing([{max(shares, key=shares.__getitem__): 1.0} for shares in split.shares])
    schedules = [
        _fit_by_bisection(master, routing, settings.slots, rng) for routing in (split, unsplit)
    ]
    for slot in dict.fromkeys(slot for schedule in schedules for slot in schedule):
        master.add_slot(slot)
    if len(master.slots) <= _FEW_COLUMNS:
        schedules.append(_branch_and_bound(master, settings))
    return max(schedules, key=lambda slots: best_routing(problem, problem.airtime(slots))[0])


def _fit_by_bisection(
    master: FlowProgram, routing: Routing, count: int, rng: np.random.Generator
) -> list[Slot]:
    """Bisect for the greatest flow whose needs, rounded up arc by arc, fit in `count` slots.

    Rounding the needs, and not the slots' times, leaves no small flow without airtime.
    """
    problem, mix, prices = master.problem, master.mix(), master.prices.traffic
    load, urgency = routing.load(problem) * master.flow, prices + prices.mean() / 4
    best: list[Slot] = []
    low, high, length = 0.0, float(count), float(count)
    for _ in range(_HALVINGS + 1):
        slots = [slot for slot, time in mix.items() for _ in range(int(time * length + 1e-6))]
        needs = np.maximum(np.ceil(load * length - 1e-6), load > 0)
        if _cover(problem, slots, needs, urgency, count, rng):
            best, low = slots, length
        else:
            high = length
        if low == high:
            break
        length = (low + high) / 2
    while len(best) < count:
        given = problem.airtime(best)
        tightness = load / (given + 1e-3)
        best.append(
            improve_slot(problem.model, (tightness / tightness.max()) ** 8, (), _STEPS, rng)
        )
    return best


def _cover(
    problem: MeshProblem,
    slots: list[Slot],
    needs: Floats,
    urgency: Floats,
    count: int,
    rng: np.random.Generator,
) -> bool:
    """Add slots until the needs are met. False if that takes more than `count` in all."""
    lacking = needs - problem.airtime(slots)
    while (lacking > 0).any() and len(slots) < count:
        slots.append(improve_slot(problem.model, np.maximum(lacking, 0) * urgency, (), _STEPS, rng))
        lacking -= problem.airtime(slots[-1:])
    return not (lacking > 0).any()


def _branch_and_bound(master: FlowProgram, settings: MeshSettings) -> list[Slot]:
    program = master.in_whole_slots(settings.slots)
    x = solve(program, mip_max_nodes=settings.work(_NODES), mip_rel_gap=_GAP).x
    if x is None:
        return [()] * settings.slots
    slots = [slot for slot, column in master.slots.items() for _ in range(round(x[column]))]
    return slots + (slots[:1] or [()]) * (settings.slots - len(slots))
