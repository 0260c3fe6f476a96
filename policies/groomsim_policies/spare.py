"""Rules for who may use the capacity that a design leaves free."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from groomsim import Parameters, Period, Process, Reallocate, SpareProblem, View
from groomsim.optimize.spare import Allocation, maximise_mttr, maximise_survival
from groomsim.optimize.spare.by_link import a1, greedy_by_link, iterated_by_link, one_link
from groomsim.optimize.spare.continuous import relaxation, rounded_optimum
from groomsim.optimize.spare.problem import in_proportion
from groomsim_policies.notes import warn

Units = NDArray[np.int64]


class Shared(Parameters):
    """All the flows on a lightpath share what is free. This is the default.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Shared()})
        >>> groomsim.plan(scenario).data.spare is None
        True
    """

    def allocate(self, problem: SpareProblem) -> None:
        return None


class NoSpare(Parameters):
    """Each flow is held to the level that it had at the last design.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": NoSpare()})
        >>> groomsim.plan(scenario).data.spare.units
        [0, 0, 0, 0]
    """

    def allocate(self, problem: SpareProblem) -> list[int]:
        return [0] * len(problem.routes)


class Reserving(Parameters):
    """A rule that shares out the spare again at each design and each slot of the forecast."""

    period: Period | None = None
    """Also reallocate the spare capacity this often."""

    def watch(self, view: View) -> Process:
        if self.period is None:
            while True:
                yield view.next_slot()
                yield Reallocate()
        tick, slot = view.wait(self.period), view.next_slot()
        while True:
            yield tick | slot
            tick = view.wait(self.period) if tick.processed else tick
            slot = view.next_slot() if slot.processed else slot
            yield Reallocate()


class Equal(Reserving):
    """The flows on a lightpath get equal spare, as far as their other lightpaths allow.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Equal(period="1 h")})
        >>> groomsim.plan(scenario).data.spare.units
        [8, 7, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return in_proportion(problem, np.ones(len(problem.flows)))


class Proportional(Reserving):
    """The flows on a lightpath get spare in proportion to their expected demand.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Proportional()})
        >>> groomsim.plan(scenario).data.spare.units
        [15, 0, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return in_proportion(problem, problem.demand)


class _ForOneLink(Reserving):
    """Refuses a first design that has longer routes. For a later one, it warns and uses GA."""

    _has_begun: bool = False

    def allocate(self, problem: SpareProblem) -> Units:
        if self._has_begun and any(len(pools) > 1 for pools in problem.draws):
            warn(
                "one-link and a1 are for flows that cross one lightpath. A reconfiguration gave "
                'some a longer route, and while it lasted the spare was shared out by "ga"'
            )
            return greedy_by_link(problem)
        self._has_begun = True
        return self._rule(problem)

    @abstractmethod
    def _rule(self, problem: SpareProblem) -> Units: ...


class OneLink(_ForOneLink):
    """Huang's Alloc-1-link: each unit goes where it helps most. For flows of one lightpath.

    Examples:
        >>> import groomsim
        >>> one_hop = {"traffic.flows[3].to": "B"}
        >>> scenario = groomsim.load("ttr-holds", {**one_hop, "policies.mttr.spare": OneLink()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 22, 7]
    """

    def _rule(self, problem: SpareProblem) -> Units:
        return one_link(problem)


class A1(_ForOneLink):
    """Huang's A1: the continuous optimum, rounded and corrected. For flows of one lightpath.

    Examples:
        >>> import groomsim
        >>> one_hop = {"traffic.flows[3].to": "B"}
        >>> scenario = groomsim.load("ttr-holds", {**one_hop, "policies.mttr.spare": A1()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 22, 7]
    """

    def _rule(self, problem: SpareProblem) -> Units:
        return a1(problem)


class RandomRounding(Reserving):
    """Huang's RR: the continuous optimum, with flows rounded up in a random order.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": RandomRounding()})
        >>> groomsim.plan(scenario).data.spare.units
        [8, 7, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return rounded_optimum(problem, "rr")


class DerivativeRounding(Reserving):
    """Huang's DR: the continuous optimum, with the steepest flows rounded up first.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": DerivativeRounding()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return rounded_optimum(problem, "dr")


class WeightedRounding(Reserving):
    """Huang's WDR: as dr, with each flow's slope divided by the lightpaths that it crosses.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": WeightedRounding()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return rounded_optimum(problem, "wdr")


class Relax(Reserving):
    """Huang's Alloc-Relax: Lagrangian prices on the lightpaths, with the result made to fit.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Relax()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return relaxation(problem)


class Greedy(Reserving):
    """Huang's GA: Alloc-1-link on each lightpath, and a flow takes the least along its route.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Greedy()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return greedy_by_link(problem)


class Iterative(Reserving):
    """Huang's IA: as ga, with all flows competing again for what is left.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Iterative()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return iterated_by_link(problem)


class WeightedIterative(Reserving):
    """Huang's WIA: as ia, with each flow's gain divided by the lightpaths that it crosses.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": WeightedIterative()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return iterated_by_link(problem, weighted=True)


class Mttr(Reserving):
    """Reserves spare capacity for each flow, to maximise the mean time to rejection.

    It is the integer optimum of Huang's (3.29)-(3.31), which takes each flow's time as exponential.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Mttr()})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """

    def allocate(self, problem: SpareProblem) -> Units:
        return _units(maximise_mttr(problem), "mttr")


class Survival(Reserving):
    """Reserves spare capacity to maximise the exact chance of no rejection within a horizon.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("ttr-holds", {"policies.mttr.spare": Survival(horizon=24)})
        >>> groomsim.plan(scenario).data.spare.units
        [7, 8, 14, 7]
    """

    horizon: Period | None = None
    """By default, the true mean time to rejection of the result, found as a fixed point."""

    def allocate(self, problem: SpareProblem) -> Units:
        horizon = None if self.horizon is None else problem.time(self.horizon)
        return _units(maximise_survival(problem, horizon), "survival")


def _units(allocation: Allocation, rule: str) -> Units:
    if not allocation.optimal:
        warn(f"{rule} reached its limit of work before it proved an allocation optimal")
    return allocation.units
