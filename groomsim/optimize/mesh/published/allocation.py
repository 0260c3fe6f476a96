"""Problem II: airtime for the flows, with slots relaxed to parts of the time.

Channels are alike, so some optimum spreads each arc evenly over them. The rows are for that one.
"""

from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.optimize.mesh.flow import FlowProgram, Routing
from groomsim.optimize.mesh.problem import MeshProblem, MeshSettings, if_then_rows
from groomsim.optimize.mesh.published.blossoms import most_violated_blossom
from groomsim.optimize.mesh.published.primal_dual import primal_dual


@dataclass(frozen=True, eq=False)
class Allocation:
    """A solution of Problem II."""

    flow: float
    routing: Routing
    bound: float
    """The linear program's optimum, with the blossoms."""
    blossoms: int


def allocate(problem: MeshProblem, settings: MeshSettings) -> Allocation:
    """Solve Problem II, adding violated blossom inequalities one at a time: Table 4.2."""
    rows = relaxed_rows(problem)
    for blossoms in range(settings.blossoms + 1):
        exact = settings.relaxation == "lp"
        routing = _optimum(problem, rows).routing() if exact else primal_dual(problem, rows)
        load = routing.load(problem)
        flow = 1 / float((rows @ load).max())
        if blossoms == settings.blossoms:
            break
        if (blossom := most_violated_blossom(problem.model, flow * load)) is None:
            break
        rows = np.vstack([rows, blossom[0] / blossom[1]])
    return Allocation(flow, routing, _optimum(problem, rows).flow, blossoms)


def relaxed_rows(problem: MeshProblem) -> Floats:
    """Return (4.21), (4.22) and (4.23), as `rows @ load <= 1`."""
    model = problem.model
    heard, limits = if_then_rows(model.interference)
    return np.vstack([problem.shared_rows, heard / (model.channels * limits[:, None])])


def _optimum(problem: MeshProblem, rows: Floats) -> FlowProgram:
    program = FlowProgram(problem, rows, np.ones(len(rows)))
    program.solve_over_all_paths()
    program.shorten()
    return program
