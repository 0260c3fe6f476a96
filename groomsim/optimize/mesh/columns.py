"""The default method: column generation over slots and paths, then rounding.

For any prices of airtime, no schedule earns more than the most valuable slot, and a concurrent
flow of 1 pays at least its shortest paths. The ratio of the two bounds every concurrent flow.
"""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.optimize.mesh.flow import FlowProgram
from groomsim.optimize.mesh.packing import improved
from groomsim.optimize.mesh.pricing import best_on_one_channel, most_by_windows
from groomsim.optimize.mesh.problem import Air, Found, MeshProblem, MeshSettings, Slot
from groomsim.optimize.mesh.published.blossoms import most_violated_blossom
from groomsim.optimize.mesh.rounding import rounded

_ROUNDS, _SEARCHES, _STEPS = 300, 12, 300
_PROOFS, _FULL_PROOFS, _PROOF_STEPS, _BLOSSOMS = 20, 4, 400_000_000, 20
_WINDOW = 0.9  # of the arcs that one exact search could take
_SMOOTHING = 0.1  # the weight of a round's prices in their running mean
_STALL_ROUNDS, _STALL_GAIN = 20, 1e-3
_CLOSE = 1e-7


def generate_columns(problem: MeshProblem, settings: MeshSettings) -> Found:
    rng = np.random.default_rng(settings.seed)
    generator = Generator.for_whole(problem, settings, rng)
    generator.search()
    one_channel, master = problem.air.channels == 1, generator.program
    bound = generator.prove() if one_channel else _bound_by_channel(problem, settings, rng)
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
        generator = Generator(program, problem.air._replace(channels=1), settings, rng, slots)
        generator.search()
        load = program.flow * program.routing().load(problem)
        if (blossom := most_violated_blossom(problem.air, load)) is None:
            break
        shared, slots = np.vstack([shared, blossom[0] / blossom[1]]), program.slots
    return generator.prove()


class Generator:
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
        self.smoothed = program.prices
        """Prices swing from round to round, and their running mean is nearer the optimal ones."""
        for slot in (*known, *(self._filled(alone, ()) for alone in np.eye(len(air.tail)))):
            program.add_slot(slot)

    @classmethod
    def for_whole(
        cls, problem: MeshProblem, settings: MeshSettings, rng: np.random.Generator
    ) -> Self:
        """With nothing relaxed but the length of a slot."""
        arcs = len(problem.arcs)
        return cls(FlowProgram(problem, np.eye(arcs), np.zeros(arcs)), problem.air, settings, rng)

    def search(self, enough: float = math.inf) -> None:
        """Add what local search finds, until it finds nothing or the flow stalls or is `enough`."""
        program, flows, patience = self.program, [], self.settings.work(_STALL_ROUNDS)
        program.solve()
        for _ in range(self.settings.work(_ROUNDS)):
            flows.append(program.flow)
            stalled = len(flows) > patience and flows[-1] < flows[-1 - patience] * (1 + _STALL_GAIN)
            if stalled or program.flow >= enough:
                return
            program.drop_idle_slots()
            self.smoothed = self.smoothed.toward(program.prices, _SMOOTHING)
            # The slots in use just pay their way, so any gain on one of them is a new column.
            in_use, earned = list(program.mix()), program.prices.earned
            steadied = self.smoothed.toward(program.prices, 0.5).earned
            added = program.add_better_paths()
            for rewards, steps in ((steadied, _STEPS), (earned, _STEPS), (earned, 10 * _STEPS)):
                for start in self.rng.integers(len(in_use), size=_SEARCHES):
                    added |= self._offer(self._filled(rewards, in_use[start], steps))
                if added:
                    break
            else:
                return
            program.solve()

    def prove(self) -> float:
        """A bound, on one channel, after `search`. The exact search supplies columns too."""
        program, problem, bound = self.program, self.program.problem, math.inf
        steps = self.settings.work(_PROOF_STEPS)
        left = _FULL_PROOFS * steps
        for _ in range(self.settings.work(_PROOFS)):
            prices = program.prices
            slot, most, spent, reach = best_on_one_channel(problem, prices.earned, steps)
            bound, left = min(bound, prices.bound(problem, most)), left - spent
            if reach is not None:
                width = math.ceil(_WINDOW * reach)
                most = most_by_windows(problem, self.smoothed.earned, width, 2 * steps)
                return min(bound, self.smoothed.bound(problem, most))
            if left <= spent or bound <= program.flow * (1 + _CLOSE):
                break
            if not self._offer(self._filled(prices.earned, slot)) | program.add_better_paths():
                break
            self.search()
        return bound

    def _filled(self, rewards: Floats, start: Slot, steps: int = 0) -> Slot:
        return improved(self.air, rewards, start, steps, self.rng)

    def _offer(self, slot: Slot) -> bool:
        worth = float(self.program.prices.earned @ self.program.problem.airtime([slot]))
        return worth > self.program.price_of_time + _CLOSE and self.program.add_slot(slot)
