"""A policy's dial: the keys that trade its resources against its blocking, turned together."""

import json
from dataclasses import dataclass
from typing import Any

from groomsim.model.errors import InputError, suggestion
from groomsim.plugins.abilities import Dialled, supporting
from groomsim.scenario.load import Resolved
from groomsim.scenario.policies import PolicySpec
from groomsim.scenario.schema.run import DialTable
from groomsim.scenario.varied_keys import owner

AS_WRITTEN = 0.5


@dataclass(frozen=True)
class Dial:
    """Gives values for some keys at each position from 0 to 1."""

    stops: dict[str, tuple[float, float, float]]
    """Each key's values at 0, 0.5 and 1. Between them it moves by equal ratios, if it can."""
    declared: bool = True
    """If so, 0 uses the most resources, and 0.5 is the policy as written."""

    def values(self, position: float) -> dict[str, Any]:
        if self.declared and position == AS_WRITTEN:
            return {key: middle for key, (_, middle, _) in self.stops.items()}
        return {key: _at(position, *stops) for key, stops in self.stops.items()}

    def is_within(self, policy: str) -> bool:
        """Return whether it changes nothing but this policy."""
        return all(owner(key) == policy for key in self.stops)


def named_dial(table: DialTable) -> Dial:
    a, b = table.between
    middle = _between(a, b, 0.5)
    return Dial({table.key: (a, middle, b)}, declared=False)


def declared_dial(spec: PolicySpec) -> Dial:
    """Return the dial that a policy's parts declare. It has no keys if they declare none."""
    stops = {}
    name = spec.name if spec.name.replace("-", "_").isidentifier() else json.dumps(spec.name)
    for part in spec.parts:
        dialled = supporting(Dialled, part.build())
        place = f"policies.{name}" + part.place.removeprefix(f"policies.{spec.name}")
        for key, (generous, frugal) in dialled.dial.items() if dialled else ():
            if not isinstance(written := part.value_of(key), int | float):
                raise InputError(f"{part.place}: its dial names {key}, which must be a parameter.")
            ends = (min, max) if generous < frugal else (max, min)
            stops[f"{place}.{key}"] = ends[0](generous, written), written, ends[1](frugal, written)
    return Dial(stops)


def check_named_dials(scenario: Resolved) -> list[dict[str, Any]]:
    """Check `frontier.dials`, and return the values at both ends of each."""
    table, policies = scenario.table.frontier, scenario.table.policies
    for name, dial in table.dials.items() if table else ():
        place = f"frontier.dials.{name}"
        if name not in policies:
            raise InputError(f"{place}: there is no such policy. {suggestion(name, policies)}")
        if owner(dial.key) not in (None, name):
            raise InputError(f"{place}.key is a key of another policy. Give one of its own.")
        if dial.between[0] == dial.between[1]:
            raise InputError(f"{place}.between = {dial.between}: give two different values.")
    return [{d.key: end} for d in table.dials.values() for end in d.between] if table else []


def _at(position: float, first: float, middle: float, last: float) -> float:
    if position in (0, 1):
        return last if position else first
    if position < 0.5:
        value = _between(first, middle, 2 * position)
    else:
        value = _between(middle, last, 2 * position - 1)
    is_whole = isinstance(first, int) and isinstance(last, int)
    return round(value) if is_whole else float(f"{value:.3g}")


def _between(a: float, b: float, part: float) -> float:
    return float(a * (b / a) ** part) if a > 0 and b > 0 else a + (b - a) * part
