"""What a sweep or a search found, in words."""

from collections import defaultdict
from statistics import fmean

from groomsim.report.render.formatting import counted, joined, number, percent, setting, short_keys
from groomsim.report.run.findings import Findings
from groomsim.results.metrics import LOSS, equipment_in
from groomsim.results.ranking import against_leader
from groomsim.results.run.data import RunData, SearchData, SweepPoint
from groomsim.results.run.scores import Standings


def over_the_sweep(result: RunData, points: list[SweepPoint]) -> str:
    """Say who loses least at how many points. With a backtest, that is across its windows."""
    size = counted(len(points), "point")
    if len(points[0].policies) == 1:
        return f"Over the sweep's {size}, {_span(points)}."
    won = defaultdict(list)
    for point in points:
        won[_clear_leader(result, point.overall)].append(point.overall)
    unclear = len(won.pop(None, []))
    leaders = sorted(won.items(), key=lambda each: -len(each[1]))
    findings = [f"{name} loses least at {len(at)}{_owned(str(name), at)}" for name, at in leaders]
    if unclear:
        findings.append(f"no policy clearly does at the other {unclear}")
    if not won:
        return f"At none of the sweep's {size} does one policy clearly lose least."
    return f"Of the sweep's {size}, {joined(findings)}."


def _clear_leader(result: RunData, point: Standings) -> str | None:
    rivals = against_leader(point, LOSS)
    is_clear = all(
        row.significant and not Findings(result, point).may_be_luck(row) for row in rivals
    )
    return rivals[0].b if is_clear else None


def _owned(name: str, points: list[Standings]) -> str:
    """Say how much equipment a policy has at some points, and how much the others have."""
    metric = equipment_in(points[0].policies[name])
    used = [{n: metric.of(p).mean or 0 for n, p in each.policies.items()} for each in points]
    own = fmean(each.pop(name) for each in used)
    others = fmean(value for each in used for value in each.values())
    return f" (with {number(own)} {metric.label}, against {number(others)})" if own else ""


def _span(points: list[SweepPoint]) -> str:
    """Say between what values the blocking of a single policy runs."""
    names = short_keys(points[0].values)
    found = [
        (blocking, ", ".join(f"{names[k]} = {setting(v)}" for k, v in point.values.items()))
        for point in points
        for policy in point.overall.policies.values()
        if (blocking := policy.blocking.mean) is not None
    ]
    if not found:
        return "no request was offered"
    (least, best), (most, worst) = min(found), max(found)
    if least == most:
        return f"blocking stays at {percent(least)}" if least else "no rejection was seen"
    return f"blocking runs from {percent(least)} ({best}) to {percent(most)} ({worst})"


def highest_load(search: SearchData, name: str) -> str:
    found = search.policies[name]
    target, key, (least, most) = percent(search.blocking), search.key, search.between
    if found.fall:
        a, b = (f"{percent(t.blocking.mean or 0)} at {number(t.value)}" for t in found.fall)
        return (
            f"{name} has no highest safe {key}, since its blocking does not rise with it: it is "
            f"{a}, and {b}. Use a [sweep] to see the curve."
        )
    best = most if found.status == "above" else found.value.mean or 0
    for blocking in (trial.blocking for trial in found.tried if trial.value == best):
        unproven = blocking.mean == 0 and (blocking.high or 0) > search.blocking > 0
        if blocking.mean is None or unproven:
            wider = " Widen search.between too." if found.status == "above" else ""
            return (
                f"{name} rejected nothing at {key} = {number(best)}, but too few requests were "
                f"offered to show blocking within {target}. Lengthen run.duration.{wider}"
            )
    if found.status == "above":
        return f"{name} still blocks under {target} at {key} = {most:g}. Widen search.between."
    if found.status == "below":
        return f"{name} blocks over {target} even at {key} = {least:g}. Widen search.between."
    mean, low, high = found.value.mean or 0, found.value.low, found.value.high
    ends = ["out of range" if end is None else number(end) for end in (low, high)]
    interval = "" if low is high is None else f" (95%: {ends[0]} to {ends[1]})"
    return f"{name} keeps blocking within {target} up to {key} = {number(mean)}{interval}."
