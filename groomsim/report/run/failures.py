"""What a study says of failures: in its verdict, and in its report."""

from collections.abc import Iterator
from functools import partial

from groomsim.report.figures.network_map import harm_maps
from groomsim.report.figures.style import Drawings
from groomsim.report.render.formatting import joined, number, with_interval
from groomsim.report.render.page import Picture, Section
from groomsim.report.render.terminal import text
from groomsim.report.run.metric_table import metric_table
from groomsim.results.metrics import OF_FAILURES, metric_named
from groomsim.results.run.data import RunData

_FEW_FAILURES = 30


def on_failures(result: RunData) -> Iterator[str]:
    policies = result.policies
    if bare := [name for name, each in policies.items() if each.estimate("unprotected").mean]:
        yield f"Some lightpaths have no backup under {joined(bare)}."
    if not result.has_failures or result.backtest:
        return
    name, first = next(iter(policies.items()))
    if len(policies) == 1:
        minutes = with_interval(first.estimate("downtime"))
        yield f"Under {name}, a flow has no route for {minutes} minutes a year."
    seen = sum(first.by_replication["failures"])
    if result.failures == "random" and seen < _FEW_FAILURES:
        yield (
            f"The replications met {number(seen)} failures in all, too few to measure "
            "availability. groomsim plan computes it from the failure states."
        )


def failure_figures(result: RunData) -> Drawings:
    cuts = {name: each.trace.cuts for name, each in result.policies.items() if each.trace.cuts}
    return {"cuts": partial(harm_maps, result.topology, cuts)} if cuts else {}


def failure_sections(result: RunData) -> Iterator[Section]:
    if not result.has_failures:
        return
    metrics = [*OF_FAILURES, metric_named("failures")]
    note = (
        "Unavailability is the share of the time for which a flow has no working route, weighted "
        "by demand. Time to recover is the mean over the flows that a failure hits. Units and "
        "failures are those of one replication."
    )
    caption = (
        "The units that the first configuration could not carry with each link cut, under the "
        "forecast for the start. That is after any delay of restoration, and before a trigger acts."
    )
    pictures = [Picture("cuts", caption)] if failure_figures(result) else []
    yield (
        "Failures",
        [metric_table(result, metrics, result.time_unit), text(note, "dim"), *pictures],
    )
