"""Tables with a row for each policy, and a column for each metric."""

from collections.abc import Sequence

from rich.table import Table

from groomsim.report.render import wording
from groomsim.report.render.formatting import setting, short_keys, with_interval
from groomsim.report.render.terminal import table, text
from groomsim.results.metrics import Metric, metrics_in
from groomsim.results.run.data import RunData, SweepPoint
from groomsim.results.run.scores import Scores, Standings
from groomsim.stats.estimates import CensoredEstimate, Estimate

CENSORED = " or more"


def metric_table(standings: Standings, metrics: Sequence[Metric], time_unit: str) -> Table:
    rows = table(["Policy"], [wording.heading(metric, time_unit) for metric in metrics])
    for name, policy in standings.policies.items():
        rows.add_row(text(name, "bold"), *(_cell(metric, policy) for metric in metrics))
    return rows


def sweep_table(result: RunData, points: Sequence[SweepPoint]) -> Table:
    metrics = metrics_in(result, "verdict", "figure")
    headings = [wording.heading(metric, result.time_unit) for metric in metrics]
    rows = table([*short_keys(points[0].values).values(), "Policy"], headings)
    for point in points:
        values = [text(setting(value)) for value in point.values.values()]
        for name, policy in point.overall.policies.items():
            rows.add_row(*values, text(name), *(_cell(metric, policy) for metric in metrics))
            values = [text("")] * len(values)
    return rows


def _cell(metric: Metric, policy: Scores) -> str:
    estimate = metric.of(policy)
    shown = estimate if metric.interval else Estimate(estimate.mean)
    cell = with_interval(shown, wording.style(metric))
    if isinstance(estimate, CensoredEstimate) and estimate.censored:
        return cell.replace(">", "over ") if cell.startswith(">") else f"{cell}{CENSORED}"
    return cell
