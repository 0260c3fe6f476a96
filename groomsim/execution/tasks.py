"""One replication of one policy, as a piece of work that can be sent anywhere and stored."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from groomsim.engine.setting import Replication, Setting
from groomsim.engine.simulation import Engine, Horizon, simulate
from groomsim.engine.tallies import Outcome
from groomsim.model.errors import InputWarning
from groomsim.optimize.memo import Answers, knowing
from groomsim.scenario.policies import Recipe

_ONE_AT_A_TIME = threading.RLock()  # catching warnings is not safe among threads

Product_co = TypeVar("Product_co", covariant=True)


class Work(Protocol[Product_co]):
    def perform(self, number: int) -> Product_co: ...


Task = tuple[Work[Product_co], int]
"""Some work, and the number of a replication."""


@dataclass(frozen=True, eq=False)
class Record:
    outcome: Outcome
    trace: dict[str, Any] | None
    warnings: list[str]
    """They would otherwise be lost in a worker."""

    def closer_look(self) -> dict[str, Any]:
        """The keys of a policy's results that come from its first replication alone."""
        trace = dict(self.trace or {})
        return {"predicted": trace.pop("predicted", None), "trace": trace}


@dataclass(frozen=True, eq=False)
class Opening:
    """What the optimisers found when the policy was first started, perhaps in another process."""

    solved: Answers = field(default_factory=dict)
    warnings: Sequence[str] = ()
    """A remembered answer does not give them again."""


@dataclass(frozen=True, eq=False)
class Job:
    """All that the replications of a policy have in common."""

    setting: Setting
    recipe: Recipe
    horizon: Horizon
    seed: int
    engine: Engine
    opening: Opening = field(default_factory=Opening)

    def perform(self, number: int) -> Record:
        replication = Replication(self.seed, number)
        with caught_warnings() as caught, knowing(self.opening.solved):
            policy = self.recipe.build()
            outcome, trace = simulate(self.setting, policy, self.horizon, replication, self.engine)
        messages = dict.fromkeys([*self.opening.warnings, *(str(each.message) for each in caught)])
        return Record(outcome, trace.to_dict() if trace else None, list(messages))


@contextmanager
def caught_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield caught
