"""Opening a results folder, from this release or any earlier one."""

import json
import os
from pathlib import Path

from groomsim.model.errors import InputError
from groomsim.report.results import RESULTS, Result
from groomsim.results.folder import MARKER
from groomsim.study.header import FORMAT


def load_results(path: str | os.PathLike[str]) -> Result:
    """The result stored in a folder, or in a file of `--json` output."""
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
    kinds = {kind.command: kind for kind in Result.__subclasses__()}
    if newer or command not in kinds:
        raise InputError(f"{file} was written by a later groomsim. Upgrade to open it.")
    result = kinds[command](data)
    if file.name == RESULTS:  # else the folder may be that of another study
        result.folder = file.parent
    return result
