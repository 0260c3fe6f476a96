"""The scenario that a result came from, written so that it runs again from the results folder."""

import os
import shlex
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w
from rich.table import Table

from groomsim.report.render.page import Code, Folded, Section
from groomsim.report.render.terminal import table, text

SCENARIO = "scenario.toml"


def scenario_text(
    study: Mapping[str, Any], folder: Path, origin: Path | None, stored: Path | None
) -> str:
    """Its paths lead from `folder` to the files that they named in `origin`.

    A result that was loaded has no origin, but the scenario in the folder `stored` leads there.
    """
    document = study["scenario"]
    if stored and not origin:
        with suppress(OSError, ValueError):
            kept = tomllib.loads((stored / SCENARIO).read_text(encoding="utf-8"))
            document, origin = kept, stored.resolve()
    if origin:
        document = _rebased(document, origin, folder.resolve())
    record = {"versions": study["versions"], "sha256": study["inputs"]}
    comments = "".join(f"# {line}".rstrip() + "\n" for line in tomli_w.dumps(record).splitlines())
    return f"{tomli_w.dumps(document)}\n{comments}"


def _rebased(value: Any, origin: Path, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _rebased(entry, origin, folder, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [_rebased(entry, origin, folder, key) for entry in value]
    if not isinstance(value, str) or Path(value).is_absolute() or value.startswith("~"):
        return value
    is_plugin = ".py:" in value and key != "title"
    is_data = key.rpartition(".")[2] in ("file", "topology") and (
        (origin / value).exists() or any(origin.glob(value))
    )
    return (
        Path(os.path.relpath(origin / value, folder)).as_posix() if is_plugin or is_data else value
    )


def rerun_section(result: Mapping[str, Any]) -> Section:
    study = result["study"]
    options = {key: result[key] for key in ["policy"] if key in result} | study["options"]
    flags = "".join(f" --{key} {shlex.quote(str(value))}" for key, value in options.items())
    return "How to run it again", [
        "In this report's folder:",
        Code(f"groomsim {result['command']} {SCENARIO}{flags}"),
        Folded("The scenario", Code(tomli_w.dumps(study["scenario"]))),
        Folded("Versions", _listing("Package", "Version", study["versions"])),
        *(
            [Folded("Input files", _listing("File", "SHA-256", study["inputs"]))]
            if study["inputs"]
            else []
        ),
    ]


def _listing(key: str, value: str, entries: Mapping[str, str]) -> Table:
    rows = table([key, value])
    for row in entries.items():
        rows.add_row(*map(text, row))
    return rows
