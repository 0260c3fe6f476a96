"""What `groomsim inspect` prints."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table

from groomsim.model.errors import some_of
from groomsim.report.render.formatting import counted, number
from groomsim.report.render.terminal import text

Facts = Mapping[str, Any]
Lines = Iterator[tuple[str, str]]

_STEPS = {"d": 86400, "h": 3600, "min": 60}


def inspect_table(facts: Facts) -> Group:
    lines = [*_network(facts), *(_scenario if facts["kind"] == "scenario" else _traffic)(facts)]
    parts: list[RenderableType] = [text(f"{facts['source']}: {facts['kind']}", "bold"), ""]
    parts.append(_grid(lines, gap=2))
    for title, key, style in (("Assumed", "assumptions", ""), ("Check", "warnings", "yellow")):
        if facts[key]:
            notes = [("-", note) for note in facts[key]]
            parts += ["", text(title, f"bold {style}"), _grid(notes, gap=1)]
    if not facts["warnings"]:
        parts += ["", text("Nothing looks wrong.")]
    return Group(*parts)


def _grid(lines: list[tuple[str, str]], gap: int) -> Table:
    grid = Table.grid(padding=(0, gap))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for cells in lines:
        grid.add_row(*map(text, cells))
    return grid


def _network(facts: Facts) -> Lines:
    yield "Nodes", f"{facts['nodes']:,}: {some_of(facts['node_names'], 6)}"
    if links := facts["node_pairs"]:
        parallel, parts = facts.get("parallel_links"), facts.get("parts", 1)
        more = f", and {parallel:,} more in parallel" if parallel else ""
        yield "Links", f"{links:,}{more}" + (f"; {parts} separate parts" if parts > 1 else "")
    if known := facts.get("links_with_length"):
        over = "all" if known == links else f"the {known:,} links that have one"
        yield "Length", f"{number(facts['total_km'])} km in {over}"


def _traffic(facts: Facts) -> Lines:
    if not facts["instants"]:
        return
    yield "Flows", f"{facts['flows']:,}"
    when = f", at {facts['start']}" if facts["start"] else ""
    if facts["start"] != facts["end"]:
        when = f", from {facts['start']} to {facts['end']}"
    step = f", every {_step(facts['step_seconds'])}" if facts["step_seconds"] else ""
    yield "Matrices", f"{facts['instants']:,}{step}{when}"
    total, unit = number(facts["total_demand"]), facts["demand_unit"] or "(no unit declared)"
    if facts["instants"] > 1:
        median, peak = number(facts["median_demand"]), number(facts["peak_demand"])
        total = f"mean {total}, median {median}, peak {peak}"
    yield "Total demand", f"{total} {unit}"


def _step(seconds: float) -> str:
    whole = (f"{seconds / size:g} {unit}" for unit, size in _STEPS.items() if not seconds % size)
    return next(whole, f"{seconds:g} s")


def _scenario(facts: Facts) -> Lines:
    yield "Flows", f"{facts['flows']:,}"
    yield "Policies", ", ".join(facts["policies"]) or "none"
    if facts["events"] is None:
        return
    unit = facts["time_unit"]
    warmup = f", after a warm-up of {facts['warmup']:,g} {unit}" if facts["warmup"] else ""
    runs = counted(facts["replications"], "replication")
    yield "Total demand", f"mean {number(facts['total_demand'])} units"
    yield "Run", f"{runs} of {facts['duration']:,g} {unit}{warmup}"
    each, every = (number(float(f"{facts[key]:.2g}")) for key in ("events", "all_events"))
    yield "Events", f"about {each} in one replication of one policy, and {every} in all"
