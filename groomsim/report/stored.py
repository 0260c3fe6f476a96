"""Opening a results folder, from this release or any earlier one."""

import json
import os
from pathlib import Path
from typing import get_args

from groomsim.model.errors import InputError
from groomsim.report.results import PlanResult, RunResult, TtrResult
from groomsim.results.folder import MARKER, RESULTS
from groomsim.results.header import FORMAT

Stored = RunResult | PlanResult | TtrResult


def load_results(path: str | os.PathLike[str]) -> Stored:
    """Open results that this release or an earlier one has stored. No code of the study is run.

    Args:
        path: A results folder, or a file of `--json` output.

    Returns:
        The same kind of result as the command that stored it returned.

    Raises:
        InputError: There are no results, or they are unfinished, damaged or of a later format.

    Examples:
        >>> import tempfile
        >>> import groomsim
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     planned = groomsim.plan(groomsim.load("ttr-holds"), out=folder)
        ...     groomsim.load_results(folder).data == planned.data
        True
    """
    file = given = Path(path).expanduser()
    try:
        file = given / RESULTS if given.is_dir() else given
        if not file.exists() and (given / MARKER).exists():
            raise InputError(
                f"the study in {given} is unfinished. Run its command again to resume it, with "
                "the version of groomsim that began it."
            )
        data = json.loads(file.read_bytes())
        version, command = data["format"], data["command"]
        newer = version > FORMAT
    except OSError as error:
        raise InputError(
            f"{file} cannot be read: {error.strerror}. Give a results folder."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} is damaged, or is not a result of groomsim.") from None
    kinds = {kind.command: kind for kind in get_args(Stored)}
    if newer or command not in kinds:
        raise InputError(f"{file} was written by a later groomsim. Upgrade to open it.")
    result: Stored = kinds[command](data)
    if file.name == RESULTS:  # else the folder may be that of another study
        result.folder = file.parent
    return result
