"""What `groomsim inspect` and `groomsim list` print."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table

from groomsim.model.errors import some_of
from groomsim.report.formatting import counted, number, percent, rough_time
from groomsim.report.terminal import table, text
from groomsim.results.inspect import Facts, FileFacts, InspectData, ScenarioFacts, TrafficFacts

Lines = Iterator[tuple[str, str]]

_STEPS = {"d": 86400, "h": 3600, "min": 60}


def inspect_table(result: InspectData) -> Group:
    facts = result.facts
    lines = _file(facts) if isinstance(facts, FileFacts) else _scenario(facts)
    parts: list[RenderableType] = [text(f"{result.source}: {facts.kind}", "bold"), ""]
    parts.append(_grid(list(lines), gap=2))
    lists = ("Assumed", result.assumptions, "bold"), ("Check", result.warnings, "bold yellow")
    for title, notes, style in lists:
        if notes:
            parts += ["", text(title, style), _grid([("-", note) for note in notes], gap=1)]
    if not result.warnings:
        parts += ["", text("Nothing looks wrong.")]
    return Group(*parts)


def _grid(lines: list[tuple[str, str]], gap: int) -> Table:
    grid = Table.grid(padding=(0, gap))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for cells in lines:
        grid.add_row(*map(text, cells))
    return grid


def _nodes(facts: Facts) -> tuple[str, str]:
    return "Nodes", f"{facts.nodes:,}: {some_of(facts.node_names, 6)}"


def _file(facts: FileFacts) -> Lines:
    yield _nodes(facts)
    if links := facts.links:
        more = f", and {links.parallel_links:,} more in parallel" if links.parallel_links else ""
        apart = f"; {links.parts} separate parts" if links.parts > 1 else ""
        yield "Links", f"{facts.node_pairs:,}{more}{apart}"
        if known := facts.links_with_length:
            over = "all" if known == facts.node_pairs else f"the {known:,} links that have one"
            yield "Length", f"{number(facts.total_km or 0)} km in {over}"
    if facts.traffic:
        yield from _traffic(facts, facts.traffic)


def _traffic(facts: Facts, traffic: TrafficFacts) -> Lines:
    yield "Flows", f"{traffic.flows:,}"
    when = f", at {traffic.start}" if traffic.start else ""
    if traffic.start != traffic.end:
        when = f", from {traffic.start} to {traffic.end}"
    step = f", every {_step(traffic.step_seconds)}" if traffic.step_seconds else ""
    yield "Matrices", f"{facts.instants:,}{step}{when}"
    total = number(facts.total_demand or 0)
    if facts.instants > 1:
        median, peak = number(traffic.median_demand), number(traffic.peak_demand)
        total = f"mean {total}, median {median}, peak {peak}"
    yield "Total demand", f"{total} {traffic.demand_unit or '(no unit declared)'}"


def _step(seconds: float) -> str:
    whole = (f"{seconds / size:g} {unit}" for unit, size in _STEPS.items() if not seconds % size)
    return next(whole, f"{seconds:g} s")


def _scenario(facts: ScenarioFacts) -> Lines:
    yield _nodes(facts)
    if facts.node_pairs:
        yield "Links", f"{facts.node_pairs:,}"
    yield "Flows", f"{facts.flows:,}"
    yield "Policies", ", ".join(facts.policies) or "none"
    yield "Control", facts.control
    if load := facts.load:
        full, needed = number(load.peak_demand / load.capacity), number(load.channels_needed)
        yield "Peak demand", f"{number(load.peak_demand)} units, or {full} full lightpaths"
        link, share = " > ".join(load.busiest_link), percent(load.channels_needed / load.channels)
        yield (
            "Busiest link",
            f"{link}, on shortest paths: {needed} of its {load.channels} {load.channel}s ({share})",
        )
    if facts.events is None:
        return
    unit = facts.time_unit
    warmup = f", after a warm-up of {facts.warmup:,g} {unit}" if facts.warmup else ""
    runs = counted(facts.replications, "replication")
    yield "Total demand", f"mean {number(facts.total_demand or 0)} units"
    yield "Run", f"{runs} of {facts.duration:,g} {unit}{warmup}"
    each, every = (number(float(f"{count:.2g}")) for count in (facts.events, facts.all_events))
    yield "Events", f"about {each} in one replication of one policy, and {every} in all"
    if facts.cpu_seconds:
        yield "Time", f"roughly {rough_time(facts.cpu_seconds)} on one core, once compiled"


def catalogue_table(catalogue: Mapping[str, Any]) -> Group:
    scenarios = table(["Scenario", ""])
    for name, title in catalogue["scenarios"].items():
        scenarios.add_row(text(name, "bold"), text(title))
    parts: list[RenderableType] = [scenarios]
    for key, plugins in catalogue["plugins"].items():
        rows = table([f"{key} =", ""])
        rows.columns[0].no_wrap = True
        listed: dict[str, str] = {}
        for name, plugin in plugins.items():
            rows.add_row(text(name, "bold"), text(plugin["summary"]))
            parameters = plugin["parameters"]
            if parameters and (first := listed.setdefault(repr(parameters), name)) != name:
                rows.add_row("", text(f"Its parameters are those of {first}.", "dim"))
                continue
            for parameter, about in parameters.items():
                default = "" if about["default"] is None else f" = {json.dumps(about['default'])}"
                rows.add_row(text(f"  {parameter}{default}"), text(about["help"], "dim"))
        if plugins:
            parts += ["", rows]
    return Group(*parts)
