"""Whether the exponential approximation of the time to rejection may be trusted."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from groomsim.engine.first_loss import Trials, check_starts_from_levels, is_idle
from groomsim.engine.planned.control import Control
from groomsim.engine.setting import Replication
from groomsim.model.errors import InputError, warn
from groomsim.model.units import duration
from groomsim.plugins.parameters import parse
from groomsim.scenario.load import Resolved
from groomsim.scenario.schema.run import RunTable
from groomsim.stats.estimates import holm
from groomsim.study.header import finite, header
from groomsim.study.limits import check_size
from groomsim.study.plan.reservation import forecast_requests, from_log
from groomsim.study.ttr.fit import CHANCES, side_by_side
from groomsim.study.ttr.sampling import (
    WORK,
    Budget,
    Sampled,
    pace,
    rates_over_time,
    sample_blindly,
    sample_exactly,
    sample_flow,
)
from groomsim.study.ttr.verdict import verdict
from groomsim.theory.chain import Chain
from groomsim.theory.law import Law

_REPLICATIONS = 1000  # where the scenario gives none: `run`'s 30 say little about a distribution


def study_ttr(
    scenario: Resolved, name: str | None, changes: Mapping[str, int], effort: float
) -> dict[str, Any]:
    """The JSON of `groomsim ttr`. `changes` has keys of `[run]` to replace."""
    budget, recipe, setting = (
        _budget(scenario, changes, effort),
        scenario.recipe(name),
        scenario.setting,
    )
    check_size(scenario, 0.0)
    policy, first = recipe.build(), Replication(budget.seed, 0)
    check_starts_from_levels(setting, policy)
    trials = Trials(setting, forecast_requests(setting, policy, first), pace(scenario))
    opening = trials.start(policy, first)
    state = opening.state
    if state.unplaced:
        warn(f"{state.unplaced} units of the forecast do not fit, so some flows start lower")
    chains = setting.traffic.chains(state.table.level, scenario.demand.actual.at(0.0), 0.0)
    spare = state.headroom()
    at_start = None if chains is None or spare is None else Law(chains, spare)
    obstacle = _why_no_exact_law(scenario, opening, chains is not None, spare is not None)

    if obstacle is None and chains and spare is not None and at_start:
        law, sampled = at_start, sample_exactly(trials, opening, at_start, budget)
        each = replace(budget, work=budget.work / 2 / len(chains))
        rows = [_exact_flow(c, int(spare[i]), i, each) for i, c in enumerate(chains)]
        _adjust_for_many_tests(rows)
    else:
        law, sampled = None, sample_blindly(trials, opening, recipe, scenario.demand.lasts, budget)
        rows = [_flow(None, Sampled(skipped="only the network is simulated"))] * len(setting.flows)

    flows = [
        {
            "from": flow.source,
            "to": flow.target,
            "level": int(state.table.level[index]) * flow.size,
            "spare": None if spare is None else int(spare[index]) * flow.size,
            "first": sampled.first[index] if sampled.sample else None,
            **row,
        }
        for index, (flow, row) in enumerate(zip(setting.flows, rows, strict=True))
    ]
    result = {
        **header(scenario),
        "policy": recipe.name,
        "seed": budget.seed,
        "replications": budget.replications,
        "no_exact_law": obstacle,
        "chances": CHANCES.tolist(),
        "network": _network(law, at_start.log_harmonic_mean if at_start else math.inf, sampled),
        "flows": flows,
    }
    return result | verdict(result)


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
    scenario: Resolved, opening: Control, has_chains: bool, reserved: bool
) -> str | None:
    reasons = {
        "the traffic model has no rates of increment and decrement": not has_chains,
        "flows share capacity": not reserved,
        "the rates vary": has_chains and not rates_over_time(scenario).constant,
        "the policy can act before the first rejection": not is_idle(opening),
    }
    return " and ".join(reason for reason, holds in reasons.items() if holds) or None


def _exact_flow(chain: Chain, spare: int, index: int, budget: Budget) -> dict[str, Any]:
    return _flow(Law([chain], [spare]), sample_flow(chain, spare, index, budget))


def _flow(law: Law | None, sampled: Sampled) -> dict[str, Any]:
    log_mean = law.log_mean if law else math.inf
    return {
        **_mean("mttr", log_mean),
        **side_by_side(law, log_mean, sampled.sample),
        "skipped": sampled.skipped,
    }


def _network(law: Law | None, log_approximate: float, sampled: Sampled) -> dict[str, Any]:
    exact = None if law is None or law.never else law
    return {
        **_mean("mttr_exponential", log_approximate),
        **_mean("mttr_exact", law.log_mean if law else math.inf),
        "ks_approximation": exact and exact.distance_from_exponential(log_approximate),
        **side_by_side(law, log_approximate, sampled.sample),
        "skipped": sampled.skipped,
    }


def _mean(key: str, log_mean: float) -> dict[str, float | None]:
    """The logarithm goes on where a double cannot."""
    return {key: from_log(log_mean), f"log10_{key}": finite(log_mean / np.log(10))}


def _adjust_for_many_tests(flows: list[dict[str, Any]]) -> None:
    tested = [flow["sample"] for flow in flows if flow["sample"] and flow["sample"]["test"]]
    for key in ("p_exponential", "p_exact"):
        for sample, adjusted in zip(tested, holm([each[key] for each in tested]), strict=True):
            sample[key] = adjusted
