"""What a result was made from: enough to run it again, and to tell one study from another."""

import functools
import hashlib
import inspect
import json
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from groomsim.execution.fingerprint import code_digest, fingerprint
from groomsim.plugins.file_plugins import FileClass
from groomsim.plugins.lookup import Part
from groomsim.scenario.load import Resolved
from groomsim.study.run.sweep import narrowed

_LIBRARIES = ("groomsim", "numpy", "scipy", "numba", "simpy", "highspy", "topohub")


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {**libraries, "python": platform.python_version(), "source": code_digest()}


def provenance(
    command: str,
    scenario: Resolved,
    policies: Iterable[str],
    run: Mapping[str, Any],
    options: Mapping[str, Any],
    variants: Sequence[Resolved] = (),
) -> dict[str, Any]:
    """The `study` key of a result.

    `run` has the keys of `[run]` that the command changed, and `options` its other flags that
    bear on the result. `variants` are the points of a sweep.
    """
    names = list(policies)
    document, scenarios = narrowed(scenario.document, names), [scenario, *variants]
    seed = {"seed": scenario.table.run.seed}
    document["run"] = {**seed, **scenario.document.get("run", {}), **run}
    parts = [part for each in scenarios for name in names for part in each.recipes[name].parts]
    # topohub's files are pinned by its version.
    inputs = {
        path: sha
        for each in scenarios
        for path, sha in each.inputs.items()
        if "topohub" not in path.parts
    }
    for part in parts:
        for path, source in part.plugin.sources if isinstance(part.plugin, FileClass) else ():
            inputs[path] = hashlib.sha256(source.encode()).hexdigest()
    study = {
        "scenario": plain(document),
        "options": plain(options),
        "inputs": {_relative(path, scenario.folder): digest for path, digest in inputs.items()},
        "versions": _versions(),
    }
    built = [_built(each) for each in scenarios]
    identity = json.dumps([command, study, built, [_fingerprint(part) for part in parts]])
    return {"id": hashlib.sha256(identity.encode()).hexdigest()[:16], **study}


def plain(value: Any) -> Any:
    """As TOML could hold it. An object from Python is given by its class's name."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return float(value) if abs(value) < float("inf") else str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | int):
        return value
    return f"<{(value if inspect.isclass(value) else type(value)).__qualname__} from Python>"


def _built(scenario: Resolved) -> str:
    """Of the network and demand, since a graph from Python is in neither the text nor a file."""
    described = repr((scenario.setting.network, scenario.setting.flows)).encode()
    return hashlib.sha256(described + scenario.demand.actual.values.tobytes()).hexdigest()


def _fingerprint(part: Part) -> str:
    """Changes whenever a plug-in that is in no file of the study might behave differently."""
    plugin = part.plugin
    kind = plugin if inspect.isclass(plugin) else type(plugin)
    try:
        source = Path(inspect.getfile(kind)).read_bytes()
    except (OSError, TypeError):  # from a notebook: its fingerprint covers its code
        source = b""
    state = fingerprint((None if kind is FileClass else plugin, _objects(part)))
    return hashlib.sha256(source + state.encode()).hexdigest()


def _objects(part: Part) -> list[object]:
    """Its parameters that the scenario's text does not pin down."""
    return [value for value in part.parameters.values() if repr(plain(value)) != repr(value)]


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
