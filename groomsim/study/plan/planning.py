"""A policy's optimisers run alone, through the same calls that a simulation makes."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from groomsim.engine.checking import checked
from groomsim.engine.planned.prediction import planned_prediction
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration
from groomsim.model.errors import InputError, PolicyError
from groomsim.model.pools import Pools
from groomsim.plugins.abilities import Exporting, Planning, supporting
from groomsim.plugins.plan import Plan
from groomsim.plugins.policy import Policy, blamed_on
from groomsim.plugins.protocols import Brief, SpareRule
from groomsim.scenario.load import Resolved
from groomsim.study.header import finite, header
from groomsim.study.limits import check_size
from groomsim.study.plan.reservation import reserve_for_forecast


def plan_policy(
    scenario: Resolved, name: str | None, export: str | os.PathLike[str] | None = None
) -> dict[str, Any]:
    """The JSON of `groomsim plan`."""
    setting, policy = scenario.setting, scenario.recipe(name).build()
    replication = Replication(scenario.table.run.seed, 0)
    if policy.part(SpareRule) is not None:
        check_size(scenario, 0.0)
    brief = Brief(setting.network, setting.flows, policy.forecast, replication.rng(Purpose.POLICY))
    exported = {} if export is None else {"exported": _export(policy, brief, Path(export))}
    with blamed_on(policy.name, lambda: "while planning"):
        plan = _plan(policy, brief)
        configurations = [checked(setting, each) for each in plan.configurations]
        reservation = reserve_for_forecast(setting, policy, configurations[0], replication)
    loads = _peak_loads(setting, configurations, policy.forecast.instants)
    overloaded = any((load > pools.capacity * (1 + 1e-9) + 1e-6).any() for pools, load in loads)
    return {
        **header(scenario),
        "policy": policy.name,
        "status": "overloaded" if overloaded else "optimal" if plan.optimal else "feasible",
        "objective": finite(plan.objective),
        "bound": finite(plan.bound),
        "gap": _gap(plan),
        "capacity": setting.network.capacity,
        "flows": [{"from": flow.source, "to": flow.target} for flow in setting.flows],
        "configurations": [
            {**configuration.to_dict(), "peak_loads": _with_pipes(configuration, load)}
            for configuration, (pools, load) in zip(configurations, loads, strict=True)
        ],
        "spare": reservation and reservation.to_dict(),
        "predicted": None if reservation else planned_prediction(setting, policy, configurations),
        **exported,
        **plan.details,
    }


def _export(policy: Policy, brief: Brief, path: Path) -> list[str]:
    if (design := supporting(Exporting, policy.design)) is None:
        raise InputError(
            f'the design of policy "{policy.name}" has no program to export. '
            "Choose one that has, such as jcet."
        )
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"cannot export to {path}: end the name with .lp or .mps.")
    if not path.parent.is_dir():
        raise InputError(f"cannot export to {path}: there is no folder {path.parent}. Make it.")
    with blamed_on(policy.name, lambda: "while exporting"):
        return [str(written) for written in design.export(brief, path)]


def _gap(plan: Plan) -> float | None:
    """How far the objective can be from the optimum, as a part of the objective."""
    objective, bound = finite(plan.objective), finite(plan.bound)
    if objective is None or bound is None:
        return None
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else None


def _plan(policy: Policy, brief: Brief) -> Plan:
    if (design := supporting(Planning, policy.design)) is None:
        return Plan([policy.design.design(brief)])
    plan = design.plan(brief)
    counts = (1, len(policy.forecast.instants))
    if not isinstance(plan, Plan) or len(plan.configurations) not in counts:
        raise PolicyError("plan must return a Plan with one configuration, or one for each instant")
    return plan


def _with_pipes(configuration: Configuration, load: Floats) -> list[float]:
    """The load of each lightpath, counting its part of the load of each pipe that it holds."""
    loads: list[float] = load[: len(configuration.lightpaths)].tolist()
    for pipe, carried in zip(configuration.pipes, load[len(loads) :].tolist(), strict=False):
        for chain, units in pipe.strands:
            for lightpath in chain:
                loads[lightpath] += carried * units / max(1, sum(n for _, n in pipe.strands))
    return loads


def _peak_loads(
    setting: Setting, configurations: list[Configuration], instants: Floats
) -> list[tuple[Pools, Floats]]:
    served = np.split(instants, len(configurations))
    pools = [Pools.of(setting.network, setting.flows, each) for each in configurations]
    return [(p, p.load(demand).max(axis=0)) for p, demand in zip(pools, served, strict=True)]
