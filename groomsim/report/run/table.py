"""The tables that `groomsim run` prints."""

from collections.abc import Iterator, Mapping, Sequence

from rich.console import Group, RenderableType
from rich.table import Table

from groomsim.report.render import wording
from groomsim.report.render.formatting import (
    Style,
    counted,
    number,
    percent,
    setting,
    short_keys,
    with_interval,
)
from groomsim.report.render.terminal import table, text
from groomsim.results.metrics import Metric, metrics_in
from groomsim.results.run import PolicySummary, RunData, SweepPoint
from groomsim.stats.estimates import CensoredEstimate, Estimate


def run_table(result: RunData) -> Group:
    parts: list[RenderableType] = [text(result.title, "bold")] if result.title else []
    parts += text(scope(result)), "", policy_table(result)
    if result.sweep:
        parts += "", sweep_table(result, result.sweep)
    return Group(*parts, "", *map(text, result.verdict))


def scope(result: RunData) -> str:
    """Return the line that says how much was simulated."""
    unit, runs = result.time_unit, counted(result.replications, "replication")
    warmup = f" after a warm-up of {number(result.warmup)} {unit}" if result.warmup else ""
    return f"{runs} of {number(result.duration)} {unit}{warmup}, seed {result.seed}"


def policy_table(result: RunData) -> Group:
    metrics = metrics_in("verdict", "figure", "table", shown_for=result)
    notes = (text(note, "dim") for note in _notes(result))
    return Group(metric_table(result, metrics), "", *notes)


def metric_table(result: RunData, metrics: Sequence[Metric]) -> Table:
    """Return a row for each policy, with a column for each of these metrics."""
    rows = table(["Policy"], _headings(result, metrics))
    for name, policy in result.policies.items():
        rows.add_row(text(name, "bold"), *(_cell(metric, policy) for metric in metrics))
    return rows


def sweep_table(result: RunData, points: Sequence[SweepPoint]) -> Table:
    metrics = metrics_in("verdict", "figure", shown_for=result)
    rows = table([*short_keys(points[0].values).values(), "Policy"], _headings(result, metrics))
    for point in points:
        values = [text(setting(value)) for value in point.values.values()]
        for name, policy in point.policies.items():
            rows.add_row(*values, text(name), *(_cell(metric, policy) for metric in metrics))
            values = [text("")] * len(values)
    return rows


def _headings(result: RunData, metrics: Sequence[Metric]) -> list[str]:
    return [wording.heading(metric, result.time_unit) for metric in metrics]


def _cell(metric: Metric, policy: PolicySummary) -> str:
    estimate = metric.of(policy)
    mark = "*" if isinstance(estimate, CensoredEstimate) and estimate.censored else ""
    shown = estimate if metric.interval else Estimate(estimate.mean)
    return with_interval(shown, wording.style(metric)) + mark


def _notes(result: RunData) -> Iterator[str]:
    policies, replications = result.policies, result.replications
    if replications == 1:
        yield "One replication gives no intervals."
    else:
        yield "Means over the replications, with 95% intervals (±, [ ]) or limits (<, >)."
    if any(policy.ttr.censored for policy in result.every_policy):
        yield "* The true mean is longer: a replication with no rejection counts as its duration."
        if replications > 1 and any(policy.ttr.high is None for policy in result.every_policy):
            yield "Where none had a rejection, > gives the 95% lower limit of that mean."
        if censored := _nonzero({name: p.ttr.censored for name, p in policies.items()}):
            yield f"Replications with no rejection, of {replications}: {censored}."
    predicted = (f"{n} {percent(p.predicted.blocking)}" for n, p in policies.items() if p.predicted)
    if each := ", ".join(predicted):
        yield f"Blocking by the reduced-load fixed point, an approximation: {each}."
    for metric in metrics_in("note"):
        means = {name: metric.of(policy).mean for name, policy in policies.items()}
        if each := _nonzero(means, wording.style(metric)):
            yield f"{wording.title(metric, result.time_unit)}: {each}."


def _nonzero(values: Mapping[str, float | None], style: Style = number) -> str:
    return ", ".join(f"{name} {style(value)}" for name, value in values.items() if value)
