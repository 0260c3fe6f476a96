"""Typed results as JSON and back. pydantic does the work, and this adds two marks for fields."""

import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter, model_serializer, model_validator

Typed = TypeVar("Typed")

INLINE = "inline"
"""Marks a dataclass or a dict whose keys stand among those of its owner."""
OMITTED_IF_NONE = "omitted if None"


class Marked:
    """The base of a dataclass that marks some of its fields, as in `Annotated[int, INLINE]`."""

    @model_serializer(mode="wrap")
    def _flattened(self, serialise: Callable[[Any], dict[str, Any]]):  # type: ignore[no-untyped-def]
        keys: dict[str, Any] = {}
        for key, value in serialise(self).items():
            mark = marks_of(type(self)).get(key)
            if mark == INLINE:
                keys |= value or {}
            elif value is not None or mark != OMITTED_IF_NONE:
                keys[key] = value
        return keys

    @model_validator(mode="before")
    @classmethod
    def _nested(cls, keys: Any) -> Any:
        """Offer each inline field all the keys that are not another field's."""
        marks = marks_of(cls)
        if INLINE not in marks.values() or not isinstance(keys, Mapping):
            return keys
        rest = {key: value for key, value in keys.items() if marks.get(key, INLINE) == INLINE}
        return {**keys, **{key: rest for key, mark in marks.items() if mark == INLINE}}


def _marks(kind: type) -> dict[str, str | None]:
    """Return each field's mark, or None, by its key in the JSON."""
    marks = {}
    for name, hint in get_type_hints(kind, include_extras=True).items():
        notes = get_args(hint)[1:] if get_origin(hint) is Annotated else ()
        key = next((note.alias for note in notes if hasattr(note, "alias")), name)
        marks[key] = next((note for note in notes if isinstance(note, str)), None)
    return marks


marks_of: Callable[[type], dict[str, str | None]] = functools.cache(_marks)
_adapter: Callable[[type], TypeAdapter[Any]] = functools.cache(TypeAdapter)


def to_json(value: object) -> Any:
    """Return a copy of a dataclass or a dict, in dicts, lists, numbers and text."""
    return _adapter(type(value)).dump_python(value, mode="json", by_alias=True)


def from_json(kind: type[Typed], keys: object) -> Typed:
    """Build a dataclass from JSON. Unknown keys are ignored, since a later release may add some.

    Raises:
        pydantic.ValidationError: A key is missing, or has a value of the wrong type.
    """
    built: Typed = _adapter(kind).validate_python(keys)
    return built
