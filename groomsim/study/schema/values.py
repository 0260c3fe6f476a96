"""Kinds of value that several sections take."""

from typing import Annotated

from pydantic import BeforeValidator, Field, PlainValidator

MOST_UNITS = 10**12


def _name(value: object) -> object:
    return str(value) if type(value) is int else value


def _steps(value: object) -> tuple[float, ...]:
    values = value if isinstance(value, list | tuple) else [value]
    numbers = [x for x in values if isinstance(x, int | float) and not isinstance(x, bool)]
    if not values or len(numbers) < len(values) or not all(0 <= x <= MOST_UNITS for x in numbers):
        raise ValueError(f"it should be a number from 0 to {MOST_UNITS:.0e}, or a list of them")
    return tuple(map(float, numbers))


Name = Annotated[str, BeforeValidator(_name), Field(min_length=1)]
Count = Annotated[int, Field(ge=0, le=MOST_UNITS)]
Amount = Annotated[float, Field(ge=0)]
Steps = Annotated[tuple[float, ...], PlainValidator(_steps)]
