"""Policies side by side: their differences, their survival, and what their blocking costs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groomsim.report.figures.style import (
    COLOURS,
    GREY,
    in_decades,
    label,
    legend,
    line,
    new_figure,
    panel_grid,
    point,
    styled,
)
from groomsim.report.metrics import METRICS, occurs, telling_metrics
from groomsim.report.render.formatting import Estimate
from groomsim.report.run.ranking import against_leader

Json = Mapping[str, Any]


@styled
def differences(result: Json) -> Figure:
    keys = telling_metrics(result) + ["dropped"] * occurs(result, "dropped")
    figure, panels = panel_grid(len(keys), 0.75 + 0.2 * len(result["policies"]))
    for axes, key in zip(panels, keys, strict=True):
        metric, rows = METRICS[key], against_leader(result, key)
        for place, row in enumerate(rows):
            mean, reach = _bars([row["difference"]], metric.scale)
            face = COLOURS[0] if row["significant"] else "white"
            axes.errorbar(mean, place, xerr=reach, fmt="o", color=COLOURS[0], markerfacecolor=face)
        axes.axvline(0, color=GREY, linewidth=0.8)
        if not any(any(row["difference"].values()) for row in rows):
            axes.set_xlim(-1, 1)
        axes.set_yticks(range(len(rows)), [label(row["a"], 18) for row in rows])
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.locator_params("x", nbins=5)
        unit = "percentage points" if metric.share else metric.unit(result["time_unit"])
        axes.set_title(", ".join(filter(None, [metric.name.capitalize(), unit])))
        axes.set_xlabel(f"Difference from {label(rows[0]['b'], 18)}")
    return figure


@styled
def survival(result: Json) -> Figure:
    figure = new_figure()
    axes, policies = figure.subplots(), result["policies"]
    for index, (name, policy) in enumerate(policies.items()):
        curve, style = policy["survival"], line(index)
        axes.step(curve["time"], curve["survival"], where="post", label=label(name), **style)
        if len(policies) <= 3:
            band = curve["time"], curve["low"], curve["high"]
            axes.fill_between(*band, step="post", color=style["color"], alpha=0.12, linewidth=0)
    _frame_the_falls(axes, result)
    axes.set(xlabel=f"Time, {result['time_unit']}", ylabel="Share with no rejection yet")
    axes.set_ylim(-0.02, 1.02)
    legend(figure, axes)
    return figure


def _frame_the_falls(axes: Axes, result: Json) -> None:
    """The axis ends soon after the last curve does, and is logarithmic if one falls far sooner."""
    policies, end = result["policies"].values(), result["duration"]
    falls = [time for policy in policies for time in policy["by_replication"]["ttr"] if time]
    if falls and not any(policy["ttr"]["censored"] for policy in policies):
        end = min(end, 1.2 * max(falls))
    shortest = min(policy["ttr"]["mean"] or np.inf for policy in policies)
    if shortest < end / 30:
        axes.set(xscale="log", xlim=(max(min(falls) / 2, shortest / 100), end))
        in_decades(axes.xaxis)
    else:
        axes.set_xlim(-0.01 * end, end)


@styled
def blocking_against_resources(result: Json) -> Figure:
    """With a sweep, each policy is a curve, so they can be compared at equal cost."""
    figure = new_figure()
    panels, points = figure.subplots(1, 2, sharey=True), result.get("sweep") or [result]
    for axes, key in zip(panels, ("lightpaths", "wavelength_links"), strict=True):
        for (index, name), curve in product(enumerate(result["policies"]), _by_traffic(points)):
            policies = sorted((p["policies"][name] for p in curve), key=lambda p: p[key]["mean"])
            cost, blocking = [p[key]["mean"] for p in policies], [p["blocking"] for p in policies]
            plot_blocking(axes, cost, blocking, index, name)
        axes.locator_params("x", nbins=7, steps=[1, 2, 5, 10])
        axes.set_xlabel(f"Mean {key.replace('_', '-')}")
    finish_blocking_axis(panels[0], [p["blocking"] for x in points for p in x["policies"].values()])
    legend(figure, panels[0])
    return figure


def _by_traffic(points: Sequence[Json]) -> list[list[Json]]:
    """A line between different loads would show a trade-off that does not exist."""
    groups = defaultdict(list)
    for each in points:
        load = [v for key, v in each.get("values", {}).items() if key.startswith("traffic")]
        groups[repr(load)].append(each)
    return list(groups.values())


def plot_blocking(
    axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], index: int, name: str
) -> None:
    """Where nothing was rejected, an open triangle stands at the upper limit."""
    mean, reach = _bars(estimates, 100)
    style = {**line(index), **point(index)}
    axes.errorbar(x, np.where(mean > 0, mean, np.nan), reach, label=label(name), **style)
    limits = np.where(mean == 0, reach[1], np.nan)
    axes.plot(x, limits, "v", color=style["color"], markerfacecolor="white", zorder=3)


def finish_blocking_axis(axes: Axes, estimates: Sequence[Estimate]) -> None:
    shown = [value for estimate in estimates if (value := estimate["mean"] or estimate["high"])]
    if shown and max(shown) > 30 * min(shown):
        axes.set(yscale="log", ylim=(100 * min(shown) / 3, None))
        in_decades(axes.yaxis)
    else:
        axes.set_ylim(bottom=0)
    axes.set_ylabel("Blocking, %")


def _bars(estimates: Sequence[Estimate], scale: float) -> tuple[np.ndarray, np.ndarray]:
    mean, low, high = scale * np.array(
        [[estimate[key] for estimate in estimates] for key in ("mean", "low", "high")], float
    )
    return mean, np.abs([mean - low, high - mean])
