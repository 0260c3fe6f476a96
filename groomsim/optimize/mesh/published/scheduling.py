"""Problem III: slots for Problem II's airtime, by Lagrangian relaxation and repair."""

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.optimize.mesh.problem import Found, MeshProblem, MeshSettings, Slot, if_then_rows
from groomsim.optimize.mesh.published.allocation import allocate
from groomsim.optimize.mesh.repair import repaired

_ITERATIONS, _REPAIR_EVERY = 100, 5


def allocate_and_schedule(problem: MeshProblem, settings: MeshSettings) -> Found:
    """Of the repaired iterates, the one that leaves most of the flow on Problem II's routes."""
    allocation, air = allocate(problem, settings), problem.air
    rng, count = np.random.default_rng(settings.seed), settings.slots
    airtime = allocation.flow * allocation.routing.load(problem)
    quotas = np.ceil(count * airtime / air.channels - 1e-9)  # (4.33)
    arcs = np.flatnonzero(quotas)
    relaxation = _Relaxation(problem, arcs, count)

    best: tuple[tuple[float, float], list[Slot]] = (-1.0, 0.0), []
    for iteration in range(settings.work(_ITERATIONS)):
        chosen = _best_slots(relaxation.profits(), quotas[arcs], rng)
        relaxation.step(chosen, 1 / np.sqrt(1 + iteration))
        if iteration % _REPAIR_EVERY == 0:
            active = np.zeros((count, air.channels, len(quotas)))
            active[..., arcs] = chosen
            slots = [repaired(air, each, rng) for each in active]
            given = problem.airtime(slots) / count
            if (merit := (allocation.routing.carried(problem, given), given.sum())) > best[0]:
                best = merit, slots
    (reduced, _), slots = best
    flows = {"allocated_flow": allocation.flow, "reduced_flow": reduced}
    return Found(slots, allocation.bound, flows, {"blossoms": allocation.blossoms})


class _Relaxation:
    """The multipliers of (4.30), for each slot and channel, and of (4.16) and (4.17)."""

    def __init__(self, problem: MeshProblem, arcs: np.ndarray, count: int) -> None:
        air = problem.air
        rows, limits = if_then_rows(air.hurt[np.ix_(arcs, arcs)])
        self._heard = rows / limits[:, None]
        self._shared = problem.shared_rows[:, arcs]
        self._on_heard = np.zeros((count, air.channels, len(arcs)))
        self._on_shared = np.zeros((count, len(self._shared)))

    def profits(self) -> Floats:
        """(4.31), by slot, channel and arc."""
        return 1 - self._on_heard @ self._heard - (self._on_shared @ self._shared)[:, None]

    def step(self, active: Floats, size: float) -> None:
        """Along the subgradient of (4.32)."""
        self._on_heard = np.maximum(0, self._on_heard + size * (active @ self._heard.T - 1))
        excess = active.sum(axis=1) @ self._shared.T - 1
        self._on_shared = np.maximum(0, self._on_shared + size * excess)


def _best_slots(profits: Floats, quotas: Floats, rng: np.random.Generator) -> Floats:
    """Each arc takes its quota of the most profitable slots on each channel, ties by lot."""
    drawn = profits + 1e-9 * rng.random(profits.shape)
    ranks = (-drawn).argsort(axis=0).argsort(axis=0)
    return np.asarray((ranks < quotas) & (profits > 0), float)
