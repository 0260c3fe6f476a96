"""Blocking against the keys that a study varied."""

from collections import defaultdict
from typing import Any

from matplotlib.figure import Figure

from groomsim.report.figures.comparison import finish_blocking_axis, plot_blocking
from groomsim.report.figures.style import GREY, label, legend, new_figure, panel_grid, styled
from groomsim.report.render.formatting import setting, short_keys
from groomsim.results.run.data import SearchData, SweepPoint

_MOST_PANELS = 12


@styled
def sweep(points: list[SweepPoint]) -> Figure:
    """Draw blocking against the first key that varies, with a panel for each value of the rest."""
    key, others, groups = _arranged(points)
    shown, names = groups[:_MOST_PANELS], short_keys(points[0].values)
    figure, panels = panel_grid(len(shown), 2.4, margin=0.8, sharey=True)
    if len(shown) < len(groups):
        figure.supxlabel(f"The first {len(shown)} of {len(groups)} panels", fontsize=9)
    for axes, members in zip(panels, shown, strict=True):
        fixed = members[0].values
        title = "\n".join(label(f"{names[k]} = {setting(fixed[k])}", 50) for k in others)
        values = [point.values[key] for point in members]
        if all(type(value) in (int, float) for value in values):
            members, values = sorted(members, key=lambda p: p.values[key]), sorted(values)
        else:
            letters = max(8, (90 if len(shown) == 1 else 45) // len(values))
            axes.set_xticks(range(len(values)), [_tick(value, letters) for value in values])
            axes.set_xlim(-0.5, len(values) - 0.5)
            values = list(range(len(values)))
        for index, name in enumerate(points[0].policies):
            plot_blocking(
                axes, values, [p.overall.policies[name].blocking for p in members], index, name
            )
        axes.set(title=title, xlabel=label(key, 55))
    blocking = [policy.blocking for point in points for policy in point.overall.policies.values()]
    finish_blocking_axis(panels[0], blocking)
    legend(figure, panels[0])
    return figure


def _arranged(points: list[SweepPoint]) -> tuple[str, list[str], list[list[SweepPoint]]]:
    """Return the key on the axis, the keys that tell the panels apart, and each one's points."""
    keys = list(points[0].values)
    varying = [key for key in keys if len({str(point.values[key]) for point in points}) > 1]
    key, *others = varying or keys
    groups = defaultdict(list)
    for point in points:
        groups[tuple(str(point.values[other]) for other in others)].append(point)
    if len(groups) == len(points):  # the keys move together
        return key, [], [points]
    return key, others, list(groups.values())


def _tick(value: Any, letters: int) -> str:
    """Return a value's label. A table is shown by its values alone, a line each."""
    if isinstance(value, dict):
        return "\n".join(_tick(each, letters) for each in value.values())
    return label(setting(value), letters)


@styled
def search(table: SearchData) -> Figure:
    figure = new_figure()
    axes, everything = figure.subplots(), []
    for index, (name, found) in enumerate(table.policies.items()):
        blocking = [trial.blocking for trial in found.tried]
        plot_blocking(axes, [trial.value for trial in found.tried], blocking, index, name)
        everything += blocking
    axes.axhline(100 * table.blocking, color=GREY, linewidth=0.8, label="target")
    axes.set_xlabel(label(table.key, 80))
    finish_blocking_axis(axes, everything)
    legend(figure, axes)
    return figure
