"""The figures and sections of a study's report."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from matplotlib.figure import Figure
from rich.table import Table

from groomsim.report.figures import comparison, sweeps, time_series
from groomsim.report.figures.network_map import network_maps
from groomsim.report.metrics import occurs
from groomsim.report.render.formatting import number, p_value, percent, with_interval
from groomsim.report.render.page import Folded, Picture, Section
from groomsim.report.render.terminal import table, text
from groomsim.report.run.log_table import MOST_LOGGED, log_table
from groomsim.report.run.table import policy_table, scope, sweep_table

Json = Mapping[str, Any]

_WORST = 5
_BARS = "Bars are 95% intervals. An open triangle is an upper limit, where nothing was rejected."
_FURTHER = {
    "carried": "Units carried",
    "electronic_switching": "Units switched in transit",
    "lightpaths_changed": "Lightpaths changed",
    "reallocations": "Reallocations",
}


def run_figures(result: Json) -> dict[str, Figure]:
    drawn = {name: policy["trace"]["lightpaths"] for name, policy in result["policies"].items()}
    lit = occurs(result, "lightpaths")
    figures = {
        "survival": comparison.survival(result),
        "time": time_series.through_time(result),
        "resources": comparison.blocking_against_resources(result),
        "map": network_maps(result["topology"], drawn if lit else {"": []}, "Mean fill"),
    }
    if result["comparisons"]:
        figures["differences"] = comparison.differences(result)
    if time_series.signal_names(result):
        figures["signals"] = time_series.signals(result)
    if "sweep" in result:
        figures["sweep"] = sweeps.sweep(result)
    if "search" in result:
        figures["search"] = sweeps.search(result)
    return figures


def run_sections(result: Json, figures: Collection[str]) -> Iterator[Section]:
    yield "Policies", [scope(result), policy_table(result), Folded("More", _further(result))]
    if result["comparisons"]:
        caption = (
            "Each policy against the best on that metric, from paired replications, with 95% "
            "intervals. A filled dot is significant after Holm's correction."
        )
        yield "Differences", [Picture("differences", caption), Folded("Every pair", _pairs(result))]
    if any(policy["predicted"] for policy in result["policies"].values()):
        caption = (
            "The reduced-load fixed point takes lightpaths to block independently. It is for the "
            "first replication's configuration."
        )
        yield "Analysis beside simulation", [_predictions(result), text(caption, "dim")]
    if len(next(iter(result["policies"].values()))["blocking_by_size"]) > 1:
        caption = (
            "The ratio is the smallest size's blocking over the largest's. It and Jain's index are "
            "1 when all sizes are blocked alike. The capacity ratio compares them unit for unit."
        )
        yield "Blocking by size", [_by_size(result), text(caption, "dim")]
    if "sweep" in result:
        yield "Sweep", [Picture("sweep", _BARS), sweep_table(result)]
    if "search" in result:
        yield "Highest load", [Picture("search", f"The values that the search tried. {_BARS}")]
    caption = "Kaplan-Meier curves of the time to the first rejection or dropped unit"
    bands = ", with pointwise 95% bands." if len(result["policies"]) <= 3 else "."
    yield "Time to rejection", [Picture("survival", caption + bands)]
    yield "Through time", [Picture("time", "Each bin pools all the replications.")]
    if "signals" in figures:
        caption = "What the policies recorded in the first replication. Dots are reconfigurations."
        yield "Shadow costs and other signals", [Picture("signals", caption)]
    if any(policy["changes"] for policy in result["policies"].values()):
        title = f"Each policy's first {MOST_LOGGED}, in the first replication"
        yield "Reconfigurations", [Folded(title, log_table(result))]
    yield from _resources(result)
    if any(policy["rejected"] for policy in result["policies"].values()):
        note = text("The flows with the most rejections, over all the replications.", "dim")
        yield "Worst flows", [_worst_flows(result), note]


def _resources(result: Json) -> Iterator[Section]:
    if not occurs(result, "lightpaths"):
        yield "The network", [Picture("map", "Grey lines are links.")]
        return
    lines = "A line joins the sweep's points that have the same traffic. " * ("sweep" in result)
    caption = f"Nearer the lower left is better. {lines}{_BARS}"
    yield "Blocking against resources", [Picture("resources", caption)]
    caption = (
        "The first replication, sampled once in each bin. Grey lines are links. An arc joins "
        "the ends of lightpaths, bends to the right of their direction, and is wider for more."
    )
    yield "Lightpaths", [Picture("map", caption)]


def _further(result: Json) -> Table:
    rows = table(["Policy"], [*_FURTHER.values(), "Units rerouted"])
    for name, policy in result["policies"].items():
        rerouted = number(policy["rerouted"] / result["replications"])
        rows.add_row(text(name), *(with_interval(policy[key]) for key in _FURTHER), rerouted)
    return rows


def _predictions(result: Json) -> Table:
    rows = table(["Policy", "Metric"], ["Predicted", "Simulated"])
    for name, policy in result["policies"].items():
        keys = ["blocking"] + ["bandwidth_blocking"] * (len(policy["blocking_by_size"]) > 1)
        for key in keys if policy["predicted"] else ():
            values = percent(policy["predicted"][key]), with_interval(policy[key], percent)
            rows.add_row(text(name), key.replace("_", " "), *values)
    return rows


def _by_size(result: Json) -> Table:
    sizes = [f"Size {size}" for size in next(iter(result["policies"].values()))["blocking_by_size"]]
    rows = table(["Policy"], [*sizes, "Ratio", "Capacity ratio", "Jain"])
    for name, policy in result["policies"].items():
        blocking = (with_interval(each, percent) for each in policy["blocking_by_size"].values())
        rows.add_row(text(name), *blocking, *map(with_interval, policy["fairness"].values()))
    return rows


def _pairs(result: Json) -> Table:
    rows = table(["Finding"], ["Adjusted p"])
    for row in result["comparisons"]:
        rows.add_row(text(row["statement"]), p_value(row["p_adjusted"]))
    return rows


def _worst_flows(result: Json) -> Table:
    rows = table(["Policy", "Flow", "Why"], ["Rejected", "Blocking"])
    hop = "lightpath" if occurs(result, "lightpaths") else "link"
    for name, policy in result["policies"].items():
        by_reason = policy["rejected_by_flow"]
        totals = [sum(counts) for counts in zip(*by_reason.values(), strict=True)]
        worst = sorted((i for i, total in enumerate(totals) if total), key=lambda i: -totals[i])
        for rank, index in enumerate(worst[:_WORST]):
            flow = result["flows"][index]
            size = f", size {flow['size']}" if flow["size"] > 1 else ""
            why = ", ".join(
                f"{reason.replace('_', ' ').replace('lightpath', hop)} "
                + percent(counts[index] / totals[index])
                for reason, counts in sorted(by_reason.items(), key=lambda item: -item[1][index])
                if counts[index]
            )
            rows.add_row(
                text("" if rank else name),
                text(f"{flow['from']} > {flow['to']}{size}"),
                why,
                f"{totals[index]:,}",
                with_interval(policy["blocking_by_flow"][index], percent),
            )
    return rows
