"""Rules for who may use the capacity that a design leaves free."""

import warnings

import numpy as np
from numpy.typing import NDArray

from groomsim import InputWarning, Parameters, Period, Process, Reallocate, SpareProblem, View
from groomsim.optimize.spare import maximise_mttr


class Shared(Parameters):
    """All the flows on a lightpath share what is free. This is the default."""

    def allocate(self, problem: SpareProblem) -> None:
        return None


class NoSpare(Parameters):
    """Each flow is held to the level that it had at the last design."""

    def allocate(self, problem: SpareProblem) -> list[int]:
        return [0] * len(problem.routes)


class Reserving(Parameters):
    """A rule that shares out the spare again at each design and each slot of the forecast."""

    period: Period | None = None
    """Also share out the spare again this often."""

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


class Mttr(Reserving):
    """Reservations with the longest mean time to rejection if each flow's is exponential.

    It is the integer optimum of Huang's (3.29)-(3.31).
    """

    def allocate(self, problem: SpareProblem) -> NDArray[np.int64]:
        allocation = maximise_mttr(problem)
        if not allocation.optimal:
            message = "mttr reached its limit of work before it proved an allocation optimal"
            warnings.warn(message, InputWarning, stacklevel=1)
        return allocation.units
