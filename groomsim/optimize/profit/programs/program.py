"""A program whose objective is the loss of profit."""

import math
from typing import Any

import numpy as np

from groomsim.model.arrays import Ints
from groomsim.optimize.solver.highs import Solution, solve
from groomsim.optimize.solver.program import Program


class ProfitProgram(Program):
    """A `Program` that remembers which rows are the network's limits. Their duals are prices."""

    def __init__(self, unit: float, constant: float = 0.0) -> None:
        super().__init__(unit, constant)
        self.limits: dict[str, list[tuple[Ints, Ints]]] = {}
        """For the scenario key of a limit: its rows, and the node or link of each."""

    def limit(self, key: str, high: Ints, places: Ints | None = None) -> Ints:
        """Add rows for one of the network's limits: one for each node, unless `places` is given."""
        rows, at = self.at_most(high), np.arange(len(high)) if places is None else places
        self.limits.setdefault(key, []).append((rows, at))
        return rows

    def branch(self, nodes: float, gap: float = 1e-7, **options: Any) -> Solution:
        """Run branch and bound for at most so many `nodes`, or to within `gap` times the unit."""
        most = min(math.ceil(nodes), 2**31 - 1)
        return solve(self, mip_rel_gap=0.0, mip_abs_gap=gap, mip_max_nodes=most, **options)
