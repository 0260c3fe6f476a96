"""A study's folder: claiming it, and writing to it so that a crash leaves no half a file."""

import itertools
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from groomsim.model.errors import GroomsimError, InputError

MARKER = "study.json"
UNFINISHED = "unfinished"


class StorageError(GroomsimError):
    """Results could not be written."""


@dataclass(frozen=True)
class Numbered:
    """Asks for this folder or, if another study has it, for the first free one of NAME-2, ..."""

    path: Path


def claim(wanted: str | os.PathLike[str] | Numbered, study: str) -> Path:
    """A folder that is new, empty, or this same study's, marked as this study's."""
    if isinstance(wanted, Numbered):
        first = wanted.path
        others = (first.with_name(f"{first.name}-{n}") for n in itertools.count(2))
        folder = next(f for f in itertools.chain([first], others) if _is_open_to(f, study))
    elif not _is_open_to(folder := Path(wanted).expanduser(), study):
        if (folder / UNFINISHED).is_dir():
            raise InputError(
                f"{folder} already holds another study, which is unfinished. To resume that, use "
                "its scenario, options, input files and version of groomsim. Or choose another."
            )
        held = "another study's results" if (folder / MARKER).exists() else "something else"
        raise InputError(f"{folder} already holds {held}. Choose a new folder, or remove that one.")
    write(folder / MARKER, json.dumps({"id": study}).encode())
    return folder


@contextmanager
def claimed(wanted: str | os.PathLike[str] | Numbered, study: str) -> Iterator[Path]:
    """As `claim`, but work that fails with nothing saved gives the folder up again."""
    with storing(first := wanted.path if isinstance(wanted, Numbered) else Path(wanted)):
        new = isinstance(wanted, Numbered) or not first.expanduser().exists()
    folder = claim(wanted, study)
    try:
        yield folder
    except BaseException:
        with suppress(OSError):
            if [path.name for path in folder.iterdir()] == [MARKER]:
                (folder / MARKER).unlink()
                if new:
                    folder.rmdir()
        raise


def _is_open_to(folder: Path, study: str) -> bool:
    try:
        return bool(json.loads((folder / MARKER).read_bytes())["id"] == study)
    except (OSError, ValueError, KeyError, TypeError):
        with storing(folder):
            if folder.is_dir():
                return all(path.name.startswith(".") for path in folder.iterdir())
            return not folder.exists()


def write(path: Path, content: bytes) -> None:
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    with storing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def storing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"{path} cannot be written: {error.strerror}. Mend that, and run the same command "
            "again: the replications that were saved are not repeated."
        ) from None
