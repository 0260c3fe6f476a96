"""`groomsim run`."""

from typing import Annotated, Literal

import typer

from groomsim.cli import common
from groomsim.cli.progress import StudyProgress


def run(
    context: typer.Context,
    scenario: common.ScenarioArgument,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this policy. Repeatable.")
    ] = None,
    replications: Annotated[int | None, typer.Option(help="In place of the scenario's.")] = None,
    seed: common.SeedOption = None,
    assignments: common.SetOption = None,
    jobs: Annotated[int | None, typer.Option(help="Processes to use. Default: one a core.")] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
    ] = None,
    engine: Annotated[
        Literal["fast", "simpy"], typer.Option(help="Both give the same results.")
    ] = "fast",
    as_json: common.JsonOption = False,
    out: common.OutOption = None,
) -> None:
    """Simulate the scenario's policies on the same traffic, and compare them.

    If it is interrupted, the same command resumes from the results folder.
    """
    progress = StudyProgress(has_folder=out is not None or not as_json)
    context.obj.advice = progress.advice

    from groomsim import api

    with common.output_kept_clean():
        loaded = common.load(scenario, assignments)
        with progress.shown():
            result = api.run(
                loaded,
                policies=policy,
                replications=replications,
                seed=seed,
                jobs=jobs,
                cluster=cluster,
                engine=engine,
                out=common.destination(scenario, "run", as_json, out),
                progress=progress,
            )
    common.present(result, as_json)
