"""The commands, as Python functions."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, TypeVar, get_args

from threadpoolctl import threadpool_limits

from groomsim.engine.simulation import Engine
from groomsim.execution.checkpoints import Checkpoints
from groomsim.execution.cluster import ClusterWorkers
from groomsim.execution.runner import Progress, Runner
from groomsim.execution.workers import LocalWorkers, Workers
from groomsim.model.errors import InputError, suggestion, warn
from groomsim.report.results import InspectResult, PlanResult, Result, RunResult, TtrResult
from groomsim.report.run.verdict import with_words
from groomsim.results.folder import Numbered, claimed
from groomsim.scenario.load import Resolved, Scenario, resolved
from groomsim.study.header import header
from groomsim.study.inspect.inspection import inspect_source
from groomsim.study.plan.planning import plan_policy
from groomsim.study.provenance import provenance
from groomsim.study.run.request_log import wants_request_log, write_request_log
from groomsim.study.run.study import Study
from groomsim.study.ttr.study import study_ttr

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
        results = study.results(Runner(workers, engine, checkpoints, progress))
        return with_words({**header(inside), **results})

    with closing(workers):
        logs = wants_request_log(inside, out is not None)
        record = provenance("run", inside, study.policies, changes, {}, study.variants)
        result = _produce(RunResult, inside, record, out, simulate, study.variants)
    if logs and result.folder:
        write_request_log(inside, result.to_dict(), result.folder)
    return result


def plan(
    scenario: Scenario,
    policy: str | None = None,
    *,
    export: str | os.PathLike[str] | None = None,
    out: Out = None,
) -> PlanResult:
    """Run a policy's design and spare rule on the forecast, without simulating.

    `export` names an .lp or .mps file to which the design's program is written first.
    """
    inside = resolved(scenario)
    name = _sole_policy(inside, policy)
    study = provenance("plan", inside, [name], {}, {})
    return _produce(PlanResult, inside, study, out, lambda _: plan_policy(inside, name, export))


def ttr(
    scenario: Scenario,
    policy: str | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    out: Out = None,
) -> TtrResult:
    """Hold the exponential approximation of the time to rejection against theory and simulation.

    Each replication runs to its first rejection. `effort` multiplies the limit on that work.
    """
    inside, changes = resolved(scenario), _given(replications=replications, seed=seed)
    name = _sole_policy(inside, policy)
    study = provenance("ttr", inside, [name], changes, {} if effort == 1 else {"effort": effort})
    return _produce(
        TtrResult, inside, study, out, lambda _: study_ttr(inside, name, changes, effort)
    )


def inspect(source: Any, overrides: Mapping[str, Any] | None = None) -> InspectResult:
    """Say what a topology or traffic file holds, or check a scenario without running any code.

    `source` is a path, a name, a networkx graph or a scenario. `overrides` sets a scenario's keys
    or says how to read a file, as in `{"reading.dates": "day-first"}`.
    """
    return InspectResult(inspect_source(source, overrides or {}))


def _sole_policy(scenario: Resolved, policy: str | None) -> str:
    if scenario.table.sweep or scenario.table.search:
        warn("only `groomsim run` follows [sweep] and [search]: this is the scenario as written")
    return scenario.recipe(policy).name


def _given(**options: int | None) -> dict[str, int]:
    return {name: value for name, value in options.items() if value is not None}


def _produce(
    kind: type[Kind],
    scenario: Resolved,
    study: Mapping[str, Any],
    out: Out,
    compute: Callable[[Checkpoints | None], dict[str, Any]],
    variants: Sequence[Resolved] = (),
) -> Kind:
    """The folder is claimed before the work, so that none is wasted on one that cannot be had."""

    def computed(checkpoints: Checkpoints | None) -> Kind:
        # Threads make our small matrices several times slower, and could reorder their sums.
        with threadpool_limits(1, "blas"):
            data = {**compute(checkpoints), "command": kind.command, "study": study}
        # Whoever reads the report must learn what was mended in the inputs.
        if doubts := [doubt for each in (scenario, *variants) for doubt in each.doubts]:
            data["warnings"] = list(dict.fromkeys([*doubts, *data.get("warnings", [])]))
        return kind(data, scenario.folder)

    if out is None:
        return computed(None)
    with claimed(out, study["id"]) as folder:
        checkpoints = Checkpoints(folder)
        result = computed(checkpoints)
    result.save(folder)
    checkpoints.discard()
    return result
