"""Finished replications, kept on disk until all of their study's results have been written."""

import dataclasses
import hashlib
import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from groomsim.engine.log import Change
from groomsim.engine.tallies import Outcome
from groomsim.execution.tasks import Job, Record
from groomsim.results.folder import UNFINISHED, write


class Checkpoints:
    """One file for each finished run, under a study's folder.

    A `label` tells apart the variants of the study's scenario, such as the points of a sweep.
    """

    def __init__(self, study_folder: Path) -> None:
        self.study_folder, self._folder = study_folder, study_folder / UNFINISHED

    def count(self) -> int:
        return sum(1 for _ in self._folder.glob("*/*.npz"))

    def save(self, label: str, job: Job, number: int, record: Record) -> None:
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
        rest["changes"] = tuple(Change(**change) for change in rest["changes"])
        return Record(Outcome(**arrays, **rest), trace, warnings)

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, label: str, job: Job, number: int) -> Path:
        key = hashlib.sha256(repr((label, job.spec.name, job.horizon, job.seed)).encode())
        return self._folder / key.hexdigest()[:16] / f"{number}.npz"
