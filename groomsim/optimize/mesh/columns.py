"""The default method: column generation over slots and paths, then rounding.

For any prices of airtime, no schedule earns more than the most valuable slot, and a concurrent
flow of 1 pays at least its shortest paths. The ratio of the two bounds every concurrent flow.
"""

import math
from collections.abc import Iterable

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.optimize.mesh.flow import FlowProgram
from groomsim.optimize.mesh.packing import improved
from groomsim.optimize.mesh.pricing import best_on_one_channel
from groomsim.optimize.mesh.problem import Air, Found, MeshProblem, MeshSettings, Slot
from groomsim.optimize.mesh.published.blossoms import most_violated_blossom
from groomsim.optimize.mesh.rounding import rounded

_ROUNDS, _SEARCHES, _STEPS = 300, 12, 300
_PROOFS, _PROOF_STEPS, _BLOSSOMS = 20, 4_000_000_000, 20
_STALL_ROUNDS, _STALL_GAIN = 20, 1e-3
_CLOSE = 1e-7


def generate_columns(problem: MeshProblem, settings: MeshSettings) -> Found:
    rng, arcs = np.random.default_rng(settings.seed), len(problem.arcs)
    master = FlowProgram(problem, np.eye(arcs), np.zeros(arcs))
    generator = _Generator(master, problem.air, settings, rng)
    if problem.air.channels == 1:
        bound = generator.prove()
    else:
        generator.search()
        bound = _bound_by_channel(problem, settings, rng)
    master.solve_over_all_paths()
    flows, counts = {"unrounded_flow": master.flow}, {"columns": len(master.slots)}
    return Found(rounded(master, settings, rng), bound, flows, counts)


def _bound_by_channel(
    problem: MeshProblem, settings: MeshSettings, rng: np.random.Generator
) -> float:
    """Relax the problem: each channel has a schedule of its own, and radios suffice on average.

    Blossom inequalities then restore much of what the average loses.
    """
    each_arc, shared = np.eye(len(problem.arcs)), problem.shared_rows
    slots: Iterable[Slot] = ()
    for _ in range(settings.work(_BLOSSOMS) + 1):
        limits = np.append(np.zeros(len(each_arc)), np.ones(len(shared)))
        gives = np.vstack([problem.air.channels * each_arc, 0 * shared])
        program = FlowProgram(problem, np.vstack([each_arc, shared]), limits, gives=gives)
        generator = _Generator(program, problem.air._replace(channels=1), settings, rng, slots)
        generator.search()
        load = program.flow * program.routing().load(problem)
        if (blossom := most_violated_blossom(problem.air, load)) is None:
            break
        shared, slots = np.vstack([shared, blossom[0] / blossom[1]]), program.slots
    return generator.prove(searched=True)


class _Generator:
    """Finds the columns of a program whose slots must suit `air`."""

    def __init__(
        self,
        program: FlowProgram,
        air: Air,
        settings: MeshSettings,
        rng: np.random.Generator,
        known: Iterable[Slot] = (),
    ) -> None:
        self.program, self.air, self.settings, self.rng = program, air, settings, rng
        for slot in list(known) or [self._filled(alone, ()) for alone in np.eye(len(air.tail))]:
            program.add_slot(slot)

    def search(self) -> None:
        """Add what local search finds, until it finds nothing or the flow stalls."""
        program, flows, patience = self.program, [], self.settings.work(_STALL_ROUNDS)
        program.solve()
        for _ in range(self.settings.work(_ROUNDS)):
            flows.append(program.flow)
            if len(flows) > patience and flows[-1] < flows[-1 - patience] * (1 + _STALL_GAIN):
                return
            # The slots in use just pay their way, so any gain on one of them is a new column.
            in_use, rewards = list(program.mix()), program.rewards
            added = program.add_better_paths()
            for steps in (_STEPS, 10 * _STEPS):
                for start in self.rng.integers(len(in_use), size=_SEARCHES):
                    added |= self._offer(self._filled(rewards, in_use[start], steps))
                if added:
                    break
            else:
                return
            program.solve()

    def prove(self, searched: bool = False) -> float:
        """A bound, on one channel. While the exact search is in reach, it supplies columns too."""
        program, problem, bound = self.program, self.program.problem, math.inf
        steps = left = self.settings.work(_PROOF_STEPS)
        for proof in range(self.settings.work(_PROOFS)):
            if proof or not searched:
                self.search()
            slot, most, spent = best_on_one_channel(problem, program.rewards, steps)
            bound, left = min(bound, program.bound(most)), left - spent
            if left <= spent or bound <= program.flow * (1 + _CLOSE):
                break
            if not self._offer(self._filled(program.rewards, slot)) | program.add_better_paths():
                break
        return bound

    def _filled(self, rewards: Floats, start: Slot, steps: int = 0) -> Slot:
        return improved(self.air, rewards, start, steps, self.rng)

    def _offer(self, slot: Slot) -> bool:
        worth = float(self.program.rewards @ self.program.problem.airtime([slot]))
        return worth > self.program.price_of_time + _CLOSE and self.program.add_slot(slot)
