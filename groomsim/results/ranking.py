"""A study's comparisons, seen from its best policy."""

from groomsim.results.metrics import Metric
from groomsim.results.run.scores import Standings
from groomsim.stats.comparisons import Comparison


def against_leader(result: Standings, metric: Metric) -> list[Comparison]:
    """Return the comparisons of each other policy (a) with the best one (b), the nearest first."""

    def worse_by(row: Comparison) -> float:
        return (-1 if metric.better == "higher" else 1) * (row.difference.mean or 0.0)

    rows = [row for row in result.comparisons if row.metric == metric.name]
    rows += [row.reversed() for row in rows]
    leader = min(result.policies, key=lambda name: sum(worse_by(r) for r in rows if r.a == name))
    return sorted((row for row in rows if row.b == leader), key=worse_by)
