"""A policy as the engine sees it: its parts, with their faults made readable."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

from groomsim.model.errors import GroomsimError, PolicyError
from groomsim.model.forecast import Forecast
from groomsim.model.units import duration
from groomsim.optical.recovery import Kind
from groomsim.optimize.grooming import GroomingRules
from groomsim.optimize.recovery import RecoveryRules
from groomsim.optimize.routing import RoutingRules
from groomsim.plugins.abilities import (
    Ability,
    AlternateRouting,
    OnlineGrooming,
    Recovery,
    supporting,
)
from groomsim.plugins.own_rule import OwnRule
from groomsim.plugins.protocols import Design


@dataclass(frozen=True, eq=False)
class Policy:
    """Fresh parts for one replication. A whole policy is one object that plays every part."""

    name: str
    design: Design
    parts: tuple[object, ...]
    """All of them, the design included."""
    forecast: Forecast

    @property
    def grooming_rules(self) -> GroomingRules | None:
        """The rules of an online policy, or None for a planned one."""
        if (online := self.part(OnlineGrooming)) is None:
            return None
        rules, own = online.grooming_rules(), self._own_rule
        return replace(rules, assignment=own) if own else rules

    @property
    def routing_rules(self) -> RoutingRules:
        """Those of a planned policy. Without a routing part, they add no routes."""
        if (own := self._own_rule) and not self.part(OnlineGrooming):  # there it is an assignment
            return own.as_routing()
        routing = self.part(AlternateRouting)
        return RoutingRules(routes=0) if routing is None else routing.routing_rules()

    @property
    def recovery_rules(self) -> RecoveryRules:
        """Without a recovery part, a lightpath that is cut stays dark."""
        if (recovery := self.part(Recovery)) is None:
            return RecoveryRules()
        rules = recovery.recovery_rules()
        if not isinstance(rules, RecoveryRules):
            raise PolicyError(f"recovery_rules must return a RecoveryRules, not {rules!r:.80}")
        if rules.kind not in (kinds := get_args(Kind)):
            raise PolicyError(f"kind = {rules.kind!r}. Choose from: {', '.join(kinds)}.")
        if rules.kind != "restore" and duration(rules.delay, "s"):
            raise PolicyError(f'a delay needs kind = "restore", not "{rules.kind}". Remove it.')
        return rules

    @property
    def _own_rule(self) -> OwnRule | None:
        return next((part for part in self.parts if isinstance(part, OwnRule)), None)

    def parts_with(self, ability: type[Ability]) -> list[Ability]:
        """Return the parts that follow a protocol."""
        return [able for part in self.parts if (able := supporting(ability, part)) is not None]

    def part(self, ability: type[Ability]) -> Ability | None:
        """Return the first part that follows a protocol, or None."""
        return next(iter(self.parts_with(ability)), None)


@contextmanager
def blamed_on(policy: str, when: Callable[[], str]) -> Iterator[None]:
    """Turn any exception into a `PolicyError` that names the policy, the time and the fault."""
    try:
        yield
    except Exception as error:
        raise PolicyError(f'policy "{policy}", {when()}: {describe(error)}') from error


def describe(error: BaseException) -> str:
    """Return the fault in one line, with the last place in the user's code that it passed."""
    # SimPy raises a copy of what a process raised, with the original as its cause.
    while type(error.__cause__) is type(error) and error.__cause__.args == error.args:
        error = error.__cause__
    fault = str(error) if isinstance(error, GroomsimError) else f"{type(error).__name__}: {error}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        if not _is_library(path):
            return f"{fault} (in {frame.name}, {path.name} line {frame.lineno})"
    return fault


def _is_library(path: Path) -> bool:
    ours = Path(__file__).parents[1]
    standard = Path(traceback.__file__).parent
    return (
        path.is_relative_to(ours)
        or path.is_relative_to(standard)
        or bool({"site-packages", "dist-packages", "groomsim_policies"} & set(path.parts))
        or path.name.startswith("<frozen")
    )
