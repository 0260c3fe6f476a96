"""A study's comparisons, seen from its best policy."""

from groomsim.results.metrics import LOSS, Metric
from groomsim.results.run import Standings
from groomsim.stats.comparisons import Comparison


def against(result: Standings, name: str, metric: Metric) -> list[Comparison]:
    """Return the comparisons of each other policy (a) with this one (b)."""
    rows = [row for row in result.comparisons if row.metric == metric.name]
    return [row if row.b == name else row.reversed() for row in rows if name in (row.a, row.b)]


def worse_by(row: Comparison, metric: Metric) -> float:
    """Return by how much a does worse than b. It is negative if a does better."""
    return (-1 if metric.better == "higher" else 1) * (row.difference.mean or 0.0)


def against_leader(result: Standings, metric: Metric) -> list[Comparison]:
    """Return the comparisons of each other policy (a) with the best one (b), the nearest first."""
    each = (against(result, name, metric) for name in result.policies)
    rows = max(each, key=lambda rows: sum(worse_by(row, metric) for row in rows))
    return sorted(rows, key=lambda row: worse_by(row, metric))


def baseline(result: Standings) -> str:
    """Return the policy that the others are shown against: the first of those that lose least."""
    policies = result.policies
    return min(
        policies, key=lambda name: LOSS.of(policies[name]).mean or policies[name].blocking.mean or 0
    )
