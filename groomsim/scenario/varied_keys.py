"""The keys that a sweep or a search varies, and the policies that they belong to."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from groomsim.model.errors import InputError, suggestion
from groomsim.plugins.parameters import shown
from groomsim.scenario.overrides import steps_of

_FIXED = ("sweep", "search", "backtest", "frontier", "time_unit", "title")


def owner(key: str) -> str | None:
    """Return the one policy that a key belongs to, if there is one."""
    match steps_of(key):
        case ["policies", name, *_] if name != "*":
            return name
    return None


def varied_keys(document: Mapping[str, Any]) -> list[str]:
    """Return the keys of a scenario's sweep, and that of its search if it names one."""
    searched = document.get("search") or {}
    swept = sweep_axes(document.get("sweep", {}))
    return [*swept, *([searched["key"]] if "key" in searched else [])]


def check_owners(keys: Sequence[str], policies: Collection[str]) -> None:
    for key in keys:
        if (name := owner(key)) is not None and name not in policies:
            raise InputError(
                f'cannot vary {key}: there is no policy "{name}". {suggestion(name, policies)}'
            )


def narrowed(document: Mapping[str, Any], policies: Sequence[str]) -> dict[str, Any]:
    """Return the scenario with only these policies. It no longer varies the others' keys."""
    kept = {**document, "policies": {name: document["policies"][name] for name in policies}}
    idle = {key for key in varied_keys(document) if owner(key) not in (None, *policies)}
    if (document.get("search") or {}).get("key") in idle:
        del kept["search"]
    if idle & set(axes := sweep_axes(document.get("sweep", {}))):
        table = kept.pop("sweep")
        if rest := {key: values for key, values in axes.items() if key not in idle}:
            kept["sweep"] = rest | {key: table[key] for key in ["together"] if key in table}
    if dials := (document.get("frontier") or {}).get("dials"):
        left_out = document["policies"].keys() - set(policies)
        own = {name: dial for name, dial in dials.items() if name not in left_out}
        kept["frontier"] = {**document["frontier"], "dials": own}
    return kept


def described(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())


def sweep_axes(table: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the values that `[sweep]` lists for each dotted key."""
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
        elif key.partition(".")[0] in _FIXED or key == "policies":
            raise InputError(f"sweep.{key} cannot be varied. Make a scenario for each value.")
        else:
            yield key, list(values)
