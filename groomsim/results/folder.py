"""A study's folder: claiming it, and writing to it so that a crash leaves no half-written file."""

import itertools
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from groomsim.model.errors import GroomsimError, InputError, warn

MARKER = "study.json"
"""Holds the id of the study that the folder belongs to, and hashes of some of its replications."""
UNFINISHED = "unfinished"
RESULTS = "results.json"


class StorageError(GroomsimError):
    """Results could not be written."""


class ChangedStudyError(InputError):
    """A folder's study has the same scenario and code as this one, but other numbers."""

    @classmethod
    def of(cls, folder: Path, what: str) -> "ChangedStudyError":
        return cls(
            f"{folder} already holds another study: {what} no longer gives the numbers that are "
            "saved there. Something that a plug-in reads, such as a model's file, has changed, or "
            "it draws random numbers that do not follow the seed. Restore that, or choose a new "
            f"folder, such as {_first_free(folder.resolve(), None)}."
        )


@dataclass(frozen=True)
class Numbered:
    """Asks for this folder or, if another study has it, for the first free one of NAME-2, ..."""

    path: Path
    taken: tuple[Path, ...] = ()
    """Folders that have turned out to be another study's, though they have this one's id."""


def claim(wanted: str | os.PathLike[str] | Numbered, study: str) -> Path:
    """Mark a folder as this study's, and return it. It must be new, empty or the study's own."""
    if isinstance(wanted, Numbered):
        folder = _first_free(wanted.path, study, wanted.taken)
    elif not _is_free(folder := Path(wanted).expanduser(), study):
        raise InputError(_refusal(folder, study))
    if _owner(folder) is None:
        write(folder / MARKER, json.dumps({"id": study}).encode())
    return folder


def write_results(folder: Path, results: Mapping[str, Any]) -> None:
    """Write results.json, unless that would replace other numbers."""
    text = json.dumps(results, allow_nan=False)
    try:
        stored = json.loads((folder / RESULTS).read_bytes())
    except (OSError, ValueError):
        stored = None
    apart = {"warnings": None}  # warnings may differ with the engine, though the results do not
    if isinstance(stored, dict) and stored | apart != json.loads(text) | apart:
        raise ChangedStudyError.of(folder, "this one")
    write(folder / RESULTS, (text + "\n").encode())


@contextmanager
def claimed(wanted: str | os.PathLike[str] | Numbered, study: str) -> Iterator[Path]:
    """Claim a folder, and give it up again if the work fails before anything is saved."""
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


def _refusal(folder: Path, study: str) -> str:
    """Say why the folder is not free, and name one that is. Removing it is never the advice."""
    if not folder.is_dir():
        return f"{folder} is a file. Choose a new folder for the results."
    if _owner(folder) is None:
        return (
            f"{folder} already holds something else, and results need a folder of their own. "
            f"Choose a new one, such as {_first_free(folder / 'results', study)}."
        )
    beside = _first_free(folder.resolve(), study)
    if (folder / UNFINISHED).is_dir():
        return (
            f"{folder} already holds another study, which is unfinished. To resume that, use its "
            f"scenario, options, input files and version of groomsim. Or choose {beside}."
        )
    return f"{folder} already holds another study's results. Choose a new one, such as {beside}."


def _first_free(first: Path, study: str | None, taken: tuple[Path, ...] = ()) -> Path:
    others = (first.with_name(f"{first.name}-{n}") for n in itertools.count(2))
    untried = (each for each in itertools.chain([first], others) if each not in taken)
    return next(each for each in untried if _is_free(each, study))


def _is_free(folder: Path, study: str | None) -> bool:
    if (owner := _owner(folder)) is not None:
        return owner == study
    with storing(folder):
        if folder.is_dir():
            return all(path.name.startswith(".") for path in folder.iterdir())
        return not folder.exists()


def _owner(folder: Path) -> str | None:
    """Return the id of the study that has claimed the folder, if one has."""
    try:
        return str(json.loads((folder / MARKER).read_bytes())["id"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def path_from(folder: Path, target: Path) -> str:
    """Return the path that leads from a folder to a target, with forward slashes."""
    try:
        return Path(os.path.relpath(target, folder)).as_posix()
    except ValueError:  # Windows has no relative path to another drive
        return target.as_posix()


def write(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    with storing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def write_csv(path: Path, text: str) -> None:
    """Write CSV that Excel reads correctly.

    Excel takes a file for UTF-8 only if it starts with a byte order mark. Plain ASCII needs none,
    and is spared it because simple readers take the mark for a part of the first heading.
    """
    write(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn a fault of the file system into a `StorageError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"{path} cannot be written: {error.strerror}. Mend that, and run the same command "
            "again: the replications that were saved are not repeated."
        ) from None


@contextmanager
def by_product(name: str, folder: Path) -> Iterator[None]:
    """Turn any failure into a warning, while making something from results that are saved."""
    try:
        yield
    except Exception as error:
        cause = error.__context__ if isinstance(error, StorageError) else error
        warn(
            f"{name} could not be written ({type(cause).__name__}: {cause}). The results "
            f"themselves are safe in {folder / RESULTS}, which groomsim.load_results opens."
        )


def inert(cell: object) -> object:
    """With an apostrophe before any text that a spreadsheet would take for a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
