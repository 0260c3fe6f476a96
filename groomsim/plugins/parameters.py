"""Tables of keys that check and describe themselves: scenario sections and plug-in parameters."""

import json
import math
import re
import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, model_validator
from pydantic_core import ErrorDetails

from groomsim.model.errors import InputError, suggestion
from groomsim.model.units import duration

Model = TypeVar("Model", bound=BaseModel)

# pydantic warns of a parameter that is named like one of its deprecated methods, which works well.
_HARMLESS = r'Field name "(construct|copy|dict|json|schema|validate|parse_\w+)" in .* shadows'


@dataclass(frozen=True)
class _UnknownKey:
    """Replaces the value of an unknown key, so that pydantic's error for it carries the hint."""

    hint: str


class Parameters(BaseModel):
    """A base class for plug-ins whose parameters check and describe themselves.

    Each annotated attribute is a parameter, and the docstring under it is its help in
    `groomsim list`. It is a frozen, strict pydantic model, so `pydantic.Field` sets limits.

    Examples:
        >>> from pydantic import Field
        >>> class Patient(Parameters):
        ...     limit: float = Field(0.01, gt=0, le=1)
        ...     "The blocking that it puts up with."
        ...     window: Period = "30 min"
        >>> Patient(limit=0.05)
        Patient(limit=0.05, window='30 min')
    """

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        arbitrary_types_allowed=True,
    )

    if not TYPE_CHECKING:  # so that a subclass may give these abilities as plain values
        dial: ClassVar[Any]
        default_trigger: ClassVar[Any]
        details_type: ClassVar[Any]
        serves_clients: ClassVar[Any]
        uses_seed: ClassVar[Any]
        wireless: ClassVar[Any]

    def __init_subclass__(cls, **options: Any) -> None:
        warnings.filterwarnings("ignore", _HARMLESS)  # here, so that no later filter comes first
        super().__init_subclass__(**options)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict) or cls.model_config.get("extra") != "forbid":
            return table
        known = [field.alias or name for name, field in cls.model_fields.items()]
        return table | {
            key: _UnknownKey(suggestion(str(key), known) if known else "It takes no parameters.")
            for key in table
            if key not in known
        }

    @model_validator(mode="before")
    @classmethod
    def _take_choices_in_any_case(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        types = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        return {key: _as_declared(value, types.get(key)) for key, value in table.items()}


def keyword(text: str) -> str:
    """A key that is the same for "Birth death" and "birth-death"."""
    return re.sub(
        r"[-\s_\u2010-\u2015]+", "-", unicodedata.normalize("NFKC", text).casefold().strip()
    )


def _choices(annotation: Any) -> list[str]:
    """The words of each `Literal` in a type."""
    if get_origin(annotation) is Literal:
        return [word for word in get_args(annotation) if isinstance(word, str)]
    return [word for part in get_args(annotation) for word in _choices(part)]


def _as_declared(value: object, annotation: Any) -> object:
    if isinstance(value, list) and _choices(annotation):
        return [_as_declared(each, annotation) for each in value]
    if not isinstance(value, str) or value in (words := _choices(annotation)):
        return value
    return next((word for word in words if keyword(word) == keyword(value)), value)


def checked_duration(value: object) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError('it should be a number, or a duration such as "10 min"')
    try:
        length = duration(value, "s")
    except InputError as error:
        raise ValueError(str(error)) from None
    if math.isinf(length):
        raise ValueError("it should be a finite length of time")
    return value if isinstance(value, str) else float(value)


def _period(value: object) -> float | str:
    if duration(length := checked_duration(value), "s") == 0:
        raise ValueError("it should be longer than zero")
    return length


def _fraction(value: object) -> float:
    try:
        percent = isinstance(value, str) and value.strip().endswith("%")
        fraction = float(str(value).strip().removesuffix("%")) / (100 if percent else 1)
    except ValueError:
        fraction = math.nan
    if not 0 < fraction < 1:
        raise ValueError('it should be between 0 and 1, as in 0.05 or "5%"')
    return fraction


Fraction = Annotated[float, PlainValidator(_fraction)]
Duration = Annotated[float | str, PlainValidator(checked_duration)]
"""The type of a parameter that is a length of time, zero or more.

It is a number in the scenario's time unit, or a text. `view.time` turns either into a number.

Examples:
    >>> class Slow(Parameters):
    ...     delay: Duration = 0
    >>> Slow(delay="1 h 30 min").delay
    '1 h 30 min'
"""
Period = Annotated[float | str, PlainValidator(_period)]
"""The type of a parameter that is a `Duration` longer than zero.

Examples:
    >>> class Regular(Parameters):
    ...     period: Period = "1 h"
    >>> Regular(period=0)
    Traceback (most recent call last):
    pydantic_core._pydantic_core.ValidationError: ...it should be longer than zero...
"""


def parse(model: type[Model], table: Mapping[str, Any], place: str = "") -> Model:
    """Check `table`, or raise an `InputError` with all its mistakes."""
    try:
        return model.model_validate(dict(table))
    except ValidationError as failure:
        errors = failure.errors()
        mistakes = [_explain(error, place) for error in errors if not _is_misspelt(error, errors)]
        raise InputError(*mistakes) from None


def _is_misspelt(error: ErrorDetails, errors: list[ErrorDetails]) -> bool:
    """Return whether a key is missing only because it is misspelt, which another error says."""
    return error["type"] == "missing" and any(
        isinstance(other["input"], _UnknownKey)
        and other["loc"][:-1] == error["loc"][:-1]
        and f'"{error["loc"][-1]}"' in other["input"].hint
        for other in errors
    )


def _explain(error: ErrorDetails, place: str) -> str:
    for step in error["loc"]:
        place += f"[{step}]" if isinstance(step, int) else f".{step}" if place else str(step)
    if isinstance(error["input"], _UnknownKey):
        return f"{place} is not a known key. {error['input'].hint}"
    if error["type"] == "missing":
        return f"{place} is missing. Add it."
    if error["type"] in ("model_type", "dict_type"):
        fault = "it should be a table"
    else:
        fault = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{place} = {shown(error['input'])}: {fault.removesuffix('.')}."


def shown(value: object) -> str:
    """Return a value much as it is written in a scenario."""
    text = json.dumps(value, default=repr, ensure_ascii=False)
    return text if len(text) <= 70 else text[:67] + "..."
