"""The tables that `groomsim run` prints."""

from collections.abc import Iterator, Mapping

from rich.console import Group, RenderableType

from groomsim.report.render import wording
from groomsim.report.render.formatting import (
    Style,
    counted,
    number,
    percent,
)
from groomsim.report.render.terminal import numbers_in, text
from groomsim.report.run.backtest import backtest_tables
from groomsim.report.run.frontier import frontier_table
from groomsim.report.run.metric_table import CENSORED, metric_table, sweep_table
from groomsim.results.metrics import metrics_in
from groomsim.results.run.data import RunData

_MARKS = {
    CENSORED: '"Or more": a replication with no rejection counts only as its duration.',
    "over ": '"Over" is a 95% lower limit, where no replication had a rejection.',
    "<": "< is a 95% upper limit, where none was seen.",
}


def run_table(result: RunData) -> Group:
    parts: list[RenderableType] = [text(result.title, "bold")] if result.title else []
    main = backtest_tables(result, result.backtest) if result.backtest else policy_table(result)
    parts += text(scope(result)), "", main
    said = set(marks_in(main))
    if result.backtest and said:
        parts += "", *(text(note, "dim") for note in marks_in(main))
    if result.sweep:
        parts += "", (points := sweep_table(result, result.sweep))
        parts += (text(note, "dim") for note in marks_in(points) if note not in said)
    if result.frontier:
        parts += "", frontier_table(result, result.frontier)
    return Group(*parts, "", *map(text, result.verdict))


def scope(result: RunData) -> str:
    """Return the line that says how much was simulated."""
    unit, runs = result.time_unit, counted(result.replications, "replication")
    windows = f"{counted(len(result.backtest.windows), 'window')}, each " if result.backtest else ""
    warmup = f" after a warm-up of {number(result.warmup)} {unit}" if result.warmup else ""
    designs = f" over {result.designs} designs" if result.designs > 1 else ""
    return (
        f"{windows}{runs} of {number(result.duration)} {unit}{warmup}{designs}, seed {result.seed}"
    )


def policy_table(result: RunData) -> Group:
    metrics = metrics_in(result, "verdict", "figure", "table")
    rows = metric_table(result, metrics, result.time_unit)
    return Group(rows, "", *(text(note, "dim") for note in _notes(result, rows)))


def marks_in(content: RenderableType) -> list[str]:
    """Return a note for each kind of mark that the numbers of some tables have."""
    cells = list(numbers_in(content))
    return [note for mark, note in _MARKS.items() if any(mark in cell for cell in cells)]


def _notes(result: RunData, rows: RenderableType) -> Iterator[str]:
    policies, replications = result.policies, result.replications
    if replications == 1:
        yield "One replication gives no intervals."
    else:
        yield "Means over the replications, with 95% intervals."
    if result.designs > 1:
        yield f"They cover the luck of the designs' search.{_search_shares(result)}"
    yield from marks_in(rows)
    if censored := _nonzero({name: p.ttr.censored for name, p in policies.items()}):
        yield f"Replications with no rejection, of {replications}: {censored}."
    predicted = (f"{n} {percent(p.predicted.blocking)}" for n, p in policies.items() if p.predicted)
    if each := ", ".join(predicted):
        yield f"Blocking by the reduced-load fixed point, an approximation: {each}."
    for metric in metrics_in(result, "note"):
        means = {name: metric.of(policy).mean for name, policy in policies.items()}
        if each := _nonzero(means, wording.style(metric)):
            yield f"{wording.title(metric, result.time_unit)}: {each}."


def _search_shares(result: RunData) -> str:
    if result.replications == result.designs:
        return " To tell that from the traffic's, run more replications than designs."
    shares = {name: p.variance and p.variance.search_share for name, p in result.policies.items()}
    each = ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share is not None)
    return each and f" Its part of the variance of blocking: {each}. The rest is the traffic's."


def _nonzero(values: Mapping[str, float | None], style: Style = number) -> str:
    return ", ".join(f"{name} {style(value)}" for name, value in values.items() if value)
