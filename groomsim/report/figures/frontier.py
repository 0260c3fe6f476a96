"""Each policy's loss against the resource that it uses, along its dial."""

from matplotlib.figure import Figure

from groomsim.report.figures.comparison import error_bars, finish_blocking_axis, plot_blocking
from groomsim.report.figures.style import GREY, legend, line, new_figure, styled
from groomsim.report.render import wording
from groomsim.results.metrics import metric_named
from groomsim.results.run.frontier import FrontierData
from groomsim.stats.estimates import Estimate


@styled
def frontier_curves(frontier: FrontierData, time_unit: str) -> Figure:
    figure, drawn = new_figure(3.8), list[Estimate]()
    axes = figure.subplots()
    for index, (name, policy) in enumerate(frontier.policies.items()):
        used, reach = error_bars([point.resource for point in policy.points], 1)
        lost, colour = list(map(frontier.lost, policy.points)), line(index)["color"]
        plot_blocking(axes, used.tolist(), lost, index, name)
        axes.errorbar(used, list(map(_height, lost)), xerr=reach, fmt="none", color=colour)
        if chosen := policy.chosen:
            at = chosen.resource.mean or 0, _height(frontier.lost(chosen))
            axes.plot(*at, "o", markersize=12, markerfacecolor="none", color=colour)
        drawn += lost
    for bars in axes.collections:
        bars.set_alpha(0.4)
    if frontier.target:
        axes.axhline(100 * frontier.target, color=GREY, linewidth=0.8)
    if frontier.at:
        axes.axvline(frontier.at, color=GREY, linewidth=0.8)
    title = "Blocking" if frontier.blocking else "Loss"
    finish_blocking_axis(axes, [*drawn, Estimate(frontier.target)], title)
    axes.set_xlabel(wording.title(metric_named(frontier.resource), time_unit))
    legend(figure, axes)
    return figure


def _height(lost: Estimate) -> float:
    """Return where an estimate is drawn: at its upper limit, if nothing was lost."""
    return 100 * (lost.mean or lost.high or 0)
