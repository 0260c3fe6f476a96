"""`groomsim plan`."""

from typing import Annotated

import typer

from groomsim.cli import common


def plan(
    scenario: common.ScenarioArgument,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if the scenario has several.")
    ] = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
    out: common.OutOption = None,
) -> None:
    """Run a policy's design and spare rule on the forecast, without simulating."""
    from groomsim import api

    with common.output_kept_clean():
        loaded, path = common.load(scenario, assignments), common.results_file(out)
        result = api.plan(loaded, policy)
    common.present(result, as_json, path)
