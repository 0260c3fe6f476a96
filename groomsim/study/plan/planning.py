"""A policy's optimisers run alone, through the same calls that a simulation makes."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from groomsim.engine.checking import checked, first_layer
from groomsim.engine.planned.prediction import planned_prediction
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration
from groomsim.model.errors import InputError, PolicyError
from groomsim.model.network import Network, described
from groomsim.model.pools import Pools
from groomsim.optical.recovery import OpticalLayer, has_backups
from groomsim.plugins.abilities import Exporting, Planning, supporting
from groomsim.plugins.plan import Plan
from groomsim.plugins.policy import Policy, blamed_on
from groomsim.plugins.protocols import Brief, SpareRule
from groomsim.results.codec import from_json
from groomsim.results.header import FlowEnds, Header, Prediction, finite
from groomsim.results.plan import PlanData, PlannedConfiguration, Protection
from groomsim.scenario.load import Resolved
from groomsim.study.description import description
from groomsim.study.limits import check_size
from groomsim.study.plan.details import storable
from groomsim.study.plan.failures import analyse_failures
from groomsim.study.plan.reservation import reserve_for_forecast


def plan_policy(
    scenario: Resolved, policy: Policy, header: Header, export: str | os.PathLike[str] | None
) -> PlanData:
    """Run the design and the spare rule on the forecast, and check what they return."""
    setting = scenario.setting
    replication = Replication(scenario.table.run.seed, 0)
    if policy.part(SpareRule) is not None:
        check_size(scenario, 0.0)
    brief = Brief(setting.network, setting.flows, policy.forecast, replication.rng(Purpose.POLICY))
    exported = None if export is None else _export(policy, brief, Path(export))
    with blamed_on(policy.name, lambda: "while planning"):
        plan = _plan(policy, brief)
        configurations = [checked(setting, each) for each in plan.configurations]
        layers = [first_layer(setting, policy, each.lightpaths) for each in configurations]
        designed = configurations
        configurations = [
            replace(each, lightpaths=layer.protected.lightpaths)
            for each, layer in zip(designed, layers, strict=True)
        ]
        failure_states = analyse_failures(setting, policy, configurations, layers)
        reservation = reserve_for_forecast(setting, policy, configurations[0], replication)
    loads = _peak_loads(setting, configurations, policy.forecast.instants)
    overloaded = any((load > pools.capacity * (1 + 1e-9) + 1e-6).any() for pools, load in loads)
    has_no_law = reservation or setting.failures
    predicted = None if has_no_law else planned_prediction(setting, policy, configurations)
    is_optimal = plan.optimal and configurations == designed  # protection may move lightpaths
    header, details = _with_designs_warnings(header, plan.details)
    return PlanData(
        **vars(header),
        description=description(scenario, [policy.name]),
        policy=policy.name,
        status="overloaded" if overloaded else "optimal" if is_optimal else "feasible",
        objective=finite(plan.objective),
        bound=finite(plan.bound),
        gap=_gap(plan),
        capacity=setting.network.capacity,
        flows=[FlowEnds(flow.source, flow.target) for flow in setting.flows],
        configurations=[
            _planned(setting.network, each, load, layer)
            for each, (_, load), layer in zip(configurations, loads, layers, strict=True)
        ],
        spare=reservation,
        predicted=from_json(Prediction, predicted) if predicted else None,
        failure_states=failure_states,
        exported=exported,
        details=storable(details),
    )


def _with_designs_warnings(
    header: Header, details: Mapping[str, object]
) -> tuple[Header, Mapping[str, object]]:
    """Move a detail named "warnings" among groomsim's own, if it too is a list of sentences."""
    own = details.get("warnings")
    if not isinstance(own, list) or not all(isinstance(each, str) for each in own):
        return header, details
    rest = {name: value for name, value in details.items() if name != "warnings"}
    return replace(header, warnings=[*(header.warnings or ()), *own]), rest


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
    """Return how far the objective can be from the optimum, as a part of the objective."""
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
    if not isinstance(plan.details, Mapping):
        raise PolicyError("a Plan's details must be a dict, with a name for each")
    return plan


def _planned(
    network: Network, configuration: Configuration, load: Floats, layer: OpticalLayer
) -> PlannedConfiguration:
    """Add each lightpath's backup and its load, with its part of that of the pipes on it."""
    loads: list[float] = load[: len(configuration.lightpaths)].tolist()
    for pipe, carried in zip(configuration.pipes, load[len(loads) :].tolist(), strict=False):
        for chain, units in pipe.strands:
            for lightpath in chain:
                loads[lightpath] += carried * units / max(1, sum(n for _, n in pipe.strands))
    protected = layer.protected
    lightpaths = [
        described(network, lightpath) | {"backup": backup and described(network, backup)}
        for lightpath, backup in zip(protected.lightpaths, protected.backups, strict=True)
    ]
    keys = {**configuration.to_dict(), "lightpaths": lightpaths, "peak_loads": loads}
    planned = from_json(PlannedConfiguration, keys)
    if not has_backups(layer.switching.kind):
        return planned
    return replace(planned, protection=Protection(protected.links, protected.cost, protected.bare))


def _peak_loads(
    setting: Setting, configurations: list[Configuration], instants: Floats
) -> list[tuple[Pools, Floats]]:
    """Return each configuration's pools, and their highest loads at the instants it serves."""
    served = np.split(instants, len(configurations))
    pools = [Pools.of(setting.network, setting.flows, each) for each in configurations]
    return [(p, p.load(demand).max(axis=0)) for p, demand in zip(pools, served, strict=True)]
