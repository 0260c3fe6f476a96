"""Survival and Q-Q plots, from the JSON of `groomsim ttr`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groomsim.report.figures.style import COLOURS, GREY, label, new_figure, styled
from groomsim.report.ttr.table import by_risk

_FLOWS_DRAWN_ALONE = 3
_LOOKS: dict[str, dict[str, Any]] = {
    "exponential": {"color": COLOURS[1], "linestyle": "--", "zorder": 3},
    "exact": {"color": COLOURS[0]},
    "simulated": {"color": "black", "marker": "o", "markersize": 2.5, "linestyle": "", "zorder": 4},
}

Json = Mapping[str, Any]


def ttr_figures(result: Json) -> dict[str, Figure]:
    """By file name: the network, all flows together, and the flows most at risk one by one."""
    figures, flows = {}, result["flows"]
    if _has_curves(result["network"]):
        figures["ttr-network"] = network_figure(result)
    if len(drawable := [index for index in by_risk(flows) if _has_curves(flows[index])]) > 1:
        figures["ttr-flows"] = all_flows_figure(result)
        for index in drawable[:_FLOWS_DRAWN_ALONE]:
            figures[f"ttr-flow-{index}"] = flow_figure(result, index)
    return figures


def network_figure(result: Json) -> Figure:
    return _figure(result, result["network"], "The network")


def flow_figure(result: Json, index: int) -> Figure:
    flow = result["flows"][index]
    return _figure(result, flow, f"Flow {index}, {label(flow['from'] + ' > ' + flow['to'])}")


@styled
def all_flows_figure(result: Json) -> Figure:
    """Each flow's exact law, with time in units of its own mean."""
    figure, panels = _panels("Every flow", "its mean")
    chances, name = np.array(result["chances"]), "Exact laws"
    for flow in filter(_has_curves, result["flows"]):
        look = {"color": GREY, "linewidth": 0.6, "alpha": 0.6, "label": name}
        _draw(panels, chances, flow["quantiles"]["exact"], 1.0, look)
        name = "_nolegend_"
    look = {**_LOOKS["exponential"], "label": "Exponential"}
    _draw(panels, chances, -np.log1p(-chances), 1.0, look)
    panels[0].legend()
    return figure


@styled
def _figure(result: Json, row: Json, title: str) -> Figure:
    chances, quantiles = np.array(result["chances"]), row["quantiles"]
    in_time = quantiles["unit"] is not None and quantiles["unit"] < 1e100
    figure, panels = _panels(title, result["time_unit"] if in_time else "the exponential's mean")
    curves = {**quantiles, "exponential": -np.log1p(-chances)}
    for name, look in _LOOKS.items():
        if curves[name] is not None:
            scale = quantiles["unit"] if in_time else 1.0
            _draw(panels, chances, curves[name], scale, {**look, "label": name.capitalize()})
    panels[0].legend()
    return figure


def _has_curves(row: Json) -> bool:
    return any(any(row["quantiles"][name] or ()) for name in ("exact", "simulated"))


def _panels(title: str, unit: str) -> tuple[Figure, tuple[Axes, Axes]]:
    figure = new_figure()
    survival, qq = figure.subplots(1, 2)
    survival.set(title=f"{title}: survival", xlabel=f"Time ({unit})", ylim=(0, 1.02))
    survival.set_ylabel("Chance of no rejection yet")
    qq.set(title="Q-Q", xlabel=f"Exponential quantile ({unit})", ylabel=f"Quantile ({unit})")
    return figure, (survival, qq)


def _draw(
    panels: tuple[Axes, Axes], chances: np.ndarray, quantiles: Any, scale: float, look: Json
) -> None:
    times = scale * np.array(quantiles, float)
    panels[0].plot(times, 1 - chances, **look)
    panels[1].plot(-scale * np.log1p(-chances), times, **look)
