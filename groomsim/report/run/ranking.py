"""A study's comparisons, seen from its best policy."""

from collections.abc import Mapping
from typing import Any

from groomsim.report.metrics import METRICS

Json = Mapping[str, Any]


def turned(row: Json) -> dict[str, Any]:
    """The same comparison, as b less a."""
    mean, low, high = (row["difference"][key] for key in ("mean", "high", "low"))
    ends = {"low": None, "high": None} if low is None else {"low": -low, "high": -high}
    return {**row, "a": row["b"], "b": row["a"], "difference": {"mean": -mean, **ends}}


def against_leader(result: Json, metric: str) -> list[dict[str, Any]]:
    """The comparisons of each other policy (a) with the best one (b), the nearest first."""
    rows = [row for row in result["comparisons"] if row["metric"] == metric]
    both_ways = [*map(dict, rows), *map(turned, rows)]
    sign = -1 if METRICS[metric].more_is_better else 1
    leader = min(
        result["policies"],
        key=lambda name: sum(sign * r["difference"]["mean"] for r in both_ways if r["a"] == name),
    )
    rivals = [row for row in both_ways if row["b"] == leader]
    return sorted(rivals, key=lambda row: sign * row["difference"]["mean"])
