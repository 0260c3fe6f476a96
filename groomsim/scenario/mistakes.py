"""Looking for a scenario's other mistakes once one is found, so that all are reported together."""

import contextlib
import functools
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from groomsim.model.errors import InputError, map_checked
from groomsim.plugins.lookup import ROLES, find_part, use_of
from groomsim.plugins.own_rule import has_own_assignment
from groomsim.plugins.parameters import Model, parse
from groomsim.scenario.network.build import build_network
from groomsim.scenario.schema.network import NetworkTable
from groomsim.scenario.schema.scenario import ScenarioTable
from groomsim.scenario.schema.traffic import FlowTable
from groomsim.scenario.traffic.demand import listed_flow

_WHAT_IS_SIMULATED = ("time_unit", "network", "traffic", "clients")


def with_other_mistakes(
    error: InputError,
    document: Mapping[str, Any],
    folder: Path,
    build: Callable[[ScenarioTable], object],
) -> InputError:
    """Add to `error` the mistakes in each part of the scenario that can be checked by itself."""
    checks = [*_built_in_parts(document.get("policies"), folder)]
    if _parsed(ScenarioTable, document) is None:  # so no file has been read yet
        core = {key: document[key] for key in _WHAT_IS_SIMULATED if key in document}
        table = _parsed(ScenarioTable, core)
        checks.insert(0, lambda: build(table) if table else _check_nodes(document, folder))
    try:
        with warnings.catch_warnings(action="ignore"):
            map_checked(operator.call, checks)
    except InputError as others:
        return InputError(*dict.fromkeys([*error.args, *others.args]))
    return error


def _parsed(model: type[Model], table: object) -> Model | None:
    with contextlib.suppress(InputError):
        return parse(model, table) if isinstance(table, Mapping) else None
    return None


def _check_nodes(document: Mapping[str, Any], folder: Path) -> None:
    """Check the network, and the flows' nodes in it, though other keys of the traffic are wrong."""
    if table := _parsed(NetworkTable, document.get("network")):
        network, _ = build_network(table, False, folder)
        match document:
            case {"traffic": {"flows": list(listed)}}:
                flows = {index: _parsed(FlowTable, flow) for index, flow in enumerate(listed)}
                sound = {index: flow for index, flow in flows.items() if flow}
                map_checked(functools.partial(listed_flow, network), sound, sound.values())


def _built_in_parts(policies: object, folder: Path) -> Iterator[Callable[[], object]]:
    """A check of the name and parameters of each built-in part. No user's code is run."""

    def check(key: str, entry: object, place: str) -> None:
        find_part(ROLES[key], entry, place, folder).build()

    for name, policy in policies.items() if isinstance(policies, dict) else ():
        if not isinstance(policy, dict):
            continue
        if has_own_assignment(policy):
            policy = {key: entry for key, entry in policy.items() if key != "assignment"}
        for key, entry in ({"use": policy} if "use" in policy else policy).items():
            use = use_of(entry)
            if key in ROLES and isinstance(use, str) and ":" not in use:
                place = f"policies.{name}" + f".{key}" * (key != "use")
                yield functools.partial(check, key, entry, place)
