"""What a kind of study is.

A kind only chooses variants of the scenario and sums up their results. `Study` simulates them, so
every kind has workers, resuming and progress without knowing of them.
"""

from typing import Protocol, TypeVar

from groomsim.study.run.experiment import Experiment, Simulated

Summary_co = TypeVar("Summary_co", covariant=True)


class Simulate(Protocol):
    def __call__(self, variant: Experiment, *, quiet: bool = False) -> Simulated:
        """Simulate a variant. Its warnings become the study's, unless it is `quiet`."""


class StudyKind(Protocol[Summary_co]):
    """A source of variants of a scenario, and a summary of their results.

    Making one checks all that can be checked before anything is simulated.
    """

    @property
    def runs(self) -> int:
        """How many runs it expects to need, beyond those of the scenario as written."""

    def summary(self, simulate: Simulate, as_written: Simulated) -> Summary_co:
        """Simulate the variants, and sum them up."""
