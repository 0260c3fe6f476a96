"""Whether the exponential approximation of the time to rejection may be trusted."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from groomsim.engine.first_loss import Trials, check_starts_from_levels
from groomsim.engine.markov.replication import left_alone
from groomsim.engine.setting import Replication
from groomsim.model.errors import InputError, warn
from groomsim.model.units import duration
from groomsim.plugins.parameters import parse
from groomsim.plugins.policy import blamed_on
from groomsim.results.header import Header, finite
from groomsim.results.ttr import FlowTtr, NetworkTtr, TtrData
from groomsim.scenario.load import Resolved
from groomsim.scenario.schema.run import RunTable
from groomsim.study.description import description
from groomsim.study.limits import check_size
from groomsim.study.plan.reservation import forecast_requests, from_log
from groomsim.study.ttr.fit import CHANCES, fit_of
from groomsim.study.ttr.rare import sample_by_splitting
from groomsim.study.ttr.sampling import (
    WORK,
    Budget,
    Sampled,
    pace,
    sample_with_law,
    sample_without_law,
)
from groomsim.study.ttr.theory import Theory
from groomsim.study.ttr.verdict import with_verdict
from groomsim.theory.distribution import Distribution

_REPLICATIONS = 1000  # where the scenario gives none: `run`'s 30 say little about a distribution


def study_ttr(
    scenario: Resolved, name: str, header: Header, changes: Mapping[str, int], effort: float
) -> TtrData:
    """Compare the approximation with the exact law, where there is one, and with simulation.

    `changes` replaces keys of `[run]`, and `effort` multiplies the limit on work.
    """
    budget = _budget(scenario, changes, effort)
    spec, setting = scenario.policy(name), scenario.setting
    check_size(scenario, 0.0)
    policy, first = spec.build(), Replication(budget.seed, 0)
    check_starts_from_levels(setting, policy)
    trials = Trials(setting, forecast_requests(setting, policy, first), pace(scenario))
    control = trials.start(policy, first)
    state = control.state
    if state.unplaced:
        warn(f"{state.unplaced} units of the forecast do not fit, so some flows start lower")
    with blamed_on(policy.name, lambda: "at the start"):
        for_splitting = left_alone(control, setting) if budget.rare_events else None
    theory = Theory(scenario, control, budget)
    law, split = theory.law, None
    if for_splitting and not (law and law.never):
        split = sample_by_splitting(for_splitting, budget)
    if split and split.mean:
        sampled = split
    elif law:
        sampled = sample_with_law(trials, control, law, budget)
    else:
        sampled = sample_without_law(trials, control, spec, scenario.demand.lasts, budget)
    if split and (sampled.sample is None or sampled.sample.censored):
        sampled = split  # it says why splitting could not serve

    chances = theory.chances_of_being_first(sampled)
    flows = [
        FlowTtr(
            flow.source,
            flow.target,
            int(state.table.level[index]) * flow.size,
            None if theory.spare is None else int(theory.spare[index]) * flow.size,
            sampled.first[index] if sampled.sample else None,
            *_mean_and_log10(log_mean),
            fit,
            None if chances is None else float(chances[index]),
        )
        for (index, flow), (log_mean, fit) in zip(
            enumerate(setting.flows), theory.flows_alone(), strict=True
        )
    ]
    result = TtrData(
        **vars(header),
        description=description(scenario, [name]),
        policy=name,
        seed=budget.seed,
        replications=budget.replications,
        no_exact_law=theory.obstacle,
        chances=CHANCES.tolist(),
        network=theory.about(network_ttr(law, theory.log_approximate, sampled)),
        flows=flows,
        holds=None,
        verdict=[],
        rare_events=sampled.mean is not None,
        first_step_only=theory.varies and not law and math.isfinite(theory.log_approximate),
        hazard=theory.hazard(),
        lightpaths=theory.likely_pools(chances),
    )
    return with_verdict(result, repeated=bool(law) and math.isfinite(scenario.demand.lasts))


def _budget(scenario: Resolved, changes: Mapping[str, int], effort: float) -> Budget:
    if not isinstance(effort, int | float) or not 1e-3 <= effort <= 1e6:
        raise InputError(f"effort = {effort}: it should be from 0.001 to 1e6. The default is 1.")
    keys = {"replications": _REPLICATIONS, **scenario.document.get("run", {}), **changes}
    run = parse(RunTable, keys, "run")
    if run.precision:
        warn("run.precision has no effect on ttr. Give the replications instead.")
    if run.warmup == "auto" or duration(run.warmup, scenario.setting.time_unit):
        warn("run.warmup has no effect on ttr, which starts every flow at its rounded forecast")
    return Budget(run.seed, run.replications, WORK * effort, run.rare_events)


def network_ttr(law: Distribution | None, log_approximate: float, sampled: Sampled) -> NetworkTtr:
    fit = fit_of(law, log_approximate, sampled.sample, sampled.skipped)
    return NetworkTtr(
        *_mean_and_log10(log_approximate),
        *_mean_and_log10(law.log_mean if law else math.inf),
        law.distance_from_exponential(log_approximate) if law and not law.never else None,
        replace(fit, simulated=sampled.mean or fit.simulated),
    )


def _mean_and_log10(log_mean: float) -> tuple[float | None, float | None]:
    return from_log(log_mean), finite(log_mean / np.log(10))
