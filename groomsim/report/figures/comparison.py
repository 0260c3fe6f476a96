"""Policies side by side: their differences, their survival, and what their blocking costs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groomsim.report.figures.style import (
    COLOURS,
    GREY,
    label,
    legend,
    line,
    new_figure,
    point,
    styled,
)
from groomsim.report.formatting import Estimate
from groomsim.report.metrics import METRICS
from groomsim.report.verdict import against_leader

Json = Mapping[str, Any]


@styled
def differences(result: Json) -> Figure:
    figure = new_figure(2 * (0.75 + 0.2 * len(result["policies"])))
    keys = ("blocking", "ttr", "lightpaths", "dropped")
    for axes, key in zip(figure.subplots(2, 2).ravel(), keys, strict=True):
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
        axes.set_title(", ".join(filter(None, [metric.name.capitalize(), unit])), fontweight="bold")
        axes.set_xlabel(f"less that of {label(rows[0]['b'], 18)}")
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
    times = [time for policy in policies.values() for time in policy["survival"]["time"] if time]
    shortest = min(policy["ttr"]["mean"] or np.inf for policy in policies.values())
    if shortest < result["duration"] / 30:
        axes.set(xscale="log", xlim=(max(min(times) / 2, shortest / 100), result["duration"]))
    axes.set(xlabel=f"Time, {result['time_unit']}", ylabel="Share with no rejection yet")
    axes.set_ylim(-0.02, 1.02)
    legend(figure, axes)
    return figure


@styled
def blocking_against_resources(result: Json) -> Figure:
    """With a sweep, each policy is a curve, so they can be compared at equal cost."""
    figure = new_figure()
    panels, points = figure.subplots(1, 2, sharey=True), result.get("sweep") or [result]
    for axes, key in zip(panels, ("lightpaths", "wavelength_links"), strict=True):
        for index, name in enumerate(result["policies"]):
            policies = sorted((p["policies"][name] for p in points), key=lambda p: p[key]["mean"])
            cost, blocking = [p[key]["mean"] for p in policies], [p["blocking"] for p in policies]
            plot_blocking(axes, cost, blocking, index, name)
        axes.set_xlabel(f"Mean {key.replace('_', '-')}")
    finish_blocking_axis(panels[0], [p["blocking"] for x in points for p in x["policies"].values()])
    legend(figure, panels[0])
    return figure


def plot_blocking(
    axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], index: int, name: str
) -> None:
    """Where nothing was rejected, an open triangle stands at the upper limit."""
    mean, reach = _bars(estimates, 100)
    style = {**line(index), **point(index)}
    axes.errorbar(x, np.where(mean > 0, mean, np.nan), reach, label=label(name), **style)
    limits = np.where(mean == 0, reach[1], np.nan)
    axes.plot(x, limits, "v", color=style["color"], markerfacecolor="white")


def finish_blocking_axis(axes: Axes, estimates: Sequence[Estimate]) -> None:
    shown = [value for estimate in estimates if (value := estimate["mean"] or estimate["high"])]
    if shown and max(shown) > 30 * min(shown):
        axes.set(yscale="log", ylim=(100 * min(shown) / 3, None))
    else:
        axes.set_ylim(bottom=0)
    axes.set_ylabel("Blocking, %")


def _bars(estimates: Sequence[Estimate], scale: float) -> tuple[np.ndarray, np.ndarray]:
    mean, low, high = scale * np.array(
        [[estimate[key] for estimate in estimates] for key in ("mean", "low", "high")], float
    )
    return mean, np.abs([mean - low, high - mean])
