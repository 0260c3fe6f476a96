"""Running every replication of every policy, on as many cores as are asked for."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, get_args

import joblib

from groomsim.engine.setting import Replication, Setting
from groomsim.engine.simulation import Engine, Horizon, simulate
from groomsim.engine.tallies import Outcome
from groomsim.model.errors import InputError, InputWarning, suggestion, warn
from groomsim.model.units import duration
from groomsim.study.comparisons import compare
from groomsim.study.limits import check_size
from groomsim.study.parameters import parse
from groomsim.study.policies import Recipe
from groomsim.study.result import header
from groomsim.study.scenario import Resolved
from groomsim.study.schema.run import RunTable
from groomsim.study.summary import Summary

Progress = Callable[[int, int], None]
"""Is told how many runs have finished, and how many there are."""


def run_study(
    scenario: Resolved,
    policies: Sequence[str] | None,
    changes: dict[str, int | None],
    jobs: int | None,
    engine: Engine,
    progress: Progress | None,
) -> dict[str, Any]:
    """The JSON of `groomsim run`. `changes` has keys of `[run]`, or None to keep the scenario's."""
    if engine not in get_args(Engine):
        raise InputError(f'there is no engine "{engine}". {suggestion(engine, get_args(Engine))}')
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs = {jobs}: it should be 1 or more. Leave it out to use every core.")
    given = {key: value for key, value in changes.items() if value is not None}
    run = parse(RunTable, {**scenario.document.get("run", {}), **given}, "run")
    recipes = [scenario.recipe(name) for name in dict.fromkeys(policies or scenario.recipes)]
    recipes = recipes or [scenario.recipe(None)]  # which says that there are none
    setting, horizon = scenario.setting, _horizon(scenario, run)
    check_size(scenario, horizon.end)

    work = [
        (recipe, Replication(run.seed, n)) for n in range(run.replications) for recipe in recipes
    ]
    parallel = joblib.Parallel(
        n_jobs=min(jobs or joblib.cpu_count(), len(work)), return_as="generator", max_nbytes=None
    )
    outcomes: list[Outcome] = []
    notes: dict[str, None] = {}
    for outcome, warned in parallel(
        joblib.delayed(_replicate)(setting, recipe, horizon, replication, engine)
        for recipe, replication in work
    ):
        outcomes.append(outcome)
        notes |= dict.fromkeys(warned)
        if progress:
            progress(len(outcomes), len(work))
    for note in notes:
        warn(note)

    summaries = {
        recipe.name: Summary(outcomes[first :: len(recipes)], setting, horizon)
        for first, recipe in enumerate(recipes)
    }
    return {
        **header(scenario),
        "seed": run.seed,
        "replications": run.replications,
        "warmup": horizon.warmup,
        "duration": horizon.duration,
        "bin_edges": horizon.edges,
        "policies": {name: summary.to_dict() for name, summary in summaries.items()},
        "comparisons": compare({name: summary.samples() for name, summary in summaries.items()}),
        "warnings": list(notes),
    }


def _replicate(
    setting: Setting, recipe: Recipe, horizon: Horizon, replication: Replication, engine: Engine
) -> tuple[Outcome, list[str]]:
    """The outcome, and the warnings, which would otherwise be lost in a worker."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        outcome = simulate(setting, recipe.build(), horizon, replication, engine)
    return outcome, [str(warning.message) for warning in caught]


def _horizon(scenario: Resolved, run: RunTable) -> Horizon:
    unit, available = scenario.setting.time_unit, scenario.demand.lasts
    warmup = duration(run.warmup, unit)
    if run.duration is None and math.isinf(available):
        raise InputError('run.duration is missing. Add it, as in duration = "4 days".')
    length = available - warmup if run.duration is None else duration(run.duration, unit)
    if length <= 0 or warmup + length > available * (1 + 1e-12):
        raise InputError(
            f"the run outlasts traffic.file, which has {available:g} {unit} to simulate. Shorten "
            "run.duration, run.warmup or traffic.history, or set traffic.repeat = true."
        )
    horizon = Horizon(warmup, length, run.bins)
    if len(set(horizon.edges)) <= run.bins:
        raise InputError(f"run.duration = {length:g} {unit} is too short to measure. Lengthen it.")
    for index, surge in enumerate(scenario.demand.actual.surges):
        if surge.start >= horizon.end:
            warn(f"traffic.surges[{index}] starts after the run has ended")
    return horizon
