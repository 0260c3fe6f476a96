"""Starting each planned policy once, up to its first request, before any replication is simulated.

Parts that do not go together are then refused at once. And the first designs are made side by
side and handed round, where each worker would otherwise make all of them in turn.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from groomsim.engine.setting import Replication
from groomsim.engine.simulation import try_opening
from groomsim.optimize.memo import collecting
from groomsim.study.plugins import ROLES, Part
from groomsim.study.policies import Recipe
from groomsim.study.tasks import Job, Opening, caught_warnings
from groomsim.study.workers import Workers


@dataclass(frozen=True, eq=False)
class _Openings:
    jobs: list[Job]
    """They have the same design."""

    def perform(self, number: int) -> list[Opening]:
        return [_open(job, Replication(job.seed, number)) for job in self.jobs]


def opened(jobs: Sequence[Job], workers: Workers) -> dict[Job, Job]:
    """For each job, the same one with its opening."""
    by_design: dict[str, list[Job]] = {}
    for job in jobs:
        design = job.recipe.parts[0]
        if _is_installed(design) and not job.recipe.build().grooming_rules:
            by_design.setdefault(repr((design.plugin, design.parameters)), []).append(job)
    primed, groups = {job: job for job in jobs}, list(by_design.values())
    with closing(workers.perform([(_Openings(group), 0) for group in groups])) as finishing:
        for index, openings in finishing:
            for job, opening in zip(groups[index], openings, strict=True):
                primed[job] = replace(job, opening=opening)
    return primed


def _open(job: Job, replication: Replication) -> Opening:
    with caught_warnings() as caught, collecting() as solved:
        try_opening(job.setting, _without_users_code(job.recipe).build(), job.horizon, replication)
    return Opening(solved, [str(warning.message) for warning in caught])


def _without_users_code(recipe: Recipe) -> Recipe:
    """That runs once for each replication and no more, since it may keep a log of its own."""
    whole = all(map(_is_installed, recipe.parts))
    return recipe if whole else replace(recipe, parts=recipe.parts[:1])


def _is_installed(part: Part) -> bool:
    return any(ROLES[key].has_installed(part.plugin) for key in ("design", "spare", "trigger"))
