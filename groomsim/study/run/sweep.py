"""A scenario at several values of its keys, all under the same random numbers."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from groomsim.model.errors import InputError, located, suggestion
from groomsim.plugins.parameters import shown
from groomsim.scenario.load import Resolved
from groomsim.scenario.overrides import overridden, steps_of
from groomsim.study.run.experiment import Experiment

MOST_POINTS = 1000
_DETAIL = {"blocking_by_flow", "rejected_by_flow", "series", "changes", "trace", "survival"}


@dataclass(frozen=True, eq=False)
class Variations:
    """Makes experiments from one scenario with some of its keys changed."""

    scenario: Resolved
    changes: Mapping[str, int]

    def experiment(
        self, values: Mapping[str, Any], policies: Sequence[str], label: str
    ) -> Experiment:
        for key in {f"run.{name}" for name in self.changes} & set(values):
            raise InputError(f"{key} is both varied and given as an option. Leave one out.")
        document = narrowed(self.scenario.document, policies)
        with located(f"with {described(values)}"):
            varied = Resolved(overridden(document, values), self.scenario.folder)
            return Experiment(varied, policies, self.changes, label)


def owner(key: str) -> str | None:
    """The one policy that a key belongs to, if there is one."""
    match steps_of(key):
        case ["policies", name, *_] if name != "*":
            return name
    return None


def varied_keys(document: Mapping[str, Any]) -> list[str]:
    """Those of its sweep, and that of its search if it names one."""
    searched = document.get("search") or {}
    swept = _swept(document.get("sweep", {}))
    return [*swept, *([searched["key"]] if "key" in searched else [])]


def check_owners(keys: Sequence[str], policies: Collection[str]) -> None:
    for key in keys:
        if (name := owner(key)) is not None and name not in policies:
            raise InputError(
                f'cannot vary {key}: there is no policy "{name}". {suggestion(name, policies)}'
            )


def narrowed(document: Mapping[str, Any], policies: Sequence[str]) -> dict[str, Any]:
    """The scenario with only these policies. It no longer varies the keys of the others."""
    kept = {**document, "policies": {name: document["policies"][name] for name in policies}}
    idle = {key for key in varied_keys(document) if owner(key) not in (None, *policies)}
    if (document.get("search") or {}).get("key") in idle:
        del kept["search"]
    if idle & set(axes := _swept(document.get("sweep", {}))):
        table = kept.pop("sweep")
        if rest := {key: values for key, values in axes.items() if key not in idle}:
            kept["sweep"] = rest | {key: table[key] for key in ["together"] if key in table}
    return kept


def described(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())


def sweep_points(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of the listed values or, with `together`, the first of each, and so on."""
    axes = _swept(table)
    if not isinstance(together := table.get("together", False), bool):
        raise InputError(f"sweep.together = {shown(together)}: it should be true or false.")
    if not axes:
        if table:
            raise InputError('sweep varies no key. Add one, as in "traffic.scale" = [0.8, 1, 1.2].')
        return []
    lengths = [len(values) for values in axes.values()]
    if together and len(set(lengths)) > 1:
        raise InputError(f"sweep.together needs lists of one length, and they have {lengths}.")
    if (count := lengths[0] if together else math.prod(lengths)) > MOST_POINTS:
        raise InputError(f"sweep has {count} points, and the limit is {MOST_POINTS}. List fewer.")
    rows = zip(*axes.values(), strict=True) if together else itertools.product(*axes.values())
    return [dict(zip(axes, row, strict=True)) for row in rows]


def _swept(table: Mapping[str, Any]) -> dict[str, list[Any]]:
    return dict(_axes({key: value for key, value in table.items() if key != "together"}))


def _axes(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """TOML reads a dotted key as nested tables, unless it is quoted. Both mean the same here."""
    for name, values in table.items():
        is_policy = prefix == "policies." and isinstance(values, Mapping)
        key = prefix + (f'"{name}"' if is_policy and "." in name else name)
        if isinstance(values, Mapping):
            yield from _axes(values, key + ".")
        elif not isinstance(values, list | tuple) or not values:
            raise InputError(f"sweep.{key} = {shown(values)}: it should be a list of values.")
        elif (
            key.partition(".")[0] in ("sweep", "search", "time_unit", "title") or key == "policies"
        ):
            raise InputError(f"sweep.{key} cannot be varied. Make a scenario for each value.")
        else:
            yield key, list(values)


def without_detail(results: Mapping[str, Any]) -> dict[str, Any]:
    """What is kept of a point: its estimates and comparisons, but nothing by flow or by time."""
    kept = {key: value for key, value in results.items() if key not in ("bin_edges", "warnings")}
    kept["policies"] = {
        name: {key: value for key, value in policy.items() if key not in _DETAIL}
        for name, policy in results["policies"].items()
    }
    return kept
