"""The commands, as Python functions."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, TypeVar, get_args

from groomsim.engine.simulation import Engine
from groomsim.model.errors import InputError, suggestion
from groomsim.report.results import PlanResult, Result, RunResult
from groomsim.report.verdict import with_words
from groomsim.study.checkpoints import Checkpoints
from groomsim.study.cluster import ClusterWorkers
from groomsim.study.folder import Numbered, claimed
from groomsim.study.planning import plan_policy
from groomsim.study.provenance import provenance
from groomsim.study.replicator import Progress, Replicator
from groomsim.study.result import header
from groomsim.study.runner import Study
from groomsim.study.scenario import Resolved, Scenario, resolved
from groomsim.study.workers import LocalWorkers, Workers

Out = str | os.PathLike[str] | Numbered | None
Kind = TypeVar("Kind", bound=Result)


def run(
    scenario: Scenario,
    *,
    policies: str | Sequence[str] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: Any = None,
    engine: Engine = "fast",
    out: Out = None,
    progress: Progress | None = None,
) -> RunResult:
    """Simulate the policies on the same traffic, and compare them.

    `policies`, `replications` and `seed` default to the scenario's. The work goes to `jobs`
    processes (one a core by default), or to a dask `cluster` (an address, a cluster or a client);
    neither they nor `engine` change the result. With `out`, results go into that folder, and an
    interrupted study resumes from it. `progress(done, total)` is called as runs end.
    """
    if engine not in get_args(Engine):
        raise InputError(f'there is no engine "{engine}". {suggestion(engine, get_args(Engine))}')
    if cluster is not None and jobs is not None:
        raise InputError("give jobs or a cluster, not both: a cluster's workers set its size.")
    inside, changes = resolved(scenario), _given(replications=replications, seed=seed)
    study = Study(inside, [policies] if isinstance(policies, str) else policies, changes)
    workers: Workers = LocalWorkers(jobs) if cluster is None else ClusterWorkers(cluster)

    def simulate(checkpoints: Checkpoints | None) -> dict[str, Any]:
        results = study.results(Replicator(workers, engine, checkpoints, progress))
        return with_words({**header(inside), **results})

    with closing(workers):
        return _produce(RunResult, inside, study.policies, changes, out, simulate)


def plan(scenario: Scenario, policy: str | None = None, *, out: Out = None) -> PlanResult:
    """Run a policy's design and spare rule on the forecast, without simulating."""
    inside = resolved(scenario)
    name = inside.recipe(policy).name
    return _produce(PlanResult, inside, [name], {}, out, lambda _: plan_policy(inside, name))


def _given(**options: int | None) -> dict[str, int]:
    return {name: value for name, value in options.items() if value is not None}


def _produce(
    kind: type[Kind],
    scenario: Resolved,
    policies: Sequence[str],
    changes: Mapping[str, int],
    out: Out,
    compute: Callable[[Checkpoints | None], dict[str, Any]],
) -> Kind:
    """The folder is claimed before the work, so that none is wasted on one that cannot be had."""
    study = provenance(kind.command, scenario, policies, changes)
    if out is None:
        return kind({**compute(None), "command": kind.command, "study": study}, scenario.folder)
    with claimed(out, study["id"]) as folder:
        checkpoints = Checkpoints(folder)
        data = {**compute(checkpoints), "command": kind.command, "study": study}
    result = kind(data, scenario.folder)
    result.save(folder)
    checkpoints.discard()
    return result
