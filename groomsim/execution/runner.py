"""Getting the records of replications: from checkpoints if they were saved, else from workers."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable
from weakref import WeakKeyDictionary

from groomsim.engine.simulation import Engine
from groomsim.execution.checkpoints import Checkpoints
from groomsim.execution.preflight import preflight
from groomsim.execution.tasks import FirstDesign, Job, Record, Run
from groomsim.execution.workers import Workers

Progress = Callable[[int, int], None]
"""Is called with the number of runs that have finished, and the number known to be needed."""


@runtime_checkable
class WatchesCheckpoints(Protocol):
    """A `Progress` that also wants to know where runs are saved, as the command line's does."""

    def watch_checkpoints(self, checkpoints: Checkpoints) -> None: ...


@dataclass
class Runner:
    """Runs all the replications of one study. A run is one replication of one policy.

    A study may have many variants of its scenario, such as the points of a sweep. Each has a
    `label` that keeps its checkpoints apart, and that must be the same when the study resumes.
    """

    workers: Workers
    engine: Engine
    checkpoints: Checkpoints | None = None
    progress: Progress | None = None
    expected: int = 0
    """The runs that the study is expected to need, for `progress`."""

    def __post_init__(self) -> None:
        self._done = 0
        # By policy. The keys are weak, so that a variant's designs are freed with the variant.
        self._first_designs: WeakKeyDictionary[object, FirstDesign] = WeakKeyDictionary()
        if self.checkpoints and isinstance(self.progress, WatchesCheckpoints):
            self.progress.watch_checkpoints(self.checkpoints)

    def is_saved(self, label: str, job: Job, number: int) -> bool:
        """Return whether an earlier attempt at the study saved this run."""
        return self._load(label, job, number) is not None

    def preflight(self, jobs: Iterable[tuple[str, Job]]) -> None:
        """Check each policy and make its first design, unless that has been done.

        Each job is paired with a prefix for its error messages, such as its point of a sweep.
        """
        new = {
            job.spec: (prefix, job) for prefix, job in jobs if job.spec not in self._first_designs
        }
        for job, first_design in preflight(new.values(), self.workers).items():
            self._first_designs[job.spec] = first_design

    def records(self, label: str, runs: Sequence[Run]) -> list[Record]:
        """Return the record of each run. Any witnesses among them are run again first."""
        checkpoints = self.checkpoints
        records = {run: record for run in runs if (record := self._load(label, *run))}
        if checkpoints:
            with closing(self._perform(checkpoints.begin_batch(label, runs))) as completions:
                for run, record in completions:
                    checkpoints.check(label, *run, record)
                    records[run] = record
        self.expected = max(self.expected, self._done + len(runs))
        self._advance(len(records))

        with closing(self._perform([run for run in runs if run not in records])) as completions:
            for run, record in completions:
                records[run] = record
                if checkpoints:
                    checkpoints.save(label, *run, record)
                self._advance(1)
        return [records[run] for run in runs]

    def _perform(self, runs: Sequence[Run]) -> Generator[tuple[Run, Record], None, None]:
        """Yield each run as it finishes. Closing this stops the workers."""
        jobs = dict.fromkeys(job for job, _ in runs)
        self.preflight(("", job) for job in jobs)
        ready = {job: replace(job, first_design=self._first_designs[job.spec]) for job in jobs}
        with closing(self.workers.perform([(ready[job], number) for job, number in runs])) as done:
            for index, record in done:
                yield runs[index], record

    def finish(self) -> None:
        """Complete the progress of a study that needed fewer runs than it might have."""
        if self.progress and self._done < self.expected:
            self.progress(self._done, self._done)

    def _load(self, label: str, job: Job, number: int) -> Record | None:
        return self.checkpoints.load(label, job, number) if self.checkpoints else None

    def _advance(self, runs: int) -> None:
        self._done += runs
        if self.progress and runs:
            self.progress(self._done, self.expected)
