"""The tables that `groomsim plan` prints."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table

from groomsim.report.plan.benders import benders_parts
from groomsim.report.plan.mesh import mesh_parts
from groomsim.report.plan.profit import profit_parts
from groomsim.report.render.formatting import number, percent
from groomsim.report.render.terminal import rest_of, table, text

_MOST_ROWS = 60
_STATUS = {
    "optimal": "optimal, and proven so",
    "feasible": "feasible",
    "overloaded": "overloaded: the forecast does not fit",
}


def plan_table(result: Mapping[str, Any]) -> Group:
    return Group(*_parts(result))


def _parts(result: Mapping[str, Any]) -> Iterator[RenderableType]:
    if result["title"]:
        yield text(result["title"], "bold")
    yield text(f'Policy "{result["policy"]}": {_STATUS[result["status"]]}')
    for key in ("objective", "bound"):
        if result[key] is not None:
            yield text(f"{key.capitalize()}: {result[key]:.6g}")
    if result["gap"] is not None and result["status"] != "optimal":
        yield text(f"Gap: {percent(result['gap'])} of the objective")
    if "load_factor" in result:
        yield text(f"Lightpaths are planned up to {percent(result['load_factor'])} full")
    if predicted := result.get("predicted"):
        yield text(f"Blocking by the reduced-load fixed point: {percent(predicted['blocking'])}")
    if "exported" in result:
        yield text(f"The program is in {', '.join(result['exported'])}")
    configurations = result["configurations"]
    yield ""
    if "mesh" in result:
        yield from mesh_parts(result)
    else:
        yield _overview(configurations, result["capacity"])
    if "benders" in result:
        yield from benders_parts(result["benders"])
    elif len(configurations) == 1 and "mesh" not in result:
        yield from _capped(_lightpaths(configurations[0], result["capacity"]), "lightpath")
    yield from profit_parts(result)
    if spare := result["spare"]:
        yield from _capped(_spare(result["flows"], spare), "flow")
        if (mttr := spare["mttr_exponential"]) is not None:
            time = f"{number(mttr)} {result['time_unit']}"
            yield text(f"\nMean time to rejection, if each flow's is exponential: {time}")
        if (mttr := spare["mttr_exact"]) is not None:
            yield text(f"Mean time to rejection, exactly: {number(mttr)} {result['time_unit']}")
        elif spare["never_rejected"]:
            yield text("\nNo flow can ever be rejected.")


def _overview(configurations: list[Mapping[str, Any]], capacity: int) -> Table:
    rows = table([], ["Configuration", "Lightpaths", "Hops", "Routes", "Mean peak fill"])
    for index, configuration in enumerate(configurations):
        lightpaths, loads = configuration["lightpaths"], configuration["peak_loads"]
        hops = sum(len(lightpath["wavelengths"]) for lightpath in lightpaths)
        fill = percent(sum(loads) / len(loads) / capacity) if loads else "-"
        rows.add_row(*map(str, (index, len(lightpaths), hops, len(configuration["routes"]))), fill)
    return rows


Rows = tuple[Table, list[tuple[str, ...]]]


def _lightpaths(configuration: Mapping[str, Any], capacity: int) -> Rows:
    riders = Counter(index for route in configuration["routes"] for index in route["lightpaths"])
    loads = configuration["peak_loads"]
    rows: list[tuple[str, ...]] = [
        (
            " > ".join(lightpath["path"]),
            " ".join(map(str, lightpath["wavelengths"])),
            str(riders[index]),
            percent(loads[index] / capacity),
        )
        for index, lightpath in enumerate(configuration["lightpaths"])
    ]
    return table(["Lightpath", "Wavelengths"], ["Routes", "Peak fill"]), sorted(rows)


def _spare(flows: list[Mapping[str, str]], spare: Mapping[str, Any]) -> Rows:
    return table(["Flow"], ["Level", "Spare"]), [
        (f"{flow['from']} > {flow['to']}", str(level), str(units))
        for flow, level, units in zip(flows, spare["levels"], spare["units"], strict=True)
    ]


def _capped(listing: Rows, noun: str) -> Iterator[RenderableType]:
    made, rows = listing
    for row in rows[:_MOST_ROWS]:
        made.add_row(*map(text, row))
    yield ""
    yield made
    if len(rows) > _MOST_ROWS:
        yield rest_of(len(rows) - _MOST_ROWS, noun)
