"""Whether the exponential approximation of the time to rejection may be trusted."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from groomsim.engine.first_loss import Trials, check_starts_from_levels, is_idle
from groomsim.engine.planned.control import Control
from groomsim.engine.setting import Replication
from groomsim.model.errors import InputError, warn
from groomsim.model.units import duration
from groomsim.plugins.parameters import parse
from groomsim.results.header import Header, finite
from groomsim.results.ttr import Fit, FlowTtr, NetworkTtr, TtrData
from groomsim.scenario.load import Resolved
from groomsim.scenario.schema.run import RunTable
from groomsim.stats.estimates import holm
from groomsim.study.limits import check_size
from groomsim.study.plan.reservation import forecast_requests, from_log
from groomsim.study.ttr.fit import CHANCES, fit_of
from groomsim.study.ttr.sampling import (
    WORK,
    Budget,
    Sampled,
    pace,
    rates_over_time,
    sample_flow,
    sample_with_law,
    sample_without_law,
)
from groomsim.study.ttr.verdict import verdict
from groomsim.theory.chain import Chain
from groomsim.theory.law import Law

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
    chains = setting.traffic.chains(state.table.level, scenario.demand.actual.at(0.0), 0.0)
    spare = state.headroom()
    at_start = None if chains is None or spare is None else Law(chains, spare)
    obstacle = _why_no_exact_law(scenario, control, chains is not None, spare is not None)

    if obstacle is None and chains and spare is not None and at_start:
        law, sampled = at_start, sample_with_law(trials, control, at_start, budget)
        each = replace(budget, work=budget.work / 2 / len(chains))
        alone = [_flow_alone(chain, int(spare[i]), i, each) for i, chain in enumerate(chains)]
        log_means, fits = [mean for mean, _ in alone], _holm_adjusted([fit for _, fit in alone])
    else:
        lasts, count = scenario.demand.lasts, len(setting.flows)
        law, sampled = None, sample_without_law(trials, control, spec, lasts, budget)
        log_means = [math.inf] * count
        fits = [fit_of(None, math.inf, None, "only the network is simulated")] * count

    flows = [
        FlowTtr(
            flow.source,
            flow.target,
            int(state.table.level[index]) * flow.size,
            None if spare is None else int(spare[index]) * flow.size,
            sampled.first[index] if sampled.sample else None,
            *_mean_and_log10(log_means[index]),
            fits[index],
        )
        for index, flow in enumerate(setting.flows)
    ]
    network = network_ttr(law, at_start.log_harmonic_mean if at_start else math.inf, sampled)
    holds, words = verdict(network, flows, obstacle, budget.replications, setting.time_unit)
    return TtrData(
        **vars(header),
        policy=name,
        seed=budget.seed,
        replications=budget.replications,
        no_exact_law=obstacle,
        chances=CHANCES.tolist(),
        network=network,
        flows=flows,
        holds=holds,
        verdict=[words],
    )


def _budget(scenario: Resolved, changes: Mapping[str, int], effort: float) -> Budget:
    if not isinstance(effort, int | float) or not 1e-3 <= effort <= 1e6:
        raise InputError(f"effort = {effort}: it should be from 0.001 to 1e6. The default is 1.")
    keys = {"replications": _REPLICATIONS, **scenario.document.get("run", {}), **changes}
    run = parse(RunTable, keys, "run")
    if run.precision:
        warn("run.precision has no effect on ttr. Give the replications instead.")
    if run.warmup == "auto" or duration(run.warmup, scenario.setting.time_unit):
        warn("run.warmup has no effect on ttr, which starts every flow at its rounded forecast")
    return Budget(run.seed, run.replications, WORK * effort)


def _why_no_exact_law(
    scenario: Resolved, control: Control, has_chains: bool, reserved: bool
) -> str | None:
    reasons = {
        "the traffic model has no rates of increment and decrement": not has_chains,
        "flows share capacity": not reserved,
        "the rates vary": has_chains and not rates_over_time(scenario).constant,
        "the policy can act before the first rejection": not is_idle(control),
    }
    return " and ".join(reason for reason, holds in reasons.items() if holds) or None


def _flow_alone(chain: Chain, spare: int, index: int, budget: Budget) -> tuple[float, Fit]:
    """Return the logarithm of one flow's exact mean, and its fit."""
    law, sampled = Law([chain], [spare]), sample_flow(chain, spare, index, budget)
    return law.log_mean, fit_of(law, law.log_mean, sampled.sample, sampled.skipped)


def network_ttr(law: Law | None, log_approximate: float, sampled: Sampled) -> NetworkTtr:
    return NetworkTtr(
        *_mean_and_log10(log_approximate),
        *_mean_and_log10(law.log_mean if law else math.inf),
        law.distance_from_exponential(log_approximate) if law and not law.never else None,
        fit_of(law, log_approximate, sampled.sample, sampled.skipped),
    )


def _mean_and_log10(log_mean: float) -> tuple[float | None, float | None]:
    return from_log(log_mean), finite(log_mean / np.log(10))


def _holm_adjusted(fits: list[Fit]) -> list[Fit]:
    """Adjust the flows' p-values for the number of flows that were tested."""
    tests = {i: fit.sample for i, fit in enumerate(fits) if fit.sample and fit.sample.test}
    exponential = holm([each.p_exponential or 0.0 for each in tests.values()])
    exact = holm([each.p_exact or 0.0 for each in tests.values()])
    for index, p_exponential, p_exact in zip(list(tests), exponential, exact, strict=True):
        tests[index] = replace(tests[index], p_exponential=p_exponential, p_exact=p_exact)
    return [replace(fit, sample=tests.get(index, fit.sample)) for index, fit in enumerate(fits)]
