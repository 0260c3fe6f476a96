"""Getting the records of replications: from the disk where they were saved, else from workers."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import cast

from groomsim.engine.simulation import Engine
from groomsim.execution.checkpoints import Checkpoints
from groomsim.execution.preflight import openings
from groomsim.execution.tasks import Job, Opening, Record
from groomsim.execution.workers import Workers
from groomsim.scenario.policies import Recipe

Progress = Callable[[int, int], None]
"""Is told how many runs have finished, and how many are known to be needed."""


@dataclass
class Replicator:
    workers: Workers
    engine: Engine
    checkpoints: Checkpoints | None = None
    progress: Progress | None = None
    expected: int = 0
    """The runs that the study is known to need, for `progress`."""
    _done: int = field(default=0, init=False)
    _openings: dict[Recipe, Opening] = field(default_factory=dict, init=False)

    def has_begun(self, label: str, job: Job) -> bool:
        return bool(self.checkpoints and self.checkpoints.load(label, job, 0))

    def open(self, places: Iterable[tuple[str, Job]]) -> None:
        """Start each job's policy once, unless that has been done."""
        new = [(place, job) for place, job in places if job.recipe not in self._openings]
        self._openings |= openings(new, self.workers)

    def records(self, label: str, jobs: Sequence[Job], numbers: range) -> list[list[Record]]:
        """For each job, the records of these replications in order."""
        tasks = [(job, number) for number in numbers for job in jobs]
        records = [self.checkpoints and self.checkpoints.load(label, *task) for task in tasks]
        missing = [index for index, record in enumerate(records) if record is None]
        self.expected = max(self.expected, self._done + len(tasks))
        self._advance(len(tasks) - len(missing))
        to_do = [tasks[index] for index in missing]
        unfinished = dict.fromkeys(job for job, _ in to_do)
        self.open(("", job) for job in unfinished)
        primed = {job: replace(job, opening=self._openings[job.recipe]) for job in unfinished}
        finishing = self.workers.perform([(primed[job], number) for job, number in to_do])
        with closing(finishing):  # which stops the workers, if this loop is interrupted
            for place, record in finishing:
                records[missing[place]] = record
                if self.checkpoints:
                    self.checkpoints.save(label, *tasks[missing[place]], record)
                self._advance(1)
        return [cast(list[Record], records[first :: len(jobs)]) for first in range(len(jobs))]

    def _advance(self, runs: int) -> None:
        self._done += runs
        if self.progress and runs:
            self.progress(self._done, self.expected)
