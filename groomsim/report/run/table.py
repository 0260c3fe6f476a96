"""The table that `groomsim run` prints."""

from collections.abc import Callable, Iterator, Mapping
from statistics import fmean
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from groomsim.report.metrics import every_policy, occurs
from groomsim.report.render.formatting import (
    Estimate,
    Style,
    counted,
    mean,
    number,
    percent,
    setting,
    short_keys,
    with_interval,
)
from groomsim.report.render.terminal import table, text

Policy = Mapping[str, Any]


def run_table(result: Mapping[str, Any]) -> Group:
    heading = [text(result["title"], "bold")] if result["title"] else []
    swept: list[RenderableType] = ["", sweep_table(result)] if "sweep" in result else []
    verdict = map(text, result["verdict"])
    return Group(*heading, text(scope(result)), "", policy_table(result), *swept, "", *verdict)


def scope(result: Mapping[str, Any]) -> str:
    unit, runs = result["time_unit"], counted(result["replications"], "replication")
    warmup = f" after a warm-up of {number(result['warmup'])} {unit}" if result["warmup"] else ""
    return f"{runs} of {number(result['duration'])} {unit}{warmup}, seed {result['seed']}"


def policy_table(result: Mapping[str, Any]) -> Group:
    columns = dict(_columns(result))
    rows = table(["Policy"], columns)
    for name, policy in result["policies"].items():
        rows.add_row(text(name, "bold"), *(cell(policy) for cell in columns.values()))
    return Group(rows, "", *(text(note, "dim") for note in _notes(result)))


def sweep_table(result: Mapping[str, Any]) -> Table:
    points, columns = result["sweep"], dict(_columns(result, brief=True))
    rows = table([*short_keys(points[0]["values"]).values(), "Policy"], columns)
    for point in points:
        values = [text(setting(value)) for value in point["values"].values()]
        for name, policy in point["policies"].items():
            rows.add_row(*values, text(name), *(cell(policy) for cell in columns.values()))
            values = [text("")] * len(values)
    return rows


def _columns(
    result: Mapping[str, Any], brief: bool = False
) -> Iterator[tuple[str, Callable[[Policy], Text]]]:
    some, unit = next(iter(result["policies"].values())), result["time_unit"]
    yield "Blocking", lambda policy: _cell(policy["blocking"], percent)
    if len(some["blocking_by_size"]) > 1 and not brief:
        yield "Bandwidth\nblocking", lambda policy: _cell(policy["bandwidth_blocking"], percent)
    if "unserved" in some and not brief:
        yield "Unserved", lambda policy: _cell(policy["unserved"], percent)
    if occurs(result, "cost"):
        yield f"Profit\nper {unit}", lambda policy: _cell(policy["profit"])
    yield f"Time to\nrejection, {unit}", _time_to_rejection
    if occurs(result, "lightpaths"):
        yield "Lightpaths", lambda policy: _cell(policy["lightpaths"])
        if not brief:
            yield "Wavel.\nlinks", lambda policy: text(mean(policy["wavelength_links"]))
    if moving := occurs(result, "reconfigurations") and not brief:
        yield "Recon-\nfigs", lambda policy: text(mean(policy["reconfigurations"]))
    if moving or occurs(result, "dropped"):
        yield "Units\ndropped", _dropped


def _dropped(policy: Policy) -> Text:
    return text(number(fmean(policy["by_replication"]["dropped"])))


def _cell(estimate: Estimate, style: Style = number, mark: str = "") -> Text:
    return text(with_interval(estimate, style) + mark)


def _time_to_rejection(policy: Policy) -> Text:
    return _cell(policy["ttr"], mark="*" if policy["ttr"]["censored"] else "")


def _notes(result: Mapping[str, Any]) -> Iterator[str]:
    policies, replications = result["policies"], result["replications"]
    if replications == 1:
        yield "One replication gives no intervals."
    else:
        yield "Means over the replications, with 95% intervals (±, [ ]) or limits (<, >)."
    if any(policy["ttr"]["censored"] for policy in every_policy(result)):
        censored = _listing(policies, lambda policy: policy["ttr"]["censored"])
        yield "* The true mean is longer: a replication with no rejection counts as its duration."
        if (
            any(policy["ttr"]["high"] is None for policy in every_policy(result))
            and replications > 1
        ):
            yield "Where none had a rejection, > gives the 95% lower limit of that mean."
        if censored:
            yield f"Replications with no rejection, of {replications}: {censored}."
    predicted = {name: p["predicted"] for name, p in policies.items() if p.get("predicted")}
    if each := ", ".join(f"{name} {percent(p['blocking'])}" for name, p in predicted.items()):
        yield f"Blocking by the reduced-load fixed point, an approximation: {each}."
    if waits := _listing(policies, lambda policy: policy["provisioning_time"]["mean"] or 0):
        yield f"Mean provisioning time, {result['time_unit']}: {waits}."
    if moved := _listing(policies, lambda policy: policy["rearrangements"]["mean"]):
        yield f"Calls moved to admit another: {moved}."
    if unplaced := _listing(policies, lambda policy: policy["unplaced"] / replications):
        yield f"Units that did not fit at the start: {unplaced}."
    if failed := _listing(policies, lambda policy: policy["failed_designs"]["mean"]):
        yield f"Designs that could not place all the demand: {failed}."


def _listing(policies: Mapping[str, Policy], value: Callable[[Policy], float]) -> str:
    return ", ".join(f"{name} {number(value(p))}" for name, p in policies.items() if value(p))
