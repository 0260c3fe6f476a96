"""Turning rows of results into pandas tables, and those into CSV."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from groomsim.formats.formulas import inert

Row = Mapping[str, Any]


def frame(rows: Iterable[Row]) -> pd.DataFrame:
    return pd.DataFrame(list(rows))


def cells(values: Row) -> dict[str, Any]:
    """Return the values with each list or dict written as JSON, so that it fits in one cell."""
    return {
        key: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
        for key, value in values.items()
    }


def as_csv(table: pd.DataFrame) -> str:
    return str(table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\r\n"))
