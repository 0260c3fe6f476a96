"""The results as tidy pandas tables, with one observation in each row, and those as CSV."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import singledispatch
from itertools import pairwise
from typing import Any

import pandas as pd

from groomsim.engine.log import Step
from groomsim.results.codec import to_json
from groomsim.results.folder import inert
from groomsim.results.header import Header
from groomsim.results.plan import AdviceData, PlanData, Planned, PlannedConfiguration, Upgrade
from groomsim.results.run import BacktestData, ExperimentSummary, RunData, Standings, SweepPoint
from groomsim.results.ttr import FlowTtr, NetworkTtr, TtrData
from groomsim.stats.estimates import Estimate

Row = Mapping[str, Any]
Frames = dict[str, pd.DataFrame]


@singledispatch
def frames_of(result: Header) -> Frames:
    """Return each table by the name of its file. `network.lit` reads `lightpaths` back."""
    raise NotImplementedError


def _cells(values: Row) -> dict[str, Any]:
    """Return the values with each list or dict written as JSON, so that it fits in one cell."""
    return {
        key: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
        for key, value in values.items()
    }


def as_csv(table: pd.DataFrame) -> str:
    words = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: words[name].map(inert) for name in words})
    return str(safe.rename(columns=inert).to_csv(index=False, lineterminator="\r\n"))


_OF_A_POINT = "resource", "blocking", "unavailability", "interrupted", "time_to_recover", "loss"
_TIMES = "ttr", "ttr_anytime"  # which count as the duration where they are censored


@frames_of.register
def _of_a_run(result: RunData) -> Frames:
    """Return the tables that have rows. Those of a sweep have a column for each varied key."""

    def at_each_point(rows: Callable[[SweepPoint], Iterator[Row]]) -> Iterator[Row]:
        return ({**_cells(at.values), **row} for at in result.sweep or () for row in rows(at))

    tables = {
        "summary": _summary(result.backtest or result),
        "replications": _in_each_window(result),
        "comparisons": _comparisons(result.backtest or result),
        "series": _series(result),
        "clairvoyant": _clairvoyant(result),
        "flows": _flows(result),
        "transceivers": _transceivers(result),
        "equipment": _equipment(result),
        "steps": _steps(result),
        "sweep_summary": at_each_point(lambda point: _summary(point.overall)),
        "sweep_replications": at_each_point(_in_each_window),
        "search": _search(result),
        "backtest": _windows(result.backtest),
        "backtest_summary": _summary(result.backtest),
        "backtest_comparisons": _comparisons(result.backtest),
        "sweep_backtest": at_each_point(lambda point: _windows(point.backtest)),
        "frontier": _frontier(result),
        "frontier_backtest": _windows(result.frontier.backtest if result.frontier else None),
    }
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return {name: each for name, each in frames.items() if not each.empty}


def _columns(estimate: Estimate, prefix: str = "") -> Row:
    return {prefix + end: getattr(estimate, end) for end in ("mean", "low", "high")}


def _summary(results: Standings | None) -> Iterator[Row]:
    for name, policy in results.policies.items() if results else ():
        for metric, estimate in (policy.estimates | (policy.metrics or {})).items():
            yield {"policy": name, "metric": metric, **_columns(estimate)}


def _in_each_window(results: RunData | SweepPoint) -> Iterator[Row]:
    """Yield the replications, with their window if there is a backtest."""
    if not results.backtest:
        yield from _replications(results)
    for window in results.backtest.windows if results.backtest else ():
        yield from (
            {**r, "start": window.start, "date": window.date} for r in _replications(window)
        )


def _replications(results: ExperimentSummary) -> Iterator[Row]:
    for name, policy in results.policies.items():
        columns = policy.by_replication
        for number, values in enumerate(zip(*columns.values(), strict=True), 1):
            row = dict(zip(columns, values, strict=True))
            rejected, offered = row["rejected"], row["offered"]
            yield {
                "policy": name,
                "replication": number,
                "blocking": rejected / offered if offered else None,
                **row,
                **{key: results.duration for key in _TIMES if row.get(key, 0) is None},
                "censored": row["ttr"] is None,
            }


def _comparisons(result: Standings | None) -> Iterator[Row]:
    for row in result.comparisons if result else ():
        test: Row = {"p_adjusted": row.p_adjusted, "significant": row.significant, "p": row.p}
        test = {**test, **_columns(row.ratio, "ratio_")}
        yield {"metric": row.metric, "a": row.a, "b": row.b, **_columns(row.difference), **test}


def _series(result: RunData) -> Iterator[Row]:
    for name, policy in result.policies.items():
        for index, (start, stop) in enumerate(pairwise(result.bin_edges)):
            values = {key: column[index] for key, column in policy.series.items()}
            yield {"policy": name, "start": start, "stop": stop, **values}


def _clairvoyant(result: RunData) -> Iterator[Row]:
    if result.clairvoyant:
        least, bins = result.clairvoyant.series, pairwise(result.bin_edges)
        for (start, stop), bound, found in zip(bins, least.bound, least.found, strict=True):
            yield {"start": start, "stop": stop, "bound": bound, "found": found}


def _flows(result: RunData) -> Iterator[Row]:
    flows = list(map(to_json, result.flows))
    for name, policy in result.policies.items():
        for index, flow in enumerate(flows):
            blocking = _columns(policy.blocking_by_flow[index], "blocking_")
            reasons = {key: column[index] for key, column in policy.rejected_by_flow.items()}
            down = policy.unavailability_by_flow
            more = _columns(down[index], "unavailability_") if down else {}
            yield {"policy": name, "flow": index, **flow, **blocking, **reasons, **more}


def _transceivers(result: RunData) -> Iterator[Row]:
    for name, policy in result.policies.items():
        for node, estimate in (policy.transceivers_by_node or {}).items():
            yield {"policy": name, "node": node, **_columns(estimate)}


def _equipment(result: RunData) -> Iterator[Row]:
    for name, policy in result.policies.items():
        for node, counts in (policy.equipment_by_node or {}).items():
            for kind, count in counts.items():
                if count.mean:
                    each = _of_kind(result, kind, count.mean)
                    yield {"policy": name, "node": node, "kind": kind, **_columns(count), **each}


def _of_kind(result: Header, name: str, count: float) -> Row:
    assert result.topology.equipment is not None
    kind = next(kind for kind in result.topology.equipment.kinds if kind.name == name)
    each = {"price": kind.price, "watts": kind.watts, "is_example": kind.is_example}
    return {**each, "capital": round(count * kind.price, 9)}


def _search(result: RunData) -> Iterator[Row]:
    for name, found in result.search.policies.items() if result.search else ():
        yield {"policy": name, "status": found.status, **_columns(found.value)}


def _windows(backtest: BacktestData | None) -> Iterator[Row]:
    for window in backtest.windows if backtest else ():
        yield from ({"start": window.start, "date": window.date, **row} for row in _summary(window))


def _frontier(result: RunData) -> Iterator[Row]:
    for name, policy in result.frontier.policies.items() if result.frontier else ():
        for point in [*policy.points, *filter(None, [policy.chosen])]:
            row = {"policy": name, "chosen": point is policy.chosen, **_cells({"set": point.set})}
            for key in _OF_A_POINT:
                row |= _columns(estimate, f"{key}_") if (estimate := getattr(point, key)) else {}
            yield row


def _steps(result: RunData) -> Iterator[Row]:
    for name, policy in result.policies.items():
        for number, change in enumerate(policy.changes, 1):
            when = {"change": number, "decided": change.decided, "time": change.time}
            yield from ({"policy": name, **when, **row} for row in _step_rows(change.steps))


def _step_rows(steps: Iterable[Step]) -> Iterator[Row]:
    for number, step in enumerate(steps, 1):
        yield {"step": number, **_cells(to_json(step))}


@frames_of.register
def _of_a_ttr(result: TtrData) -> Frames:
    flows = ({"flow": index, **_row(flow)} for index, flow in enumerate(result.flows))
    frames = {"network": pd.DataFrame([_row(result.network)]), "flows": pd.DataFrame(flows)}
    if hazard := result.hazard:
        width = hazard.period / len(hazard.rates)
        rows = ({"start": i * width, "hazard": rate} for i, rate in enumerate(hazard.rates))
        frames["hazard"] = pd.DataFrame(rows)
    return frames


def _row(each: FlowTtr | NetworkTtr) -> Row:
    nested = ("simulated", "sample", "quantiles")
    row = {key: value for key, value in to_json(each).items() if key not in nested}
    return row | {f"simulated_{end}": value for end, value in vars(each.fit.simulated).items()}


def _configurations(
    result: Planned, listed: Sequence[PlannedConfiguration], upgrades: Sequence[Upgrade | None]
) -> Frames:
    lightpaths = [
        {"configuration": number, "lightpath": index, **_cells(to_json(path)), "peak_load": load}
        for number, each in enumerate(listed)
        for index, (path, load) in enumerate(zip(each.lightpaths, each.peak_loads, strict=True))
    ]
    if isinstance(result, AdviceData):  # so that the next call knows where the traffic is
        for index, row in enumerate(lightpaths):
            own = (route for route in listed[0].routes if route.lightpaths[0] == index)
            ends = ((result.flows[route.flow], route) for route in own if route.share)
            row |= _cells(
                {"routes": [[f.source, f.target, r.lightpaths, r.share] for f, r in ends]}
            )
    blank = dict.fromkeys(lightpaths[0] if lightpaths else (), "")  # NaN would make 1 into 1.0
    aside = (blank | _cells(to_json(each)) | {"reserved": "yes"} for each in result.set_aside or ())
    idle = (
        blank
        | {"configuration": number, "path": node, "idle": str(count)}
        | ({"equipment": kind} if kind else {})
        for number, upgrade in enumerate(upgrades)
        for node, counts in (upgrade.idle if upgrade else {}).items()
        for kind, count in counts.items()
    )
    table = pd.DataFrame([*lightpaths, *aside, *idle])
    routes = (
        {"configuration": number, **to_json(result.flows[route.flow]), **_cells(to_json(route))}
        for number, each in enumerate(listed)
        for route in each.routes
    )
    frames = {"lightpaths": table, "routes": pd.DataFrame(routes)}
    if result.upgrade and result.upgrade.purchases:
        frames["purchases"] = pd.DataFrame(map(to_json, result.upgrade.purchases))
    return frames


@frames_of.register
def _of_a_plan(result: PlanData) -> Frames:
    frames = _configurations(result, result.configurations, [result.upgrade])
    if result.equipment:
        frames["equipment"] = pd.DataFrame(
            {"node": node, "kind": kind, "count": count, **_of_kind(result, kind, count)}
            for node, counts in result.equipment.items()
            for kind, count in counts.items()
        )
    if states := result.failure_states:
        frames["cuts"] = pd.DataFrame(_cells(to_json(harm)) for harm in states.cuts)
    if years := result.years:
        frames["purchases"] = pd.DataFrame(
            {"year": each.year, **to_json(row)} for each in years for row in each.upgrade.purchases
        )
        frames["links"] = pd.DataFrame(
            {"from": out.link[0], "to": out.link[1], "runs_out": out.year}
            | {f"used_in_year_{each.year}": each.spectrum_used[index] for each in years}
            for index, out in enumerate(result.spectrum_runs_out or ())
        ).astype({"runs_out": "Int64"})
        listed, upgrades = [each.configuration for each in years], [each.upgrade for each in years]
        by_year = _configurations(result, listed, upgrades)["lightpaths"]
        frames["lightpaths_by_year"] = by_year.rename(columns={"configuration": "year"})
    return frames


@frames_of.register
def _of_advice(result: AdviceData) -> Frames:
    columns = ["step", *(each.name for each in fields(Step))]  # also when there are no steps
    steps = pd.DataFrame(_step_rows(result.steps), columns=columns)
    return {"steps": steps, **_configurations(result, [result.configuration], [result.upgrade])}
