"""The highest load at which a policy still meets a blocking target."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from groomsim.model.errors import InputError
from groomsim.scenario.schema.run import SearchTable

Blocking = Mapping[str, float | None]


def check_search(table: SearchTable) -> None:
    if table.between[0] >= table.between[1]:
        raise InputError(f"search.between = {table.between}: put the lower value first.")


def highest_value(table: SearchTable, measure: Callable[[float], Blocking]) -> dict[str, Any]:
    """Bisect for where the estimate of blocking crosses the target, and where its limits do.

    The limits' crossings are the 95% interval of the value. A crossing outside `between` is None.
    """
    tried: dict[float, Blocking] = {}

    def meets(value: float, curve: str) -> bool:
        if value not in tried:
            tried[value] = measure(value)
        return (tried[value][curve] or 0.0) <= table.blocking

    def bracket(curve: str) -> tuple[float, float] | tuple[None, None]:
        good, bad = table.between
        if not meets(good, curve) or meets(bad, curve):
            return None, None
        while bad > good * (1 + table.tolerance):
            middle = math.sqrt(good * bad)
            good, bad = (middle, bad) if meets(middle, curve) else (good, middle)
        return good, bad

    value, _ = bracket("mean")
    has_interval = tried[table.between[0]]["high"] is not None
    low, high = (bracket("high")[0], bracket("low")[1]) if has_interval else (None, None)
    outside = "above" if meets(table.between[0], "mean") else "below"
    return {
        "status": "found" if value is not None else outside,
        "value": {"mean": value, "low": low, "high": high},
        "tried": [{"value": value, "blocking": tried[value]} for value in sorted(tried)],
    }
