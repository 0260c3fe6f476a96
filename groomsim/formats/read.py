"""Finding the reader for a name, a file, a folder or a graph."""

import glob
from pathlib import Path
from typing import Any

from groomsim.formats.dataset import Dataset
from groomsim.formats.folder import read_files
from groomsim.formats.named import BUILT_IN, TOPOHUB, read_built_in, read_topohub
from groomsim.formats.networks.graph import read_networkx
from groomsim.formats.notes import about
from groomsim.formats.reading import Reading
from groomsim.formats.recognise import read_content
from groomsim.formats.text import no_such_file, read_bytes
from groomsim.model.errors import InputError, suggestion


def is_graph(source: object) -> bool:
    """Whether `source` is a networkx graph. This avoids importing networkx, which is slow."""
    return any(kind.__module__ == "networkx.classes.graph" for kind in type(source).__mro__)


def name_of(source: Any) -> str:
    return "the graph" if is_graph(source) else str(source)


def read(source: Any, folder: Path, reading: Reading | None = None) -> Dataset:
    """Read a built-in name, "topohub:GROUP/NAME", a networkx graph, or a path from `folder`.

    A path may be that of a folder of matrices, or a pattern such as "march/*.xml".
    """
    reading = reading or Reading()
    if is_graph(source):
        with about(name_of(source)):
            return read_networkx(source)
    if source.startswith(TOPOHUB):
        with about(source):
            return read_topohub(source.removeprefix(TOPOHUB), reading)
    path = _path(source, folder)
    if source in BUILT_IN or (source.strip().casefold() in BUILT_IN and not _exists(path)):
        return read_built_in(source.strip().casefold())
    if not _exists(path):
        paths = _matches(source, folder, path)
    elif path.is_dir():
        paths = [Path(name) for name in glob.glob(glob.escape(str(path)) + "/*")]  # noqa: PTH207
    else:
        content = read_bytes(path)
        with about(source):
            return read_content(content, reading)
    with about(source):
        return read_files([path for path in paths if path.is_file()], reading)


def _path(source: str, folder: Path) -> Path:
    """The path as it is written, or else with the backslashes of Windows as separators."""
    try:
        paths = [folder / Path(name).expanduser() for name in (source, source.replace("\\", "/"))]
    except RuntimeError:  # "~" before a name that is no user's
        return folder / source
    return next(filter(_exists, paths), paths[0])


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # a name that is too long, or a folder that may not be entered
        return False


def _matches(source: str, folder: Path, path: Path) -> list[Path]:
    if any(sign in source for sign in "*?["):
        pattern = str(path) if source.startswith("~") else source
        if names := glob.glob(pattern, root_dir=folder, recursive=True):  # noqa: PTH207
            return [folder / name for name in names]
        if str(path).isprintable():
            raise InputError(f"no file matches {path}. Check the pattern and the folder.")
    nearby = [other.name for other in path.parent.glob("*")] if _exists(path.parent) else []
    hint = suggestion(path.name, [*sorted(nearby), *BUILT_IN])
    raise no_such_file(path, hint) if hint.startswith("Did") else no_such_file(path)
