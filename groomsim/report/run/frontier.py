"""A frontier in words and in tables."""

from collections.abc import Iterator

from rich.console import Group

from groomsim.report.render import wording
from groomsim.report.render.formatting import (
    joined,
    number,
    percent,
    setting,
    short_keys,
    with_interval,
)
from groomsim.report.render.terminal import table, text
from groomsim.report.run.backtest import backtest_verdict
from groomsim.results.metrics import OF_FAILURES, metric_named
from groomsim.results.run.data import RunData
from groomsim.results.run.frontier import FrontierData, FrontierPoint


def frontier_verdict(result: RunData, frontier: FrontierData) -> Iterator[str]:
    chosen = {name: policy.chosen for name, policy in frontier.policies.items() if policy.chosen}
    if chosen:
        yield (_least_resource if frontier.at is None else _least_loss)(result, frontier, chosen)
        yield from _doubts(result, frontier, chosen)
    for name, policy in frontier.policies.items():
        if policy.chosen is None:
            yield _nearest(result, frontier, name)
    if fixed := [name for name, policy in frontier.policies.items() if not policy.dial]:
        yield f"With no dial, {joined(fixed)} stayed as written. Name one in frontier.dials."
    if frontier.backtest:
        yield from backtest_verdict(
            result, frontier.backtest, "With the chosen settings, in the later"
        )


def _nearest(result: RunData, frontier: FrontierData, name: str) -> str:
    points = frontier.policies[name].points
    best = min(points, key=lambda p: (p.resource if frontier.at else frontier.lost(p)).mean or 0)
    goal = "stays within the budget" if frontier.at else "meets the target"
    return (
        f"No setting of {name} that was tried {goal}. The nearest {_verb(frontier)} "
        f"{percent(frontier.lost(best).mean or 0)} with "
        f"{_amount(result, frontier, best.resource.mean)}."
    )


def _least_resource(
    result: RunData, frontier: FrontierData, chosen: dict[str, FrontierPoint]
) -> str:
    first, *rest = sorted(chosen, key=lambda name: chosen[name].resource.mean or 0)
    needs = [f"{first} needs {_amount(result, frontier, chosen[first].resource.mean)}"]
    needs += [f"{name} {number(chosen[name].resource.mean or 0)}" for name in rest]
    return f"At {100 * (frontier.target or 0):g}% {_measure(frontier)}, {joined(needs)}."


def _least_loss(result: RunData, frontier: FrontierData, chosen: dict[str, FrontierPoint]) -> str:
    each = [
        f"{name} loses {with_interval(point.loss, percent)} "
        f"(using {number(point.resource.mean or 0)})"
        for name, point in sorted(chosen.items(), key=lambda item: item[1].loss.mean or 0)
    ]
    return f"Within {_amount(result, frontier, frontier.at)}, {joined(each)}."


def _doubts(
    result: RunData, frontier: FrontierData, chosen: dict[str, FrontierPoint]
) -> Iterator[str]:
    """Say where the fresh replications, or what blocking leaves out, weaken the finding."""
    judged_by = frontier.resource if frontier.at is None else "loss"
    rows = [row for row in frontier.comparisons if row.metric == judged_by]
    if level := [f"{r.a} from {r.b}" for r in rows if not r.significant and not r.is_tie]:
        yield f"On that, the data cannot tell {joined(level, 'or')}."
    for name, point in chosen.items():
        lost, loss, target = frontier.lost(point), point.loss.mean or 0, frontier.target
        if target and (lost.mean or 0) > target:
            again = with_interval(lost, percent)
            yield f"On fresh replications {name} misses the target: it {_verb(frontier)} {again}."
        elif target and not lost.mean and (lost.high or 1) > target:
            yield f"The runs are too short to show that {name} meets it. Lengthen run.duration."
        elif frontier.at and (point.resource.mean or 0) > frontier.at * (1 + 1e-9):
            yield f"On fresh replications {name} is over the budget."
        is_of_one_size = result.policies[name].blocking_by_size.keys() == {"1"}
        if is_of_one_size and loss > max(1.1 * (lost.mean or 0), 0.01 * (target or 0)):
            yield f"With the units that it drops or keeps waiting, {name} loses {percent(loss)}."
    searches = {result.policies[name].design_of for name in chosen} - {None}
    if searches and result.designs == 1 and len(chosen) > 1:
        yield "Each point is one search's design. Set run.designs to cover that luck too."


def _measure(frontier: FrontierData) -> str:
    return "blocking" if frontier.blocking else "loss"


def _verb(frontier: FrontierData) -> str:
    return "blocks" if frontier.blocking else "loses"


def _amount(result: RunData, frontier: FrontierData, value: float | None) -> str:
    return wording.spent(metric_named(frontier.resource), value or 0, result.time_unit)


def frontier_table(result: RunData, frontier: FrontierData, every_point: bool = False) -> Group:
    """Return the chosen points, or else all that were tried."""
    resource = wording.heading(metric_named(frontier.resource), result.time_unit)
    more = [m for m in OF_FAILURES if m.better and result.has_failures]
    headings = [wording.heading(metric, result.time_unit) for metric in more]
    names = ["Policy", "Setting" if every_point else "Chosen setting"]
    rows = table(names, [resource, _measure(frontier).title(), *headings])
    for name, policy in frontier.policies.items():
        keys = short_keys(policy.dial)
        for place, point in enumerate(policy.points if every_point else [policy.chosen]):
            if point is None:
                rows.add_row(text(name, "bold"), "none", *"-" * (2 + len(more)))
                continue
            values = ", ".join(
                f"{keys[key]} = {setting(value)}" for key, value in point.set.items()
            )
            unfit = " (a design did not fit)" if point.failed_designs.mean else ""
            cells = [with_interval(point.resource), with_interval(frontier.lost(point), percent)]
            cells += (with_interval(getattr(point, m.name), wording.style(m)) for m in more)
            rows.add_row(
                text("" if place else name, "bold"), text((values or "as written") + unfit), *cells
            )
    note = f"Chosen on seed {result.seed}, and measured again on seed {frontier.fresh_seed}."
    return Group(rows) if every_point else Group(rows, "", text(note, "dim"))
