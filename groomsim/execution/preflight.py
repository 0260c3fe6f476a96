"""Starting each planned policy once, up to its first request, before any replication is simulated.

This refuses at once a design, spare rule and trigger that do not go together. It also makes the
first designs in parallel, once each, where every worker would otherwise make all of them.
"""

import itertools
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace

from groomsim.engine.setting import Replication
from groomsim.engine.simulation import try_start
from groomsim.execution.tasks import FirstDesign, Job, caught_warnings
from groomsim.execution.workers import Workers
from groomsim.model.errors import PolicyError
from groomsim.model.memo import collecting
from groomsim.plugins.lookup import ROLES, Part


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


def preflight(jobs: Iterable[tuple[str, Job]], workers: Workers) -> dict[Job, FirstDesign]:
    """Start each job's policy once, and return its first design.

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
    with closing(workers.perform([(group, 0) for group in groups])) as completions:
        for index, made in completions:
            first_designs.update(zip(groups[index].jobs, made, strict=True))
    return first_designs


def _start(job: Job, replication: Replication) -> FirstDesign:
    # Stop at the first part that is a user's own: it may keep a log, so it must run only once for
    # each replication, and the parts after it depend on it.
    parts = tuple(itertools.takewhile(_is_installed, job.spec.parts))
    with caught_warnings() as messages, collecting() as solved:
        try_start(job.setting, replace(job.spec, parts=parts).build(), job.horizon, replication)
    return FirstDesign(solved, messages)


def _is_installed(part: Part) -> bool:
    return any(role.has_installed(part.plugin) for key, role in ROLES.items() if key != "use")
