"""The reconfiguration log, as the report shows it."""

from collections.abc import Mapping
from typing import Any

from rich.table import Table

from groomsim.report.render.formatting import number
from groomsim.report.render.terminal import table, text

MOST_LOGGED = 50


def log_table(result: Mapping[str, Any]) -> Table:
    counts = ["Set up", "Torn down", "Pipes resized", "Rerouted", "Dropped"]
    rows = table(["Policy", f"Time, {result['time_unit']}", "Why", "Highest shadow cost"], counts)
    for name, policy in result["policies"].items():
        for rank, change in enumerate(policy["changes"][:MOST_LOGGED]):
            dearest = [f"{number(h['cost'])} on {h['hop']}" for h in change.get("shadow_costs", ())]
            rows.add_row(
                text("" if rank else name),
                f"{change['time']:.6g}",
                text(change["reason"]),
                text(dearest[0] if dearest else "-"),
                *(str(change[key]) for key in ("set_up", "torn_down")),
                str(len(change.get("resized", ()))),
                *(f"{change[key]:,}" for key in ("rerouted", "dropped")),
            )
    return rows
