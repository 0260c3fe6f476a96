"""A backtest in words and in tables."""

import re
from collections.abc import Iterator

from rich.console import Group

from groomsim.report.render import wording
from groomsim.report.render.formatting import counted, joined, percent, with_interval
from groomsim.report.render.terminal import listing, text
from groomsim.report.run.findings import Findings
from groomsim.report.run.metric_table import metric_table
from groomsim.results.metrics import LOSS, metrics_in
from groomsim.results.run.backtest import BacktestData
from groomsim.results.run.data import RunData

_MOST_WINDOWS = 30


def backtest_verdict(
    result: RunData, backtest: BacktestData, lead: str = "Across"
) -> Iterator[str]:
    findings, count = Findings(result, backtest), len(backtest.windows)
    if count == 1:
        yield "The series has room for one window only, which says nothing of other days."
    elif len(backtest.policies) == 1:
        (name,) = backtest.policies
        yield f"{lead} {count} windows, {name} loses {findings.loss_and_cost(name)}."
    else:
        first, *rest = findings.on_loss()
        yield f"{lead} {count} windows: {re.sub('^(The|No) ', lambda word: word[0].lower(), first)}"
        yield from rest
        yield from map(findings.ranking, metrics_in(result, "verdict"))
    records = (_record(backtest, name, result.time_unit) for name in backtest.policies)
    if any(policy.worst.loss for policy in backtest.policies.values()):
        yield f"Of the {counted(count, 'window')}, {'; '.join(records)}."
    if skipped := [wording.window(w.start, w.date, result.time_unit) for w in backtest.left_out]:
        noun = "windows" if len(skipped) > 1 else "window"
        yield f"Left out, being mostly gaps: the {noun} from {joined(skipped)}."


def _record(backtest: BacktestData, name: str, time_unit: str) -> str:
    """Say how many windows a policy won, and what it lost in its worst."""
    policy, worst = backtest.policies[name], backtest.policies[name].worst
    won = f"won {policy.wins}, and " if len(backtest.policies) > 1 else ""
    if not worst.loss:
        return f"{name} {won}lost no traffic in any"
    when = wording.window(worst.start, worst.date, time_unit)
    return (
        f"{name} {won}lost {percent(worst.loss)} of the traffic in its worst (history from {when})"
    )


def backtest_tables(result: RunData, backtest: BacktestData) -> Group:
    """Return the means across the windows, and the loss in each."""
    metrics = metrics_in(result, "verdict", "figure", "table")
    note = "Means over the windows, with 95% intervals that cover how the windows differ."
    rows = (
        [wording.window(window.start, window.date, result.time_unit)]
        + [with_interval(LOSS.of(policy), percent) for policy in window.policies.values()]
        for window in backtest.windows
    )
    means, heading = (
        metric_table(backtest, metrics, result.time_unit),
        "Loss in the window\nwith history from",
    )
    each = listing([heading], list(backtest.policies), rows, "window", _MOST_WINDOWS)
    return Group(means, "", text(note, "dim"), *each)
