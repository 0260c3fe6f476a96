"""A study's findings in words."""

from collections.abc import Iterator
from dataclasses import replace

from groomsim.report.render import wording
from groomsim.report.render.formatting import joined, percent
from groomsim.report.run.sweep_verdict import highest_load, over_the_sweep
from groomsim.results.metrics import BLOCKING, DROPPED, TTR, Metric, metric_named, metrics_in
from groomsim.results.ranking import against_leader
from groomsim.results.run import PolicySummary, RunData
from groomsim.stats.comparisons import Comparison
from groomsim.stats.estimates import CensoredEstimate


def with_verdict(result: RunData) -> RunData:
    """Return the result with its `verdict`, and with a `statement` in each comparison."""

    def stated(rows: list[Comparison]) -> list[Comparison]:
        return [replace(row, statement=_statement(row, result.time_unit)) for row in rows]

    sweep = result.sweep and [replace(p, comparisons=stated(p.comparisons)) for p in result.sweep]
    verdict = list(_verdict(result))
    return replace(result, comparisons=stated(result.comparisons), sweep=sweep, verdict=verdict)


def _statement(row: Comparison, time_unit: str) -> str:
    metric = metric_named(row.metric)
    row = row.reversed() if (row.difference.mean or 0) < 0 else row
    higher, lower, gap = row.a, row.b, wording.gap(metric, row.difference, time_unit)
    if row.significant:
        better, worse = (higher, lower) if metric.better == "higher" else (lower, higher)
        return f"{better} is better than {worse} on {metric.label}, by {gap}."
    if row.is_tie:
        return f"{higher} and {lower} tied on {metric.label} in every replication."
    return f"The data cannot tell {higher} from {lower} on {metric.label}: they differ by {gap}."


def _verdict(result: RunData) -> Iterator[str]:
    if len(result.policies) == 1:
        yield _alone(*next(iter(result.policies.items())))
    elif result.replications == 1:
        yield "One replication cannot tell the policies apart."
    else:
        for metric in metrics_in("verdict", shown_for=result):
            yield f"{wording.name(metric)}: {_ranking(result, metric)}."
    if dropping := [name for name, policy in result.policies.items() if DROPPED.of(policy).mean]:
        yield f"Reconfiguring drops traffic under {joined(dropping)}. Blocking leaves that out."
    if result.sweep:
        yield f"That is the scenario as written. {over_the_sweep(result.sweep)}"
    if search := result.search:
        yield from (highest_load(search, name) for name in search.policies)


def _alone(name: str, policy: PolicySummary) -> str:
    mean, low, high = policy.blocking.mean, policy.blocking.low, policy.blocking.high
    if mean is None:
        return "No request was offered."
    if mean == 0:
        limit = "" if high is None else f" Blocking is under {percent(high)}, with 95% confidence."
        return f"{name} rejected none of {policy.offered:,} requests.{limit}"
    interval = "" if low == high else f" (95%: {percent(low or 0)} to {percent(high or 0)})"
    return f"{name} rejects {percent(mean)} of the requests{interval}."


def _ranking(result: RunData, metric: Metric) -> str:
    rivals, unit = against_leader(result, metric), result.time_unit
    leader = rivals[0].b
    estimate = metric.of(result.policies[leader])
    if estimate.mean is None:
        return "no request was offered"
    censored = estimate.censored if isinstance(estimate, CensoredEstimate) else 0
    no_blocking = metric is BLOCKING and estimate.mean == 0
    if all(row.is_tie for row in rivals):
        unseen = no_blocking or (metric is TTR and censored == result.replications)
        return "no rejection was seen" if unseen else "the policies tied in every replication"
    value = ("at least " if censored else "") + wording.amount(metric, estimate.mean, unit)
    best = f"{leader} does best ({'no rejection seen' if no_blocking else value})"
    if close := [row.a for row in rivals if not row.significant]:
        if len(close) == len(rivals):
            return "the data cannot tell the best policy from the others"
        return f"{best}, but the data cannot tell it from {joined(close)}"
    nearest = rivals[0].reversed() if metric.better == "higher" else rivals[0]
    return f"{best}, and beats {rivals[0].a} by {wording.gap(metric, nearest.difference, unit)}"
