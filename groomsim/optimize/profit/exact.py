"""The whole problem as an integer program, for small networks."""

from collections.abc import Iterator
from itertools import chain

from groomsim.model.arrays import Floats, Ints, rounded
from groomsim.model.configuration import Configuration, Lightpath
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.programs.electrical import Electrical
from groomsim.optimize.profit.programs.optical import (
    Coloured,
    FibreFlows,
    Paths,
    add_lightpaths,
)
from groomsim.optimize.profit.programs.program import ProfitProgram
from groomsim.optimize.profit.search.optics import Optics

_START_NODES, _COLOURING_NODES = 1, 1000


def branch_and_bound(
    problem: ProfitProblem, paths: Paths, best: Configuration, nodes: float
) -> tuple[Configuration, float]:
    """The optimum and its loss, or after so many `nodes` the best found and a bound.

    Wavelengths are left out at first, and assigned afterwards. Only if that fails, or costs more,
    do they enter the program. `paths` must be all that there are; `best` is the design to beat.
    """
    bound = 0.0
    for coloured in (False, True):
        whole = _Whole(problem, paths, coloured)
        solution = whole.program.branch(nodes, start=whole.start(best))
        bound = max(bound, solution.bound)
        if solution.x is None:
            break
        for design in chain([best], whole.designs(solution.x)):
            best = min(best, design, key=problem.loss)
            if problem.loss(best) <= solution.objective + problem.tolerance:
                return best, bound
    return best, bound


class _Whole:
    def __init__(self, problem: ProfitProblem, paths: Paths, coloured: bool) -> None:
        self._problem, self._paths = problem, paths
        self.program = program = ProfitProgram(problem.least_amount, problem.offered_revenue)
        self._lit = lit = add_lightpaths(problem, program)
        most = problem.most_lightpaths[tuple(problem.pairs.T)]
        self._electrical = Electrical(problem, program, problem.pairs, lit, most)
        self._electrical.add_cuts(program, lit)
        self._coloured = Coloured(problem, program, lit, paths) if coloured else None
        if not coloured:
            FibreFlows(problem, program, lit)

    def start(self, configuration: Configuration) -> Floats | None:
        """A point with the same virtual topology."""
        counts = self._problem.counts(self._problem.ends(configuration.lightpaths))
        return self.program.branch(_START_NODES, fixed=(self._lit, counts)).x

    def designs(self, x: Floats) -> Iterator[Configuration]:
        """Configurations with the topology and routes of `x`, the quickest to find first."""
        if self._coloured:
            yield self._electrical.configuration(x, self._coloured.lightpaths(x))
            return
        counts = rounded(x[self._lit])
        yield self._electrical.configuration(x, _colour_greedily(self._problem, counts))
        if lightpaths := _colour(self._problem, self._paths, counts):
            yield self._electrical.configuration(x, lightpaths)


def _colour_greedily(problem: ProfitProblem, counts: Ints) -> list[Lightpath]:
    """As many as fit of so many lightpaths for each pair."""
    optics = Optics.of(problem, int(counts.sum()))
    optics.set_prices(0.0, 0.0, hop=problem.tolerance)
    wanted = enumerate(problem.pairs.repeat(counts, axis=0).tolist())
    return optics.lightpaths(problem, [slot for slot, ends in wanted if optics.add(slot, *ends)])


def _colour(problem: ProfitProblem, paths: Paths, counts: Ints) -> list[Lightpath] | None:
    """The cheapest routes and wavelengths for so many lightpaths of each pair, if it finds any."""
    program = ProfitProgram(problem.least_amount)
    lit = add_lightpaths(problem, program)
    wanted = [of_pair if count else [] for of_pair, count in zip(paths, counts, strict=True)]
    coloured = Coloured(problem, program, lit, wanted)
    x = program.branch(_COLOURING_NODES, fixed=(lit, counts)).x
    return None if x is None else coloured.lightpaths(x)
