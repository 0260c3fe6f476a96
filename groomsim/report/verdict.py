"""A study's findings in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from groomsim.report.formatting import number, percent
from groomsim.report.metrics import METRICS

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
        for metric in ("blocking", "unserved", "ttr", "lightpaths"):
            if metric in next(iter(policies.values())):
                yield _ranking(result, metric)
    if dropping := [name for name, policy in policies.items() if policy["dropped"]]:
        yield f"Reconfiguring drops traffic under {_joined(dropping)}. Blocking leaves that out."
    for name, found in result.get("search", {}).get("policies", {}).items():
        yield _reach(result["search"], name, found)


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
    value = ("at least " if estimate.get("censored") else "") + metric.amount(
        estimate["mean"], unit
    )
    if key == "blocking" and estimate["mean"] == 0:
        value = "no rejection seen"
    if close := [row["a"] for row in rivals if not row["significant"]]:
        if len(close) == len(rivals):
            return f"{topic}: the data cannot tell the best policy from the others."
        doubt = f"the data cannot tell it from {_joined(close)}"
        return f"{topic}: {leader} does best ({value}), but {doubt}."
    nearest = turned(rivals[0]) if metric.more_is_better else rivals[0]
    gap = metric.gap(nearest["difference"], unit)
    return f"{topic}: {leader} does best ({value}), and beats {rivals[0]['a']} by {gap}."


def _reach(search: Json, name: str, found: Json) -> str:
    target, key, (least, most) = percent(search["blocking"]), search["key"], search["between"]
    best = most if found["status"] == "above" else found["value"]["mean"]
    for blocking in (trial["blocking"] for trial in found["tried"] if trial["value"] == best):
        if blocking["mean"] is None or blocking["mean"] == 0 < search["blocking"] < (
            blocking["high"] or 0
        ):
            wider = " Widen search.between too." if found["status"] == "above" else ""
            return (
                f"{name} rejected nothing at {key} = {number(best)}, but too few requests were "
                f"offered to show blocking within {target}. Lengthen run.duration.{wider}"
            )
    if found["status"] == "above":
        return f"{name} still blocks under {target} at {key} = {most:g}. Widen search.between."
    if found["status"] == "below":
        return f"{name} blocks over {target} even at {key} = {least:g}. Widen search.between."
    mean, low, high = (found["value"][end] for end in ("mean", "low", "high"))
    ends = ["out of range" if end is None else number(end) for end in (low, high)]
    interval = "" if low is high is None else f" (95%: {ends[0]} to {ends[1]})"
    return f"{name} keeps blocking within {target} up to {key} = {number(mean)}{interval}."


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
