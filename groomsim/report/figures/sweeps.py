"""Blocking against the keys that a study varied."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from groomsim.report.figures.comparison import finish_blocking_axis, plot_blocking
from groomsim.report.figures.style import GREY, label, legend, new_figure, styled

Json = Mapping[str, Any]

_MOST_PANELS = 12


@styled
def sweep(result: Json) -> Figure:
    """The first key runs along the axis, and each combination of the others has a panel."""
    points = result["sweep"]
    key, *others = points[0]["values"]
    groups = defaultdict(list)
    for point in points:
        groups[tuple(str(point["values"][k]) for k in others)].append(point)
    panels = list(groups.values())[:_MOST_PANELS]
    if len(groups) == len(points):  # the keys move together
        panels, others = [points], []
    columns = min(2, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(0.8 + 2.4 * rows)
    if others and len(panels) < len(groups):
        figure.supxlabel(f"The first {len(panels)} of {len(groups)} panels", fontsize=9)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, members in zip(grid, panels, strict=False):
        fixed = members[0]["values"]
        title = ", ".join(f"{k.rpartition('.')[2]} = {_brief(fixed[k])}" for k in others)
        values = [point["values"][key] for point in members]
        if all(type(value) in (int, float) for value in values):
            members, values = sorted(members, key=lambda p: p["values"][key]), sorted(values)
        else:
            axes.set_xticks(range(len(values)), [label(_brief(value), 16) for value in values])
            values = list(range(len(values)))
        for index, name in enumerate(result["policies"]):
            plot_blocking(
                axes, values, [p["policies"][name]["blocking"] for p in members], index, name
            )
        axes.set(title=label(title, 55), xlabel=label(key, 55))
    for axes in grid[len(panels) :]:
        axes.set_axis_off()
    finish_blocking_axis(grid[0], [p["blocking"] for x in points for p in x["policies"].values()])
    legend(figure, grid[0])
    return figure


def _brief(value: Any) -> str:
    """A table by its values alone, which are what tells it from the others in a short label."""
    return " ".join(map(_brief, value.values())) if isinstance(value, dict) else str(value)


@styled
def search(result: Json) -> Figure:
    figure, table = new_figure(), result["search"]
    axes, everything = figure.subplots(), []
    for index, (name, found) in enumerate(table["policies"].items()):
        blocking = [trial["blocking"] for trial in found["tried"]]
        plot_blocking(axes, [trial["value"] for trial in found["tried"]], blocking, index, name)
        everything += blocking
    axes.axhline(100 * table["blocking"], color=GREY, linewidth=0.8, label="target")
    axes.set_xlabel(label(table["key"], 80))
    finish_blocking_axis(axes, everything)
    legend(figure, axes)
    return figure
