"""Starting each planned policy once, up to its first request, before any replication is simulated.

Parts that do not go together are then refused at once. And the first designs are made side by
side and handed round, where each worker would otherwise make all of them in turn.
"""

import itertools
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace

from groomsim.engine.setting import Replication
from groomsim.engine.simulation import try_opening
from groomsim.execution.tasks import Job, Opening, caught_warnings
from groomsim.execution.workers import Workers
from groomsim.model.errors import PolicyError
from groomsim.optimize.memo import collecting
from groomsim.plugins.lookup import ROLES, Part
from groomsim.scenario.policies import Recipe


@dataclass(frozen=True, eq=False)
class _Group:
    """Jobs that have the same scenario and design."""

    place: str
    jobs: list[Job]

    def perform(self, number: int) -> list[Opening]:
        try:
            return [_open(job, Replication(job.seed, number)) for job in self.jobs]
        except PolicyError as error:
            raise PolicyError(f"{self.place}{error}") from error.__cause__


def openings(places: Iterable[tuple[str, Job]], workers: Workers) -> dict[Recipe, Opening]:
    """Each job comes with the words that start a message about it, such as its sweep's point."""
    found: dict[Recipe, Opening] = {}
    alike: dict[object, _Group] = {}
    for place, job in places:
        found[job.recipe], design = Opening(), job.recipe.parts[0]
        if _is_installed(design) and not job.recipe.build().grooming_rules:
            key = job.setting, design.plugin, repr(design.parameters)
            alike.setdefault(key, _Group(place, [])).jobs.append(job)
    groups = list(alike.values())
    with closing(workers.perform([(group, 0) for group in groups])) as finishing:
        for index, opened in finishing:
            found.update(zip((job.recipe for job in groups[index].jobs), opened, strict=True))
    return found


def _open(job: Job, replication: Replication) -> Opening:
    # A user's own part may keep a log, so it runs once for each replication and no more. A
    # trigger cannot be judged without the spare rule before it.
    parts = tuple(itertools.takewhile(_is_installed, job.recipe.parts))
    with caught_warnings() as caught, collecting() as solved:
        try_opening(job.setting, replace(job.recipe, parts=parts).build(), job.horizon, replication)
    return Opening(solved, [str(warning.message) for warning in caught])


def _is_installed(part: Part) -> bool:
    return any(ROLES[key].has_installed(part.plugin) for key in ("design", "spare", "trigger"))
