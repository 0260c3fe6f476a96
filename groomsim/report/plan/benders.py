"""What a plan by Benders decomposition adds to the tables and the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import RenderableType

from groomsim.report.render.formatting import counted, number
from groomsim.report.render.terminal import table, text

_MOST_ROWS = 60


def benders_parts(plan: Mapping[str, Any]) -> Iterator[RenderableType]:
    ending = "Converged" if plan["converged"] else "Stopped short of its gap"
    yield text(
        f"\n{ending} after {counted(len(plan['iterations']), 'iteration')}: a utility of "
        f"{plan['utility']:.6g}, less {plan['cost']:.6g} for wavelengths.\n"
    )
    if keys := plan.get("limited_by"):
        remedy = " and ".join(f'{key} = "all"' for key in keys)
        yield text(
            f"Some {' and '.join(keys)} were left out, and the bound does not cover them. "
            f"To try them too, set {remedy}.\n"
        )
    links = table(["Link"], ["Wavelengths"])
    for link in plan["wavelengths"]:
        links.add_row(text(" > ".join(link["ends"])), str(link["lit"]))
    yield links
    pipes = table(["Client", "Pipe"], ["Size", "Shadow cost"])
    for pipe in plan["pipes"][:_MOST_ROWS]:
        cost = "infinite" if pipe["shadow_cost"] is None else number(round(pipe["shadow_cost"], 6))
        ends = text(" > ".join(pipe["ends"]))
        pipes.add_row(text(pipe["client"] or "-"), ends, number(pipe["size"]), cost)
    yield ""
    yield pipes
    if (rest := len(plan["pipes"]) - _MOST_ROWS) > 0:
        yield text(f"... and {counted(rest, 'more pipe')}: see --json.", "dim")
