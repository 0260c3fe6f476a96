"""Maps of the network, with its lightpaths coloured by how full they are."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from groomsim.model.arrays import Floats
from groomsim.report.figures.style import WIDTH, label, new_figure, styled

Drawn = Iterable[Mapping[str, Any]]
"""Lightpaths, each with its `path`, how many are `lit` there on average, and the `load` of one."""

_MOST_LABELS = 30
_FILL = ScalarMappable(Normalize(0, 100), "viridis_r")


@styled
def network_maps(network: Mapping[str, Any], panels: Mapping[str, Drawn], fill: str) -> Figure:
    positions = _positions(network)
    width, height = np.ptp(list(positions.values()), axis=0) + 1e-9
    columns = 1 if len(panels) == 1 else 2
    rows = math.ceil(len(panels) / columns)
    panel_height = WIDTH / columns * float(np.clip(height / width, 0.45, 0.9)) + 0.2
    figure = new_figure(rows * panel_height + 0.6)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in grid:
        axes.set_axis_off()
    for axes, (title, lightpaths) in zip(grid, panels.items(), strict=False):
        axes.set_title(label(title), fontweight="bold")
        _draw(axes, network, positions, lightpaths)
    figure.colorbar(
        _FILL, ax=list(grid), location="bottom", label=f"{fill}, %", shrink=0.5, aspect=35, pad=0.01
    )
    return figure


def _draw(
    axes: Axes, network: Mapping[str, Any], positions: dict[str, Floats], lightpaths: Drawn
) -> None:
    fibres = [[positions[a], positions[b]] for a, b in network["links"]]
    axes.add_collection(LineCollection(fibres, colors="#dcdcdc", linewidths=3.5, zorder=1))
    lit: dict[tuple[str, str], float] = defaultdict(float)
    load: Counter[tuple[str, str]] = Counter()
    for each in lightpaths:
        ends = each["path"][0], each["path"][-1]
        lit[ends] += each["lit"]
        load[ends] += each["lit"] * each["load"]
    pairs, thin = sorted(lit, key=lambda ends: load[ends] / lit[ends]), len(lit) > 120
    fills = np.array([100 * load[ends] / lit[ends] / network["capacity"] for ends in pairs])
    arcs = [_arc(positions[a], positions[b]) for a, b in pairs]
    widths = [min(4.0, (0.45 if thin else 0.9) * lit[ends]) for ends in pairs]
    axes.add_collection(LineCollection(arcs, colors=_FILL.to_rgba(fills), linewidths=widths))
    across, up = np.transpose(list(positions.values()))
    axes.scatter(across, up, s=9, color="black", zorder=3)
    for name, (x, y) in positions.items() if len(positions) <= _MOST_LABELS else ():
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4}
        offset: dict[str, Any] = {"xytext": (0, 3.5), "textcoords": "offset points"}
        axes.annotate(label(name, 14), (x, y), ha="center", fontsize=6, bbox=backing, **offset)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")


def _arc(start: Floats, end: Floats) -> Floats:
    """It bends to the right of its direction, so the two directions of a pair stay apart."""
    along = np.linspace(0, 1, 12)[:, np.newaxis]
    right = (end - start)[::-1] * [1, -1]
    return np.asarray(start + along * (end - start) + 0.4 * along * (1 - along) * right)


def _positions(network: Mapping[str, Any]) -> dict[str, Floats]:
    given = {node["name"]: node["position"] for node in network["nodes"]}
    known = {name: np.array(xy, float) for name, xy in given.items() if xy}
    graph = nx.Graph(network["links"])
    graph.add_nodes_from(given)
    if len({tuple(xy) for xy in known.values()}) < max(2, 0.7 * len(given)):
        return dict(nx.kamada_kawai_layout(graph))
    for name in [name for name in given if name not in known]:
        near = [known[other] for other in graph[name] if other in known] or list(known.values())
        known[name] = np.mean(near, axis=0) + 0.02 * np.ptp(list(known.values()), axis=0)
    points = np.array(list(known.values()))
    in_degrees = (np.abs(points) <= [180, 85]).all()
    squeeze = math.cos(math.radians(points[:, 1].mean())) if in_degrees else 1.0
    return {name: xy * [squeeze, 1] for name, xy in known.items()}
