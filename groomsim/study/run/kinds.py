"""What a kind of study is, and the simplest kind.

A kind only chooses variants of the scenario and sums up their results. `Study` simulates them, so
every kind has workers, resuming and progress without knowing of them.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from groomsim.results.run import ExperimentDetail
from groomsim.study.run.experiment import Experiment, Simulated

Simulate = Callable[[Experiment], Simulated]
Summary_co = TypeVar("Summary_co", covariant=True)


class StudyKind(Protocol[Summary_co]):
    """A source of variants of a scenario, and a summary of their results."""

    @property
    def variants(self) -> Sequence[Experiment]:
        """Those known beforehand. They are checked and counted before anything is simulated."""

    def summary(self, simulate: Simulate) -> Summary_co:
        """Simulate the variants, and any others that their results call for, and sum them up."""


class Single:
    """The scenario as it is written, with its results in full detail."""

    def __init__(self, base: Experiment) -> None:
        self.variants = [base]

    def summary(self, simulate: Simulate) -> ExperimentDetail:
        return simulate(self.variants[0]).detailed()
