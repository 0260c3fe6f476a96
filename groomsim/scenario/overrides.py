"""Changing a scenario's keys from outside its file, as `--set` does."""

import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from groomsim.model.control import INSTANT
from groomsim.model.errors import InputError, some_of, suggestion, warn
from groomsim.plugins.parameters import keyword
from groomsim.scenario.rates import default_unit

_STEP = re.compile(r'"([^"]*)"|([^.\[\]"]+)')


def assignment(text: str) -> tuple[str, Any]:
    """The key and value of "KEY=VALUE". A value that is not TOML is taken as text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f'--set {text}: write KEY=VALUE, as in --set run.duration="2 days"')
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def steps_of(key: str) -> list[str]:
    """The names in a dotted key. One that holds a dot is in quotes."""
    return [quoted or bare.strip() for quoted, bare in _STEP.findall(key)]


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `document` with each dotted key set. A number picks one entry, and * all."""
    result = dict(document)
    for key, value in overrides.items():
        if not (steps := steps_of(key)):
            raise InputError(f'cannot set "{key}". Name a key, as in run.seed.')
        match steps, result:
            case ["policies", name, _, *_], _ if name != "*":
                _require_policy(name, result.get("policies", {}), key)
            case ["network", "nodes", "*", setting], {"network": dict(network)}:
                _check_every_node(network, setting, key)
            case ["control", _], {"control": str(name)} if keyword(name) == "instant":
                result["control"] = INSTANT._asdict()
        result = _with(result, steps, value, key)
    # Another capacity must not change what a unit is, and so all the demands in units.
    has_new_capacity = ["network", "capacity"] in map(steps_of, overrides)
    if has_new_capacity and (unit := default_unit(document.get("network"))):
        result["network"] = {"unit": unit, **result["network"]}
    return result


def _require_policy(name: str, policies: Collection[str], key: str) -> None:
    if name not in policies:
        hint = suggestion(name, policies)
        if any(other.startswith(f"{name}.") for other in policies):
            hint += " Put double quotes around a name that holds a dot."
        raise InputError(f'cannot set {key}: there is no policy "{name}". {hint}')


def _check_every_node(network: Mapping[str, Any], setting: str, key: str) -> None:
    """The nodes that only the topology or the links name are beyond the reach of *."""
    general = f"network.radio.{setting}" if setting == "radios" else f"network.{setting}"
    remedy = "" if setting == "position" else f" For the nodes that are not listed, set {general}."
    if not (listed := network.get("nodes")):
        raise InputError(f"cannot set {key}: network.nodes lists none for * to stand for.{remedy}")
    if isinstance(listed, dict) and network.keys() & {"topology", "links"}:
        names = some_of(map(str, listed))
        warn(f"{key} reaches only the nodes that network.nodes lists: {names}.{remedy}")


def _with(container: Any, steps: list[str], value: Any, key: str) -> Any:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if step == "*" and container in ({}, []):
        raise InputError(f"cannot set {key}: the scenario lists nothing there for * to stand for.")
    if step == "*" and isinstance(container, list):
        return [_with(entry, rest, value, key) for entry in container]
    if step == "*" and isinstance(container, dict):
        return {name: _with(entry, rest, value, key) for name, entry in container.items()}
    if isinstance(container, list):
        if not step.isdecimal() or int(step) >= len(container):
            raise InputError(f'cannot set {key}: "{step}" must be from 0 to {len(container) - 1}.')
        return [
            _with(entry, rest, value, key) if index == int(step) else entry
            for index, entry in enumerate(container)
        ]
    if not isinstance(container, dict):
        if not key.startswith("policies"):
            raise InputError(f'cannot set {key}: {container!r:.40} has no key "{step}".')
        container = {"use": container}  # a part that was given by its name alone
    return {**container, step: _with(container.get(step, {}), rest, value, key)}
