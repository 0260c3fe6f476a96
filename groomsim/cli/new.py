"""`groomsim new`."""

from pathlib import Path
from typing import Annotated

import typer

from groomsim.model.errors import InputError, suggestion
from groomsim.report.render.formatting import printable


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write: NAME.toml.")],
    template: Annotated[
        str, typer.Option("--from", metavar="SCENARIO", help="The built-in scenario to copy.")
    ] = "starter",
) -> None:
    """Write a commented scenario to edit."""
    from groomsim.scenario.catalogue import built_in_scenarios

    if template not in (built_in := built_in_scenarios()):
        raise InputError(
            f'there is no built-in scenario "{template}". {suggestion(template, built_in)}'
        )
    path = Path(name if name.endswith(".toml") else f"{name}.toml")
    try:
        with path.open("xb") as file:
            file.write(built_in[template].read_bytes())
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another name."
        ) from None
    print(printable(f"Wrote {path}. Edit it, and then: groomsim run {path}"))
