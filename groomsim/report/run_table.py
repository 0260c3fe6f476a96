"""The table that `groomsim run` prints."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from groomsim.report.formatting import (
    Estimate,
    Style,
    counted,
    mean,
    number,
    percent,
    with_interval,
)
from groomsim.report.terminal import table, text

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
    points = result["sweep"]
    keys = list(points[0]["values"])
    if len(set(endings := [key.rpartition(".")[2] for key in keys])) == len(keys):
        keys = endings
    rows = table([*keys, "Policy"], dict(_columns(result, brief=True)))
    for point in points:
        values = [text(str(value)) for value in point["values"].values()]
        cells = dict(_columns({**result, **point}, brief=True)).values()
        for name, policy in point["policies"].items():
            rows.add_row(*values, text(name), *(cell(policy) for cell in cells))
            values = [text("")] * len(values)
    return rows


def _columns(
    result: Mapping[str, Any], brief: bool = False
) -> Iterator[tuple[str, Callable[[Policy], Text]]]:
    some = next(iter(result["policies"].values()))
    yield "Blocking", lambda policy: _cell(policy["blocking"], percent)
    if len(some["blocking_by_size"]) > 1 and not brief:
        yield "Bandwidth\nblocking", lambda policy: _cell(policy["bandwidth_blocking"], percent)
    if "unserved" in some and not brief:
        yield "Unserved", lambda policy: _cell(policy["unserved"], percent)
    if any(policy["cost"]["mean"] for policy in result["policies"].values()):
        yield f"Profit\nper {result['time_unit']}", lambda policy: _cell(policy["profit"])
    yield f"Time to\nrejection, {result['time_unit']}", _time_to_rejection
    yield "Lightpaths", lambda policy: _cell(policy["lightpaths"])
    if not brief:
        yield "Wavel.\nlinks", lambda policy: text(mean(policy["wavelength_links"]))
        yield "Recon-\nfigs", lambda policy: text(mean(policy["reconfigurations"]))
    yield "Units\ndropped", lambda policy: text(number(policy["dropped"] / result["replications"]))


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
    if censored := _listing(policies, lambda policy: policy["ttr"]["censored"]):
        yield (
            "* The true mean is longer: a replication with no rejection counts as its duration "
            f"({censored} of {replications})."
        )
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
