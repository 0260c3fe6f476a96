"""One replication of one policy, as a piece of work that can be sent anywhere and stored."""

import threading
import warnings
from dataclasses import dataclass
from typing import Any

from groomsim.engine.setting import Replication, Setting
from groomsim.engine.simulation import Engine, Horizon, simulate
from groomsim.engine.tallies import Outcome
from groomsim.model.errors import InputWarning
from groomsim.study.policies import Recipe

_ONE_AT_A_TIME = threading.RLock()  # catching warnings is not safe among threads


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
class Job:
    """All that the replications of a policy have in common."""

    setting: Setting
    recipe: Recipe
    horizon: Horizon
    seed: int
    engine: Engine

    def perform(self, number: int) -> Record:
        replication = Replication(self.seed, number)
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            policy = self.recipe.build()
            outcome, trace = simulate(self.setting, policy, self.horizon, replication, self.engine)
        messages = dict.fromkeys(str(warning.message) for warning in caught)
        return Record(outcome, trace.to_dict() if trace else None, list(messages))


Task = tuple[Job, int]
"""A job, and the number of a replication."""
