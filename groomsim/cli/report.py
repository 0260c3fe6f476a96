"""`groomsim report`."""

from pathlib import Path
from typing import Annotated

import typer

from groomsim.model.errors import InputError
from groomsim.report.render.formatting import printable


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
) -> None:
    """Build a folder's report and figures again, from its results.json."""
    from groomsim.report.results import write_report
    from groomsim.report.stored import load_results

    result = load_results(folder)
    if result.folder is None:
        raise InputError(
            f"{folder} is not a folder of results. To make it one, move it to NEW/results.json."
        )
    try:
        print(printable(f"Report: {write_report(result, result.folder)}"))
    except KeyError as error:
        raise InputError(f"the results in {folder} lack {error}. Run the study again.") from None
