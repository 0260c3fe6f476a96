"""Finished replications, kept on disk until all of their study's results have been written."""

import dataclasses
import hashlib
import io
import json
import shutil
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from groomsim.engine.log import Change
from groomsim.engine.tallies import Outcome
from groomsim.execution.tasks import Job, Record, Run
from groomsim.plugins.file_plugins import FileClass
from groomsim.plugins.lookup import Part
from groomsim.results.codec import from_json
from groomsim.results.folder import MARKER, UNFINISHED, ChangedStudyError, write


class Checkpoints:
    """One file for each finished run, under a study's folder.

    A `label` tells apart the variants of the study's scenario, such as the points of a sweep.

    A plug-in may read files that the study's id does not cover. To notice a change in those, each
    policy has a *witness*: the run of its first batch with the most rejections. Its hash stays in
    the folder when these files are removed, and a later attempt at the study must reproduce it.
    """

    def __init__(self, study_folder: Path) -> None:
        self.study_folder, self._folder = study_folder, study_folder / UNFINISHED
        self._marker = json.loads((study_folder / MARKER).read_bytes())
        self._witnesses: dict[str, list[str]] = self._marker.setdefault("witnesses", {})
        self._unchecked = dict(self._witnesses.values())
        self._most_rejected: dict[str, int] = {}  # of the policies that are in their first batch

    def count(self) -> int:
        return sum(1 for _ in self._folder.glob("*/*.npz"))

    def begin_batch(self, label: str, runs: Sequence[Run]) -> list[Run]:
        """Return the witnesses among these runs that have yet to be checked."""
        self._most_rejected.clear()
        return [run for run in runs if _name(label, *run) in self._unchecked]

    def check(self, label: str, job: Job, number: int, record: Record) -> None:
        """Refuse the folder if its witness has now given another record."""
        if self._unchecked.pop(_name(label, job, number)) != _digest(record):
            raise ChangedStudyError.of(self.study_folder, f'policy "{job.spec.name}"')

    def save(self, label: str, job: Job, number: int, record: Record) -> None:
        policy, rejected = _policy(job), int(record.outcome.rejected.sum())
        if policy not in self._witnesses or rejected > self._most_rejected.get(policy, rejected):
            self._most_rejected[policy] = rejected
            self._witnesses[policy] = [_name(label, job, number), _digest(record)]
            write(self.study_folder / MARKER, json.dumps(self._marker).encode())
        fields = dataclasses.asdict(record.outcome)
        arrays: dict[str, Any] = {
            name: value for name, value in fields.items() if isinstance(value, np.ndarray)
        }
        rest = {name: value for name, value in fields.items() if name not in arrays}
        text = json.dumps([rest, record.trace, record.warnings])
        content = io.BytesIO()
        np.savez(content, json=np.frombuffer(text.encode(), np.uint8), **arrays)
        write(self._path(label, job, number), content.getvalue())

    def load(self, label: str, job: Job, number: int) -> Record | None:
        """Return a saved record, or None if it is missing or damaged, and so must be run again."""
        try:
            with self._path(label, job, number).open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
            rest, trace, warnings = json.loads(arrays.pop("json").tobytes())
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            return None
        rest["changes"] = tuple(from_json(Change, change) for change in rest["changes"])
        return Record(Outcome(**arrays, **rest), trace, warnings)

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, label: str, job: Job, number: int) -> Path:
        return self._folder / f"{_name(label, job, number)}.npz"


def _name(label: str, job: Job, number: int) -> str:
    return f"{_short_hash(label, job.spec.name, job.horizon, job.seed)}/{number}"


def _policy(job: Job) -> str:
    """Return a policy's key. It covers files and parts, as each variant needs its own witness."""
    texts = [
        (_sources(part), [v for v in part.parameters.values() if _is_text(v)])
        for part in job.spec.parts
    ]
    return _short_hash(job.spec.name, texts)


def _sources(part: Part) -> list[str]:
    return [text for _, text in part.plugin.sources] if isinstance(part.plugin, FileClass) else []


def _is_text(value: object) -> bool:
    return isinstance(value, str | Path)


def _digest(record: Record) -> str:
    """Hash its counts and rounded totals, since another machine may differ in the last digits."""
    outcome = record.outcome
    counts = [outcome.offered.tolist(), outcome.rejected.tolist()]
    totals = [f"{total:.7g}" for total in outcome.bins.sum(axis=0).round(7) + 0.0]
    totals += (f"{value:.7g}" for value in (outcome.metrics or {}).values())
    return _short_hash(counts, totals)


def _short_hash(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]
