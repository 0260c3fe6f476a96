"""A policy's optimisers run alone, through the same calls that a simulation makes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from groomsim.engine.policy import Policy, blamed_on
from groomsim.engine.protocols import Brief, Plan
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.engine.state import NetworkState
from groomsim.model.arrays import Floats, Ints, rounded
from groomsim.model.configuration import Configuration
from groomsim.model.errors import PolicyError, warn
from groomsim.model.pools import Pools
from groomsim.model.validity import validated
from groomsim.optimize.spare.problem import SpareProblem
from groomsim.study.limits import check_size
from groomsim.study.result import header
from groomsim.study.scenario import Resolved
from groomsim.traffic.events import Stream, shuffled_flows


def plan_policy(scenario: Resolved, name: str | None) -> dict[str, Any]:
    """The JSON of `groomsim plan`."""
    setting, policy = scenario.setting, scenario.recipe(name).build()
    replication = Replication(scenario.table.run.seed, 0)
    if policy.method("allocate"):
        check_size(scenario, 0.0)
    with blamed_on(policy.name, lambda: "while planning"):
        plan = _plan(setting, policy, replication)
        configurations = [validated(setting.network, setting.flows, c) for c in plan.configurations]
        reservation = reserve_for_forecast(setting, policy, configurations[0], replication)
    loads = _peak_loads(setting, configurations, policy.forecast.instants)
    overloaded = any((load > pools.capacity * (1 + 1e-9) + 1e-6).any() for pools, load in loads)
    return {
        **header(scenario),
        "policy": policy.name,
        "status": "overloaded" if overloaded else "optimal" if plan.optimal else "feasible",
        "objective": finite(plan.objective),
        "bound": finite(plan.bound),
        "capacity": setting.network.capacity,
        "flows": [{"from": flow.source, "to": flow.target} for flow in setting.flows],
        "configurations": [
            {**configuration.to_dict(), "peak_loads": load[: pools.lightpaths].tolist()}
            for configuration, (pools, load) in zip(configurations, loads, strict=True)
        ],
        "spare": reservation and reservation.to_dict(),
        **plan.details,
    }


def _plan(setting: Setting, policy: Policy, replication: Replication) -> Plan:
    brief = Brief(setting.network, setting.flows, policy.forecast, replication.rng(Purpose.POLICY))
    if not hasattr(policy.design, "plan"):
        return Plan([policy.design.design(brief)])
    plan = policy.design.plan(brief)
    counts = (1, len(policy.forecast.instants))
    if not isinstance(plan, Plan) or len(plan.configurations) not in counts:
        raise PolicyError("plan must return a Plan with one configuration, or one for each instant")
    return plan


def _peak_loads(
    setting: Setting, configurations: list[Configuration], instants: Floats
) -> list[tuple[Pools, Floats]]:
    served = np.split(instants, len(configurations))
    pools = [Pools.of(setting.network, setting.flows, each) for each in configurations]
    return [(p, p.load(demand).max(axis=0)) for p, demand in zip(pools, served, strict=True)]


@dataclass(frozen=True, eq=False)
class Reservation:
    problem: SpareProblem
    units: Ints
    """By route."""

    def to_dict(self) -> dict[str, Any]:
        problem, mttr = self.problem, None
        if problem.chains is not None:
            with np.errstate(over="ignore"):
                mttr = np.exp(-np.logaddexp.reduce(-problem.log_mttr(self.units)))
        return {
            "levels": problem.levels.tolist(),
            "units": problem.by_flow(self.units).tolist(),
            "mttr_exponential": finite(mttr),
        }


def reserve_for_forecast(
    setting: Setting, policy: Policy, configuration: Configuration, replication: Replication
) -> Reservation | None:
    """What the spare rule reserves when each flow's level is its rounded first forecast."""
    if (allocate := policy.method("allocate")) is None:
        return None
    demand = policy.forecast.at(0.0)
    levels = rounded(demand / [flow.size for flow in setting.flows])
    stream = Stream(shuffled_flows(levels, replication.rng(Purpose.TRAFFIC)), iter(()))
    state = NetworkState(setting.network, setting.flows, configuration, stream)
    problem = state.spare_problem(setting.traffic, demand, 0.0)
    if (units := state.reserve(allocate(problem))) is None:
        return None
    if state.unplaced:
        warn(f"{state.unplaced} units of the forecast do not fit, so some flows start lower")
    return Reservation(problem, units)


def finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
