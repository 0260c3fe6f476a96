"""What a sweep or a search found, in words."""

from collections import Counter

from groomsim.report.render.formatting import counted, joined, number, percent, setting, short_keys
from groomsim.results.metrics import BLOCKING
from groomsim.results.ranking import against_leader
from groomsim.results.run import HighestValue, SearchData, SweepPoint


def over_the_sweep(points: list[SweepPoint]) -> str:
    size = counted(len(points), "point")
    if len(points[0].policies) == 1:
        return f"Over the sweep's {size}, {_span(points)}."
    wins = Counter(map(_clear_leader, points))
    unclear = wins.pop(None, 0)
    findings = [f"{name} wins {count}" for name, count in wins.most_common()]
    if unclear:
        findings.append(f"no policy clearly wins {f'the other {unclear}' if wins else 'any'}")
    return f"Of the sweep's {size}, judged by blocking, {joined(findings)}."


def _clear_leader(point: SweepPoint) -> str | None:
    rivals = against_leader(point, BLOCKING)
    return rivals[0].b if all(row.significant for row in rivals) else None


def _span(points: list[SweepPoint]) -> str:
    """Say between what values the blocking of a single policy runs."""
    names = short_keys(points[0].values)
    found = [
        (blocking, ", ".join(f"{names[k]} = {setting(v)}" for k, v in point.values.items()))
        for point in points
        for policy in point.policies.values()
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
    return _finding(search, name, found) + _lower_value_that_fails(search, found)


def _finding(search: SearchData, name: str, found: HighestValue) -> str:
    target, key, (least, most) = percent(search.blocking), search.key, search.between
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


def _lower_value_that_fails(search: SearchData, found: HighestValue) -> str:
    """Say if blocking did not rise with the key, as the search assumes that it does."""
    best = search.between[1] if found.status == "above" else found.value.mean or 0
    for trial in found.tried:
        if trial.value < best and (trial.blocking.mean or 0) > search.blocking:
            blocking, value = percent(trial.blocking.mean or 0), number(trial.value)
            return f" But it blocks {blocking} at {value}, so a lower value is not always safe."
    return ""
