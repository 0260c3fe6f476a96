"""`groomsim ttr`."""

from typing import Annotated

import typer

from groomsim.cli import common


def ttr(
    scenario: common.ScenarioArgument,
    policy: common.PolicyOption = None,
    replications: Annotated[
        int | None, typer.Option(help="In place of the scenario's, or of 1000 if it gives none.")
    ] = None,
    seed: common.SeedOption = None,
    effort: Annotated[float, typer.Option(help="Multiplies the limit on simulated work.")] = 1.0,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
    out: common.OutOption = None,
) -> None:
    """Test the exponential approximation of the time to rejection against theory and simulation."""
    from groomsim import api

    with common.output_kept_clean():
        loaded = common.load(scenario, assignments)
        folder = common.destination(scenario, "ttr", as_json, out)
        result = api.ttr(
            loaded, policy, replications=replications, seed=seed, effort=effort, out=folder
        )
    common.present(result, as_json)
