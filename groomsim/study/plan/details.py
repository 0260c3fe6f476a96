"""Making a design's `Plan.details` safe to put among groomsim's own keys in the JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from groomsim.model.errors import warn
from groomsim.results.codec import INLINE, marks_of
from groomsim.results.plan import PlanData


def storable(details: Mapping[str, Any]) -> dict[str, Any]:
    """Return the details as JSON can hold them, under names that groomsim does not use."""
    kept: dict[str, Any] = {}
    for given, value in details.items():
        name = str(given)
        if marks_of(PlanData).get(name, INLINE) != INLINE:
            while (name := f"design_{name}") in details:
                pass
            warn(f'groomsim has a key "{given}" itself, so the plan\'s detail is kept as "{name}"')
        try:
            kept[name] = to_jsonable_python(value, inf_nan_mode="null", fallback=_plain)
        except (TypeError, ValueError, RecursionError):
            kept[name] = f"<{type(value).__qualname__} from Python>"
            warn(
                f'JSON cannot hold the plan\'s detail "{given}", so only its type is kept. Build '
                "it from numbers, text, lists and dicts."
            )
    return kept


def _plain(value: object) -> object:
    if not isinstance(value, np.ndarray | np.generic | range | Mapping):
        raise TypeError(value)
    return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()
