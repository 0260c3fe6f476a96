"""What happened through the days."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from groomsim.model.arrays import Floats
from groomsim.model.units import duration
from groomsim.report.figures.style import label, legend, line, new_figure, styled
from groomsim.results.metrics import LIGHTPATHS
from groomsim.results.run.data import LeastByBin, Outage, RunData


@styled
def through_time(result: RunData) -> Figure:
    policies = result.policies
    moving = {name: index for index, (name, p) in enumerate(policies.items()) if p.changes}
    curves = [("blocking", 100, "Blocking, %")]
    if LIGHTPATHS.occurs(result):
        curves.append(("lightpaths", 1, "Lightpaths"))
    heights = [1.6] * len(curves) + [0.15 + 0.16 * len(moving)] * bool(moving)
    figure = new_figure(sum(heights) + 0.8)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    per = _time_axis(panels[-1], result)
    edges = np.array(result.bin_edges) / per
    for axes, (key, scale, title) in zip(panels, curves, strict=False):
        axes.set_ylabel(title)
        for index, (name, policy) in enumerate(policies.items()):
            values = (scale * np.array(policy.series[key], float)).round(9)
            steps = np.append(values, values[-1])
            axes.step(edges, steps, where="post", label=label(name), linewidth=1.1, **line(index))
        if spans := [
            (each.start / per, (each.stop - each.start) / per) for each in outages(result)
        ]:
            shade = {"color": "#D55E00", "alpha": 0.15, "label": "outage", "zorder": 0}
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **shade)
    panels[0].set_ylim(bottom=0)
    if result.clairvoyant and len(curves) > 1:
        _foresight(panels[1], edges, result.clairvoyant.series)
    for row, (name, index) in enumerate(moving.items()):
        times = [change.time / per for change in policies[name].changes]
        panels[-1].vlines(times, row - 0.35, row + 0.35, color=line(index)["color"], linewidth=0.9)
    if moving:
        panels[-1].set_yticks(range(len(moving)), [label(name, 14) for name in moving])
        panels[-1].set(
            title="Reconfigurations in the first replication", ylim=(len(moving) - 0.5, -0.5)
        )
        panels[-1].grid(False)
    legend(figure, *panels[: len(curves)])
    return figure


def outages(result: RunData) -> list[Outage]:
    """Return those of the first replication, which all the policies met."""
    every = next(iter(result.policies.values())).trace.outages or []
    return [outage for outage in every if outage.stop > result.bin_edges[0]]


def _foresight(axes: Axes, edges: Floats, least: LeastByBin) -> None:
    bound, found = (np.array([*each, each[-1]], float) for each in (least.bound, least.found))
    name = "perfect foresight, from bound to found"
    axes.fill_between(edges, bound, found, step="post", color="0.8", edgecolor="0.55", label=name)


def signal_names(result: RunData) -> list[str]:
    traces = (policy.trace.signals for policy in result.policies.values())
    return list(dict.fromkeys(name for signals in traces for name in signals))


@styled
def signals(result: RunData) -> Figure:
    """Draw what the policies recorded, such as shadow costs, with a dot at each change."""
    names = signal_names(result)
    figure = new_figure(0.8 + 1.4 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False).ravel()
    per = _time_axis(panels[-1], result)
    for axes, signal in zip(panels, names, strict=True):
        axes.set_title(label(signal, 90))
        for index, (name, policy) in enumerate(result.policies.items()):
            if recorded := policy.trace.signals.get(signal):
                times, values = np.array(recorded.time) / per, recorded.value
                axes.plot(times, values, label=label(name), linewidth=1.1, **line(index))
                changes = np.array([change.time for change in policy.changes]) / per
                dots = changes, np.interp(changes, times, values)
                axes.plot(*dots, "o", markersize=2.5, color=line(index)["color"])
    legend(figure, *panels)
    return figure


def _time_axis(axes: Axes, result: RunData) -> float:
    """Label the axis, in days if there are a few. Return the time units in one of its own."""
    day, edges = duration("1 day", result.time_unit), result.bin_edges
    per, unit = (day, "days") if result.duration >= 3 * day else (1.0, result.time_unit)
    axes.set(xlabel=f"Time, {unit}", xlim=(edges[0] / per, edges[-1] / per))
    axes.xaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 5, 10], integer=unit == "days"))
    return per
