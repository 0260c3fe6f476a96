"""The report's section on failures."""

from collections.abc import Iterator
from functools import partial

from groomsim.report.figures.network_map import harm_maps
from groomsim.report.figures.style import Drawings
from groomsim.report.render.page import Picture, Section
from groomsim.report.render.terminal import text
from groomsim.report.run.metric_table import metric_table
from groomsim.results.metrics import OF_FAILURES, metric_named
from groomsim.results.run.data import RunData


def failure_figures(result: RunData) -> Drawings:
    cuts = {name: each.trace.cuts for name, each in result.policies.items() if each.trace.cuts}
    return {"cuts": partial(harm_maps, result.topology, cuts)} if cuts else {}


def failure_sections(result: RunData) -> Iterator[Section]:
    if not result.has_failures:
        return
    metrics = [*OF_FAILURES, metric_named("failures")]
    if not result.has_yearly_downtime:
        metrics.remove(metric_named("downtime"))
    note = (
        "Unavailability is the share of the time for which a flow has no working route, weighted "
        "by demand. Time to recover is the mean over the flows that a failure hits. Units and "
        "failures are means for one replication."
    )
    caption = (
        "The units that the first configuration could not carry with each link cut, under the "
        "forecast for the start. That is after any delay of restoration, and before a trigger acts."
    )
    pictures = [Picture("cuts", caption)] if failure_figures(result) else []
    rows = metric_table(result, metrics, result.time_unit)
    yield "Failures", [rows, text(note, "dim"), *pictures]
