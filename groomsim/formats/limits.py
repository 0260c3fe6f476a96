"""How large an input may be. Each limit is far above real use, and is stated in the manual."""

from collections.abc import Callable, Iterable
from typing import Any

from groomsim.model.errors import InputError

LIMITS = {
    "bytes": 2**30,
    # A tree of Python objects takes ten times the room of its text.
    "characters of XML, JSON, GML or TOML": 2**27,
    "levels of nesting": 100,
    "files": 1_000_000,
    "nodes": 20_000,
    "links": 1_000_000,
    "flows": 1_000_000,
    "values": 250_000_000,
}


def check_limit(count: float, what: str) -> None:
    if count > LIMITS[what]:
        raise past_limit(what)


def past_limit(what: str) -> InputError:
    return InputError(f"this is past the limit of {LIMITS[what]:,} {what}. Use a part of it.")


def check_tree_size(text: str) -> None:
    check_limit(len(text), "characters of XML, JSON, GML or TOML")


def check_nesting(root: Any, children: Callable[[Any], Iterable[Any]] | None = None) -> None:
    """By default, of the tables and lists that JSON and TOML are read into."""
    level, depth = [root], 0
    while level:
        check_limit(depth := depth + 1, "levels of nesting")
        level = [child for parent in level for child in (children or _containers)(parent)]


def _containers(parent: Any) -> list[Any]:
    values = parent.values() if isinstance(parent, dict) else parent
    return [value for value in values if isinstance(value, dict | list)]
