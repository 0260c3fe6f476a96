"""Problem III: slots for Problem II's airtime, by Lagrangian relaxation and repair.

The multipliers of (4.31) are the same in every slot. So the subproblem says only which arcs take
their quotas, and every choice of slots for them is optimal. The thesis does not say how it chooses.
"""

from collections.abc import Iterator

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.optimize.mesh.problem import (
    InterferenceModel,
    MeshProblem,
    MeshSettings,
    MethodResult,
    Slot,
    if_then_rows,
)
from groomsim.optimize.mesh.published.allocation import allocate
from groomsim.optimize.mesh.slots import first_fit, repair_slot

_ITERATIONS = 10


def allocate_and_schedule(problem: MeshProblem, settings: MeshSettings) -> MethodResult:
    """Return the repaired iterate that carries most of the flow on Problem II's routes."""
    allocation, model = allocate(problem, settings), problem.model
    rng, count = np.random.default_rng(settings.seed), settings.slots
    airtime = allocation.flow * allocation.routing.load(problem)
    quotas = np.ceil(count * airtime / model.channels - 1e-9)  # (4.33)
    rows, limits = if_then_rows(model.interference)
    rows /= limits[:, None]
    multipliers = np.zeros(len(rows))

    best: tuple[tuple[float, float], list[Slot]] = (-1.0, 0.0), []
    for iteration in range(settings.work(_ITERATIONS)):
        taken = quotas * (multipliers @ rows < 1)  # (4.31)
        slots = [
            repair_slot(model, active, rng) for active in place_quotas(model, taken, count, rng)
        ]
        given = problem.airtime(slots) / count
        if (merit := (allocation.routing.carried(problem, given), given.sum())) > best[0]:
            best = merit, slots
        subgradient = rows @ taken / count - 1  # of (4.32)
        multipliers = np.maximum(0, multipliers + subgradient / np.sqrt(1 + iteration))
    (reduced, _), slots = best
    flows = {"allocated_flow": allocation.flow, "reduced_flow": reduced}
    return MethodResult(slots, allocation.bound, flows, {"blossoms": allocation.blossoms})


def place_quotas(
    model: InterferenceModel, quotas: Floats, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield `count` slots, by channel and arc, that give every arc its quota on each channel.

    Slots are filled in turn with what can be heard, the arcs furthest behind first. What finds no
    room is crowded into the last slots, where repair will cost least.
    """
    left, heard = np.tile(quotas, (model.channels, 1)), []
    for _ in range(count):
        channels, arcs = np.nonzero(left)
        order = np.lexsort((rng.random(len(arcs)), -left[channels, arcs] / quotas[arcs]))
        arcs, channels = first_fit(model, np.column_stack([arcs, channels])[order]).T
        left[channels, arcs] -= 1
        heard.append((channels, arcs))
    for places in reversed(heard):
        active = (left > 0).astype(float)
        active[places] = 0
        left -= active
        active[places] = 1
        yield active
