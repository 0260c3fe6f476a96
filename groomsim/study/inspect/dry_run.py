"""Checking a scenario as a run would, but with no simulation and none of its author's code."""

import ast
import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from groomsim.formats.dataset import connected_parts
from groomsim.formats.reading import assume
from groomsim.model.arrays import Floats
from groomsim.model.demand import Profile
from groomsim.model.errors import InputError, located, map_checked, some_of, suggestion, warn
from groomsim.plugins.abilities import NetworkCheck, supporting
from groomsim.plugins.file_plugins import read_source
from groomsim.plugins.lookup import ROLES, find_metrics, find_part, use_of
from groomsim.plugins.own_rule import has_own_assignment
from groomsim.results.inspect import ScenarioFacts
from groomsim.scenario.document import read_scenario
from groomsim.scenario.load import Resolved, Scenario, resolved
from groomsim.scenario.overrides import check_owners, described, overridden, varied_keys
from groomsim.scenario.policies import read_policy
from groomsim.study.description import control_in_words
from groomsim.study.inspect.estimates import cpu_seconds, load_facts, refuses_by_design
from groomsim.study.own_metrics import check_metric_name
from groomsim.study.run.backtest import schedule_of
from groomsim.study.run.experiment import first_batch, precise_metrics
from groomsim.study.run.frontier import check_frontier
from groomsim.study.run.horizon import horizon_of, known_warmup
from groomsim.study.run.search import search_ends
from groomsim.study.run.study import check_kinds
from groomsim.study.run.sweep import sweep_points
from groomsim.traffic.calls import Calls

_MOST_STEPS_SUMMED = 200_000


def dry_run(
    source: str | Mapping[str, Any] | Scenario, overrides: Mapping[str, Any]
) -> ScenarioFacts:
    """Check a scenario, and return its size and the work that a run would be."""
    if isinstance(source, Scenario):
        document, folder = resolved(source).document, resolved(source).folder
    elif isinstance(source, Mapping):
        document, folder = source, Path.cwd()
    else:
        document, folder = read_scenario(source)
    with located(source) if isinstance(source, str) else contextlib.nullcontext():
        return facts_of(Resolved(overridden(document, overrides, folder), folder))


def facts_of(scenario: Resolved) -> ScenarioFacts:
    table, setting = scenario.table, scenario.setting
    map_checked(lambda name: _check_policy(name, table.policies[name], scenario), table.policies)
    map_checked(lambda name: _check_metric(name, scenario), table.metrics)
    precise_metrics(table.run, table.metrics)
    if not table.policies:
        warn('there are no policies to run. Add one, as in [policies.mine] design = "jcet".')
    _check_variants(scenario)
    _warn_of_unreachable_flows(scenario)
    facts = ScenarioFacts(
        kind="scenario",
        title=table.title,
        time_unit=setting.time_unit,
        nodes=len(setting.network.nodes),
        node_names=list(setting.network.index),
        node_pairs=len(setting.network.links),
        flows=len(setting.flows),
        instants=len(scenario.demand.actual.values),
        total_demand=None,
        policies=list(table.policies),
        replications=table.run.replications,
        control=control_in_words(scenario),
        load=(load := load_facts(scenario)),
    )
    if load and load.channels_needed > load.channels and not refuses_by_design(scenario):
        warn(
            f"on shortest paths, the link from {' to '.join(load.busiest_link)} would be "
            f"overloaded. Unless other paths have room, add {load.channel}s or lower traffic.scale."
        )
    if table.run.duration is None and np.isinf(scenario.demand.lasts):
        warn("run.duration is missing, so this scenario can be planned but not run")
        return facts
    lead = known_warmup(scenario, table.run)
    horizon = horizon_of(scenario, table.run, lead or 0.0)
    first_batch(table.run)
    if schedule := schedule_of(scenario, table.run):
        assume(f"the backtest has {len(schedule.starts):,} windows")
        for each in schedule.left_out:
            warn(f"the window from {each.date or each.start} is mostly gaps, and is left out")
    others = table.sweep, table.search, table.backtest, table.frontier, table.run.precision
    if any(others) or lead is None:
        assume("the count of events is for the scenario as written, without pilots or added runs")
    demand, model = _mean(scenario.demand.actual, horizon.end), setting.traffic
    if isinstance(model, Calls):  # each call comes and goes
        events = 2 * float((demand / model.sizes).sum()) * horizon.end / model.holding
    else:
        events = model.most_events(horizon.end)
    variants = (1 + len(sweep_points(table.sweep))) * (len(schedule.starts) if schedule else 1)
    return replace(
        facts,
        cpu_seconds=cpu_seconds(scenario, events, horizon.end, variants),
        duration=horizon.duration,
        warmup=horizon.warmup,
        total_demand=float(demand.sum()),
        events=events,
        all_events=events * table.run.replications * len(table.policies),
    )


def _mean(demand: Profile, end: float) -> Floats:
    """Return each flow's mean until `end`. Of very many cycles, the first few stand for all."""
    end *= min(1.0, max(_MOST_STEPS_SUMMED, len(demand.values)) / demand.steps(end))
    return demand.integral(0.0, end) / end


def _warn_of_unreachable_flows(scenario: Resolved) -> None:
    network, flows = scenario.setting.network, scenario.setting.flows
    links = [*network.fibres, *(ends for client in network.clients for ends in client.capacities)]
    parts = connected_parts([*network.index, *(end for ends in links for end in ends)], links)
    part = {node: index for index, nodes in enumerate(parts) for node in nodes}
    if apart := [str(flow) for flow in flows if part[flow.source] != part[flow.target]]:
        warn(f"no path of links joins the ends of these flows: {some_of(apart)}")


def _check_variants(scenario: Resolved) -> None:
    """Check the points of the sweep, and the ends of the search and of the named dials."""
    check_kinds(scenario)
    check_owners(varied_keys(scenario.document), scenario.table.policies)
    ends = search_ends(scenario.table.search) + check_frontier(scenario)
    for values in sweep_points(scenario.table.sweep) + ends:
        with located(f"with {described(values)}"):
            varied = scenario.varied(values)
            for name, policy in varied.table.policies.items():
                _check_policy(name, policy, varied)
            precise_metrics(run := varied.table.run, varied.table.metrics)
            if run.duration is not None:
                horizon_of(varied, run, known_warmup(varied, run) or 0.0)


def _check_policy(name: str, policy: Mapping[str, Any], scenario: Resolved) -> None:
    """Check a policy's built-in parts in full, and only that the user's own exist."""
    start = policy.get("start") if policy.get("use") == "online" else None
    if ":" in str(use_of(start)):
        _check_policy(name, {"design": start}, scenario)
        policy = {**policy, "start": None}
    if has_own_assignment(policy):
        entry, place = policy["assignment"], f"policies.{name}.assignment"
        if isinstance(use := use_of(entry), str):
            _check_without_running(use, place, scenario.folder)
        policy = {key: value for key, value in policy.items() if key != "assignment"}
    parts = {"use": dict(policy)} if "use" in policy else policy
    own = {key: use for key in parts if isinstance(use := use_of(parts[key]), str) and ":" in use}
    if own:
        built = list(_built_in_parts(name, parts, own, scenario.folder))
    else:
        spec = read_policy(name, policy, scenario.setting, scenario.forecast, scenario.folder)
        built = list(spec.build().parts)
    with located(f"policies.{name}"):
        for limited in filter(None, (supporting(NetworkCheck, part) for part in built)):
            limited.check_network(scenario.setting.network)


def _built_in_parts(
    name: str, parts: Mapping[str, Any], own: Mapping[str, str], folder: Path
) -> Iterator[object]:
    """Check the parts of a policy that has some of the user's `own`, and yield the others."""
    for key, part in parts.items():
        place = f"policies.{name}.{key}"
        if key not in ROLES:
            raise InputError(f"{place} is not a known key. {suggestion(key, ROLES)}")
        if key in own:
            _check_without_running(own[key], place, folder)
        elif part is not None:
            yield find_part(ROLES[key], part, place, folder).build()
    if not parts.keys() & {"use", "design"}:
        raise InputError(f'policies.{name}.design is missing. Add one, as in design = "jcet".')


def _check_metric(name: str, scenario: Resolved) -> None:
    check_metric_name(name)
    if isinstance(use := use_of(entry := scenario.table.metrics[name]), str) and ":" in use:
        _check_without_running(use, f"metrics.{name}", scenario.folder)
    else:
        find_metrics({name: entry}, scenario.folder)


def _check_without_running(reference: str, place: str, folder: Path) -> None:
    with located(place):
        _check_it_exists(reference, folder)
    assume(f'{place}: "{reference}" is not run here, so its parameters are not checked')


def _check_it_exists(reference: str, folder: Path) -> None:
    where, _, name = reference.rpartition(":")
    if not where.endswith(".py"):
        return
    source = read_source(folder / Path(where).expanduser())
    try:
        tree = ast.parse(source, where)
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise InputError(f"{where} is not valid Python: {error}") from None
    if name not in re.findall(r"\w+", source) and "import *" not in source:
        defined = [n.name for n in tree.body if isinstance(n, ast.ClassDef | ast.FunctionDef)]
        raise InputError(f"{where} has no {name}. {suggestion(name, defined)}")
