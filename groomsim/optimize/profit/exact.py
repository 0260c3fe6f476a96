"""The whole problem as an integer program, for small networks."""

from collections.abc import Iterator
from itertools import chain

from groomsim.model.arrays import Floats, Ints, rounded
from groomsim.model.configuration import Configuration, Lightpath
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.programs.electrical import DemandRouting
from groomsim.optimize.profit.programs.optical import (
    FibreFlows,
    Paths,
    WavelengthAssignment,
    add_lightpaths,
)
from groomsim.optimize.profit.programs.program import ProfitProgram
from groomsim.optimize.profit.search.optics import OpticalLayer, add_lightpath

_START_NODES, _ASSIGNMENT_NODES = 1, 1000


def branch_and_bound(
    problem: ProfitProblem, paths: Paths, best: Configuration, nodes: float
) -> tuple[Configuration, float]:
    """Return the best configuration found in so many `nodes`, and a bound on the loss.

    Wavelengths are left out at first, and assigned afterwards. Only if that fails, or costs more,
    do they enter the program. `paths` must be all that there are; `best` is the design to beat.
    """
    bound = 0.0
    for with_wavelengths in (False, True):
        full = _FullProgram(problem, paths, with_wavelengths)
        solution = full.program.branch(nodes, start=full.start(best))
        bound = max(bound, solution.bound)
        if solution.x is None:
            break
        for design in chain([best], full.designs(solution.x)):
            best = min(best, design, key=problem.loss)
            if problem.loss(best) <= solution.objective + problem.tolerance:
                return best, bound
    return best, bound


class _FullProgram:
    def __init__(self, problem: ProfitProblem, paths: Paths, with_wavelengths: bool) -> None:
        self._problem, self._paths = problem, paths
        self.program = program = ProfitProgram(problem.least_amount, problem.offered_revenue)
        self._lit = lit = add_lightpaths(problem, program)
        most = problem.most_lightpaths[tuple(problem.pairs.T)]
        self._routing = DemandRouting(problem, program, problem.pairs, lit, most)
        self._routing.add_cuts(program, lit)
        self._wavelengths = None
        if with_wavelengths:
            self._wavelengths = WavelengthAssignment(problem, program, lit, paths)
        else:
            FibreFlows(problem, program, lit)

    def start(self, configuration: Configuration) -> Floats | None:
        """Return a feasible point with the configuration's virtual topology, if one is found."""
        counts = self._problem.counts(self._problem.ends(configuration.lightpaths))
        return self.program.branch(_START_NODES, fixed=(self._lit, counts)).x

    def designs(self, x: Floats) -> Iterator[Configuration]:
        """Yield configurations with the topology and routes of `x`, the quickest to find first."""
        if self._wavelengths:
            yield self._routing.configuration(x, self._wavelengths.lightpaths(x))
            return
        counts = rounded(x[self._lit])
        yield self._routing.configuration(x, _assign_greedily(self._problem, counts))
        if lightpaths := _assign_exactly(self._problem, self._paths, counts):
            yield self._routing.configuration(x, lightpaths)


def _assign_greedily(problem: ProfitProblem, counts: Ints) -> list[Lightpath]:
    """Return as many as fit of so many lightpaths for each pair."""
    optics = OpticalLayer.of(problem, int(counts.sum()))
    optics.set_prices(0.0, 0.0, hop=problem.tolerance)
    wanted = enumerate(problem.pairs.repeat(counts, axis=0).tolist())
    lit = [row for row, ends in wanted if add_lightpath(optics, row, *ends)]
    return optics.lightpaths(problem, lit)


def _assign_exactly(problem: ProfitProblem, paths: Paths, counts: Ints) -> list[Lightpath] | None:
    """Return the cheapest paths and wavelengths for so many lightpaths of each pair, if any."""
    program = ProfitProgram(problem.least_amount)
    lit = add_lightpaths(problem, program)
    wanted = [of_pair if count else [] for of_pair, count in zip(paths, counts, strict=True)]
    assignment = WavelengthAssignment(problem, program, lit, wanted)
    x = program.branch(_ASSIGNMENT_NODES, fixed=(lit, counts)).x
    return None if x is None else assignment.lightpaths(x)
