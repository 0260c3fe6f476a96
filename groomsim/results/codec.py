"""Converting typed results to JSON and back, as their annotations direct.

A dataclass is an object with a key for each field. `Annotated` marks the exceptions.
"""

import functools
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields, is_dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

Typed = TypeVar("Typed")

INLINE = "inline"
"""Marks a dataclass, or a dict, whose keys stand among those of its owner."""
OMITTED_IF_NONE = "omitted if None"


@dataclass(frozen=True)
class Key:
    """Marks a field whose key differs from its name, as `from` must."""

    name: str


class ShapeError(ValueError):
    """The JSON does not have the shape of the type."""


@dataclass(frozen=True)
class _Field:
    name: str
    key: str
    kind: Any
    marks: tuple[object, ...]
    required: bool


def to_json(value: Any) -> Any:
    """Return a copy of a value in dicts, lists, numbers and text."""
    if value is None or type(value) in (float, int, str):  # nearly all are, and the rest is slow
        return value
    if isinstance(value, Mapping):
        return {key: to_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(each) for each in value]
    if not is_dataclass(value):
        return value
    keys: dict[str, Any] = {}
    kind: type = type(value)
    for field in _fields(kind):
        plain = to_json(getattr(value, field.name))
        if INLINE in field.marks:
            keys |= plain or {}
        elif plain is not None or OMITTED_IF_NONE not in field.marks:
            keys[field.key] = plain
    return keys


def from_json(kind: type[Typed], value: object) -> Typed:
    """Build a dataclass from JSON. Unknown keys are ignored, since a later release may add some.

    Raises:
        ShapeError: A key is missing, or has a value of the wrong type.
    """
    built: Typed = _read(kind, value, "")
    return built


def keys_of(kind: type) -> set[str]:
    """Return the keys that a dataclass has by name."""
    return {field.key for field in _fields(kind) if INLINE not in field.marks}


@functools.cache
def _fields(kind: type) -> list[_Field]:
    hints, found = get_type_hints(kind, include_extras=True), []
    for field in fields(kind):
        hint = hints[field.name]
        inner, *marks = get_args(hint) if get_origin(hint) is Annotated else [hint]
        key = next((mark.name for mark in marks if isinstance(mark, Key)), field.name)
        required = field.default is MISSING and field.default_factory is MISSING
        found.append(_Field(field.name, key, inner, tuple(marks), required))
    return found


def _read(kind: Any, value: Any, place: str) -> Any:
    origin, arguments = get_origin(kind) or kind, get_args(kind) or (Any, Any)
    if origin in (Union, UnionType):
        for member in arguments:
            with suppress(ShapeError):
                return _read(member, value, place)
        return _read(arguments[0], value, place)  # to raise the most likely member's error
    if isinstance(value, Mapping) and isinstance(kind, type) and is_dataclass(kind):
        return _read_dataclass(kind, value, place)
    if isinstance(value, Mapping) and origin in (dict, Mapping):
        return {key: _read(arguments[1], each, f"{place}.{key}") for key, each in value.items()}
    if isinstance(value, list | tuple) and origin is list:
        return [_read(arguments[0], each, place) for each in value]
    if kind is Any or (origin is Literal and value in arguments):
        return value
    if kind in (float, int, bool, str, NoneType) and isinstance(
        value, (int, float) if kind is float else kind
    ):
        return value
    raise ShapeError(f"{place.lstrip('.') or 'the whole'} is {value!r:.40}")


def _read_dataclass(kind: type, keys: Mapping[str, Any], place: str) -> Any:
    values = {}
    for field in _fields(kind):
        if INLINE in field.marks:
            values[field.name] = _read_inline(field.kind, keys, keys_of(kind), place)
        elif field.key in keys:
            values[field.name] = _read(field.kind, keys[field.key], f"{place}.{field.key}")
        elif field.required:
            raise ShapeError(f"{place}.{field.key} is missing".lstrip("."))
    return kind(**values)


def _read_inline(kind: Any, keys: Mapping[str, Any], taken: set[str], place: str) -> Any:
    """An inline dict gets the keys that its owner has not `taken`, and whose values fit it."""
    if get_origin(kind) is not dict:
        try:
            return _read(kind, keys, place)
        except ShapeError:
            if NoneType in get_args(kind):
                return None
            raise
    fitting = {}
    for key in (key for key in keys if key not in taken):
        with suppress(ShapeError):
            fitting[key] = _read(get_args(kind)[1], keys[key], place)
    return fitting
