"""`groomsim plan`."""

from pathlib import Path
from typing import Annotated

import typer

from groomsim.cli import common


def plan(
    scenario: common.ScenarioArgument,
    policy: common.PolicyOption = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="First write the design's program, as .lp or .mps."),
    ] = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
    out: common.OutOption = None,
) -> None:
    """Run a policy's design and spare rule on the forecast, without simulating."""
    from groomsim import api

    with common.output_kept_clean():
        folder = common.destination(scenario, "plan", as_json, out)
        result = api.plan(common.load(scenario, assignments), policy, export=export, out=folder)
    common.present(result, as_json)
