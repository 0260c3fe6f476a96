"""A study's findings in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from groomsim.report.metrics import METRICS, telling_metrics
from groomsim.report.render.formatting import joined, percent
from groomsim.report.run.ranking import against_leader, turned
from groomsim.report.run.sweep_verdict import highest_load, over_the_sweep

Json = Mapping[str, Any]


def with_words(result: Json) -> dict[str, Any]:
    """The result with a `verdict`, and a `statement` in each comparison."""

    def stated(results: Json) -> dict[str, Any]:
        rows = results["comparisons"]
        rows = [{**row, "statement": _statement(row, result["time_unit"])} for row in rows]
        return {**results, "comparisons": rows}

    worded = {**stated(result), "verdict": list(_verdict(result))}
    if "sweep" in result:
        worded["sweep"] = [stated(point) for point in result["sweep"]]
    return worded


def _statement(row: Json, time_unit: str) -> str:
    metric = METRICS[row["metric"]]
    row = turned(row) if row["difference"]["mean"] < 0 else row
    higher, lower, gap = row["a"], row["b"], metric.gap(row["difference"], time_unit)
    if row["significant"]:
        better, worse = (higher, lower) if metric.more_is_better else (lower, higher)
        return f"{better} is better than {worse} on {metric.name}, by {gap}."
    if row["difference"]["low"] == row["difference"]["high"] == 0:
        return f"{higher} and {lower} tied on {metric.name} in every replication."
    return f"The data cannot tell {higher} from {lower} on {metric.name}: they differ by {gap}."


def _verdict(result: Json) -> Iterator[str]:
    policies = result["policies"]
    if len(policies) == 1:
        yield _alone(*next(iter(policies.items())))
    elif result["replications"] == 1:
        yield "One replication cannot tell the policies apart."
    else:
        yield from (_ranking(result, metric) for metric in telling_metrics(result))
    if dropping := [name for name, policy in policies.items() if policy["dropped"]]:
        yield f"Reconfiguring drops traffic under {joined(dropping)}. Blocking leaves that out."
    if "sweep" in result:
        yield f"That is the scenario as written. {over_the_sweep(result['sweep'])}"
    for name, found in result.get("search", {}).get("policies", {}).items():
        yield highest_load(result["search"], name, found)


def _alone(name: str, policy: Json) -> str:
    mean, low, high = (policy["blocking"][key] for key in ("mean", "low", "high"))
    if mean is None:
        return "No request was offered."
    if mean == 0:
        limit = "" if high is None else f" Blocking is under {percent(high)}, with 95% confidence."
        return f"{name} rejected none of {policy['offered']:,} requests.{limit}"
    interval = "" if low == high else f" (95%: {percent(low)} to {percent(high)})"
    return f"{name} rejects {percent(mean)} of the requests{interval}."


def _ranking(result: Json, key: str) -> str:
    metric, rivals, unit = METRICS[key], against_leader(result, key), result["time_unit"]
    leader, topic = rivals[0]["b"], metric.name.capitalize()
    estimate = result["policies"][leader][key]
    if estimate["mean"] is None:
        return f"{topic}: no request was offered."
    if all(row["difference"]["low"] == row["difference"]["high"] == 0 for row in rivals):
        unseen = estimate["mean"] == 0 if key == "blocking" else key == "ttr" and _unhit(result)
        tie = "no rejection was seen" if unseen else "the policies tied in every replication"
        return f"{topic}: {tie}."
    value = ("at least " if estimate.get("censored") else "") + metric.amount(
        estimate["mean"], unit
    )
    if key == "blocking" and estimate["mean"] == 0:
        value = "no rejection seen"
    if close := [row["a"] for row in rivals if not row["significant"]]:
        if len(close) == len(rivals):
            return f"{topic}: the data cannot tell the best policy from the others."
        doubt = f"the data cannot tell it from {joined(close)}"
        return f"{topic}: {leader} does best ({value}), but {doubt}."
    nearest = turned(rivals[0]) if metric.more_is_better else rivals[0]
    gap = metric.gap(nearest["difference"], unit)
    return f"{topic}: {leader} does best ({value}), and beats {rivals[0]['a']} by {gap}."


def _unhit(result: Json) -> bool:
    return all(p["ttr"]["censored"] == result["replications"] for p in result["policies"].values())
