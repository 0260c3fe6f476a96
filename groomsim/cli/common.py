"""The options and the output that the commands share."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groomsim.report.render.formatting import printable

if TYPE_CHECKING:
    from groomsim.api import Out
    from groomsim.report.results import Answer
    from groomsim.scenario.load import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a built-in scenario.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario. Repeatable."),
]
PolicyOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Needed if the scenario has several.")
]
SeedOption = Annotated[int | None, typer.Option(help="In place of the scenario's.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object, not a table.")]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="For the results. Default: under results/, or with --json none."
    ),
]


def say(message: str) -> None:
    """Print a line on standard error, with any control characters made harmless."""
    print(printable(message), file=sys.stderr)


def load(source: str, assignments: list[str] | None) -> "Scenario":
    """Load a scenario, changed by the KEY=VALUE of each `--set`."""
    from groomsim.scenario.load import load
    from groomsim.scenario.overrides import assignment

    return load(source, dict(map(assignment, assignments or ())))


@contextmanager
def output_kept_clean() -> Iterator[None]:
    """Send what plug-ins print, here or in workers, to standard error: it would spoil the JSON."""
    standard_output = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(standard_output, 1)
        os.close(standard_output)


def destination(source: str, command: str, as_json: bool, out: Path | None) -> "Out":
    """Return where the results go: `--out`, else a folder under results/, or none with --json."""
    from groomsim.results.folder import Numbered

    if out or as_json:
        return out
    suffix = "" if command == "run" else f"-{command}"
    return Numbered(Path("results", Path(source).stem + suffix))


def json_text(data: Any) -> str:
    return json.dumps(data, allow_nan=False)


def present(result: "Answer[Any]", as_json: bool) -> None:
    """Print a result on standard output."""
    from groomsim.report.render.terminal import console
    from groomsim.report.results import REPORT

    if as_json:
        print(json_text(result.to_dict()))
    else:
        console().print(result)
        if result.folder:
            print(printable(f"\nReport: {result.folder / REPORT}"))
