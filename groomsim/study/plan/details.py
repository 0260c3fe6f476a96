"""Making a design's `Plan.details` safe to put among groomsim's own keys in the JSON."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from groomsim.model.errors import warn
from groomsim.results.codec import INLINE, marks_of
from groomsim.results.header import finite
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
            kept[name] = _plain(value)
            json.dumps(kept[name])
        except (TypeError, ValueError, RecursionError):
            kept[name] = f"<{type(value).__qualname__} from Python>"
            warn(
                f'JSON cannot hold the plan\'s detail "{given}", so only its type is kept. Build '
                "it from numbers, text, lists and dicts."
            )
    return kept


def _plain(value: Any) -> Any:
    """Convert what JSON lacks but can stand in for, and leave the rest as it is."""
    match value:
        case float():
            return finite(value)
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case Mapping():
            return {_plain(key): _plain(each) for key, each in value.items()}
        case tuple():
            return tuple(map(_plain, value))
        case list() | set() | frozenset() | range():
            return list(map(_plain, value))
        case os.PathLike():
            return os.fspath(value)
    return _plain(asdict(value)) if is_dataclass(value) and not isinstance(value, type) else value
