"""The tables that `groomsim list` prints."""

import json
from collections.abc import Mapping
from typing import Any

from rich.console import Group, RenderableType

from groomsim.report.render.terminal import table, text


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
