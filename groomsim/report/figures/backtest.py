"""Every policy of a backtest, window by window."""

import math

import numpy as np
from matplotlib.figure import Figure

from groomsim.report.figures.comparison import finish_blocking_axis, plot_blocking
from groomsim.report.figures.style import GREY, legend, line, new_figure, point, styled
from groomsim.report.render import wording
from groomsim.results.metrics import LOSS, equipment_in
from groomsim.results.run.backtest import BacktestData, SkippedWindow, Window

_MOST_TICKS = 7


@styled
def window_by_window(backtest: BacktestData, time_unit: str) -> Figure:
    """Draw the loss in each window, above the equipment that it took."""
    windows, figure = backtest.windows, new_figure(4.4)
    equipment = equipment_in(next(iter(backtest.policies.values())))
    loss, lit = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    starts, count = np.array([window.start for window in windows]), len(backtest.policies)
    for index, name in enumerate(backtest.policies):
        policies = [window.policies[name] for window in windows]
        apart = starts + 0.04 * backtest.every * (index - (count - 1) / 2)  # so that bars show
        plot_blocking(loss, apart.tolist(), [LOSS.of(each) for each in policies], index, name)
        means = [equipment.of(each).mean for each in policies]
        lit.plot(apart, means, **{**line(index), **point(index)})
    estimates = [LOSS.of(each) for window in windows for each in window.policies.values()]
    finish_blocking_axis(loss, estimates, "Loss")
    for skipped in backtest.left_out:
        for axes in loss, lit:
            axes.axvline(skipped.start, color=GREY, linewidth=4, alpha=0.3)
    every: list[Window | SkippedWindow] = [*windows, *backtest.left_out]
    ticks = sorted(every, key=lambda each: each.start)[:: math.ceil(len(every) / _MOST_TICKS)]
    names = [wording.window(each.start, each.date, time_unit).replace(" ", "\n") for each in ticks]
    lit.set_xticks([each.start for each in ticks], names)
    lit.set(xlabel="Start of the window's history", ylabel=wording.name(equipment))
    legend(figure, loss)
    return figure
