"""The figures and sections of a plan's report."""

from collections.abc import Iterator, Mapping
from typing import Any

from matplotlib.figure import Figure

from groomsim.report.figures.convergence import convergence
from groomsim.report.figures.network_map import network_maps
from groomsim.report.plan.mesh import drawn_links
from groomsim.report.plan.table import plan_table
from groomsim.report.render.page import Picture, Section

_MOST_MAPS = 12


def plan_figures(result: Mapping[str, Any]) -> dict[str, Figure]:
    configurations = result["configurations"]
    panels = {
        result["policy"] if len(configurations) == 1 else f"Configuration {number}": [
            {"path": lightpath["path"], "lit": 1, "load": load}
            for lightpath, load in zip(each["lightpaths"], each["peak_loads"], strict=True)
        ]
        for number, each in enumerate(configurations[:_MOST_MAPS])
    }
    if "mesh" in result:
        panels = {result["policy"]: drawn_links(result)}
    figures = {"map": network_maps(result["topology"], panels, "Peak fill")}
    if "benders" in result:
        figures["convergence"] = convergence({result["policy"]: result["benders"]["iterations"]})
    return figures


def plan_sections(result: Mapping[str, Any]) -> Iterator[Section]:
    caption = "Grey lines are links. An arc joins the ends of lightpaths, and is wider for more."
    if (count := len(result["configurations"])) > _MOST_MAPS:
        caption += f" These are the first {_MOST_MAPS} of {count} configurations."
    yield "Plan", [plan_table({**result, "title": ""})]
    if "benders" in result:
        yield "Convergence", [Picture("convergence", "The bounds after each exchange of cuts.")]
    if "mesh" in result:
        caption = "An arc is a radio link that has airtime, and is wider for more."
    yield "Radio links" if "mesh" in result else "Lightpaths", [Picture("map", caption)]
