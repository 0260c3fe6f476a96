"""Getting the records of replications: from checkpoints if they were saved, else from workers."""

import itertools
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, runtime_checkable
from weakref import WeakKeyDictionary

from groomsim.compiled import is_compiled
from groomsim.engine.planned.kernel import carry
from groomsim.engine.setting import Replication
from groomsim.engine.simulation import Engine, Horizon, try_start
from groomsim.execution.checkpoints import Checkpoints
from groomsim.execution.tasks import FirstDesign, Job, Record, Run, Task, caught_warnings
from groomsim.execution.workers import Workers
from groomsim.model.errors import GroomsimError, PolicyError
from groomsim.model.memo import collecting
from groomsim.plugins.lookup import ROLES, Part, find_part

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


@dataclass(frozen=True, eq=False)
class _SameDesign:
    """Jobs with the same scenario and design. They go to one worker, which solves it once."""

    jobs: dict[Job, str]
    """With the prefix of each one's error messages."""

    def perform(self, number: int) -> list[FirstDesign]:
        made = []
        for job, prefix in self.jobs.items():
            try:
                made.append(_start(job, Replication(job.seed, number)))
            except PolicyError as error:
                raise PolicyError(f"{prefix}{error}") from error.__cause__
        return made


@dataclass(frozen=True, eq=False)
class _Rehearsal:
    """Runs each job for a moment with the `fixed` design, only to have its engine compiled.

    On a first run, one worker does this while another compiles the designs.
    """

    jobs: list[Job]

    def perform(self, number: int) -> list[FirstDesign]:
        fixed = find_part(ROLES["design"], "fixed", "design", Path())
        for job in self.jobs:
            spec = replace(job.spec, parts=(fixed, *_installed_parts(job)[1:]))
            moment = Horizon(0.0, job.horizon.duration / 100, 1)
            with suppress(GroomsimError):  # the job itself will say what is wrong with it
                replace(job, spec=spec, horizon=moment, rare_events=False).perform(number + 1)
        return []


def preflight(jobs: Iterable[tuple[str, Job]], workers: Workers) -> dict[Job, FirstDesign]:
    """Start each job's policy once, and return its first design.

    This refuses at once a design, spare rule and trigger that do not go together. It also makes
    the first designs in parallel, where otherwise every worker would make all of them.

    Each job is paired with a prefix for its error messages. An online policy, or one whose design
    is a user's own, is not started, and gets an empty `FirstDesign`.
    """
    first_designs: dict[Job, FirstDesign] = {}
    by_design: dict[object, _SameDesign] = {}
    for prefix, job in jobs:
        first_designs[job], design = FirstDesign(), job.spec.parts[0]
        if _is_installed(design) and not job.spec.build().grooming_rules:
            key = job.setting, design.plugin, repr(design.parameters)
            by_design.setdefault(key, _SameDesign({})).jobs[job] = prefix
    groups = list(by_design.values())
    tasks: list[Task[list[FirstDesign]]] = [(group, 0) for group in groups]
    owners = [list(group.jobs) for group in groups]
    if groups and not is_compiled(carry):
        tasks, owners = [(_Rehearsal(list(itertools.chain(*owners))), 0), *tasks], [[], *owners]
    with closing(workers.perform(tasks)) as completions:
        for index, made in completions:
            first_designs.update(zip(owners[index], made, strict=True))
    return first_designs


def _start(job: Job, replication: Replication) -> FirstDesign:
    parts = _installed_parts(job)
    with caught_warnings() as messages, collecting() as solved:
        try_start(job.setting, replace(job.spec, parts=parts).build(), job.horizon, replication)
    return FirstDesign(solved, messages)


def _installed_parts(job: Job) -> tuple[Part, ...]:
    """Return its parts up to the first that is a user's own, on which the later ones depend.

    That one may keep a log, so it must run only once for each replication.
    """
    return tuple(itertools.takewhile(_is_installed, job.spec.parts))


def _is_installed(part: Part) -> bool:
    return any(role.has_installed(part.plugin) for key, role in ROLES.items() if key != "use")
