"""`groomsim run`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Literal

import typer

from groomsim.cli import common


def run(
    scenario: common.ScenarioArgument,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this policy. Repeatable.")
    ] = None,
    replications: Annotated[int | None, typer.Option(help="In place of the scenario's.")] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the scenario's.")] = None,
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
    from groomsim import api

    with common.output_kept_clean():
        loaded = common.load(scenario, assignments)
        with _progress() as progress:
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


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. Elsewhere, a line for each tenth of the runs."""
    from rich import progress

    from groomsim.report.terminal import console

    def log(done: int, total: int) -> None:
        if 10 * done // total > 10 * (done - 1) // total:
            common.say(f"{done} of {total} runs done")

    if not (screen := console(stderr=True)).is_terminal:
        yield log
        return
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    with progress.Progress("Simulating", *columns, console=screen, transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
