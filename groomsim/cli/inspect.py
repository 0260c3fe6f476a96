"""`groomsim inspect`."""

from typing import Annotated

import typer

from groomsim.cli import common


def inspect(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A topology, traffic (a file, folder or pattern), or a scenario."
        ),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a key of a scenario, or say how to read a file, as in "
            "reading.dates=day-first. Repeatable.",
        ),
    ] = None,
    as_json: common.JsonOption = False,
) -> None:
    """Say what a file holds and what looks wrong, or check a scenario without running it."""
    from groomsim import api
    from groomsim.scenario.overrides import assignment

    with common.output_kept_clean():
        result = api.inspect(file, dict(map(assignment, assignments or ())))
    common.present(result, as_json)
