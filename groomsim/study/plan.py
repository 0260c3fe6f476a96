"""`groomsim plan`: a policy's optimisers run alone, through the calls that a simulation makes."""

import functools
import operator
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from groomsim.engine.failures import first_layer
from groomsim.engine.log import Harm
from groomsim.engine.planned.control import spare_rng
from groomsim.engine.planned.failure_states import FailureStates, single_failures
from groomsim.engine.planned.prediction import planned_prediction
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.model.arrays import Floats, Ints, ints, rounded
from groomsim.model.configuration import Configuration, DoesNotFitError, Lightpath
from groomsim.model.demand import Profile
from groomsim.model.errors import InputError, PolicyError, warn
from groomsim.model.failures import RiskGroup
from groomsim.model.forecast import Forecast, History
from groomsim.model.modes import Kind
from groomsim.model.network import Network
from groomsim.model.pools import Pools
from groomsim.model.units import MINUTES_A_YEAR
from groomsim.optical.editing import same_hops
from groomsim.optical.occupancy import Occupancy, equipment_of, price_of, set_bits, starts
from groomsim.optical.recovery import OpticalLayer, has_backups
from groomsim.optical.signal import described
from groomsim.plugins.abilities import Exporting, Plan, Planning, supporting
from groomsim.plugins.policy import Policy, blamed_on
from groomsim.plugins.protocols import Brief, SpareRule
from groomsim.results.codec import INLINE, from_json, marks_of
from groomsim.results.header import FlowEnds, Header, PlacedLightpath, Prediction, finite
from groomsim.results.plan import (
    FailureAnalysis,
    PlanData,
    PlannedConfiguration,
    Protection,
    Purchase,
    RunsOut,
    SpareAllocation,
    Unavailability,
    Upgrade,
    Year,
)
from groomsim.scenario.load import Resolved
from groomsim.study.description import description
from groomsim.study.run.horizon import check_size
from groomsim.theory.propagation import TooMuchWorkError
from groomsim.theory.stepped_law import law_of_chains
from groomsim.traffic.events import Stream, shuffled_flows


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
        configurations = [setting.checked(each) for each in plan.configurations]
        layers = [first_layer(setting, policy, each.lightpaths) for each in configurations]
        designed = configurations
        configurations = [
            replace(each, lightpaths=layer.protected.lightpaths)
            for each, layer in zip(designed, layers, strict=True)
        ]
        failure_states = analyse_failures(setting, policy, configurations, layers)
        reservation = reserve_for_forecast(setting, policy, configurations[0], replication)
    # A network that is lit, or bought for, is judged on the measured matrices, with their bursts.
    is_real = (setting.network.lit or scenario.table.growth) and len(configurations) == 1
    matrices = policy.forecast.matrices if is_real else policy.forecast.instants
    loads = _peak_loads(setting, configurations, matrices)
    overloaded = any(_is_overloaded(*each) for each in loads)
    is_upgrade = setting.network.owned and len(configurations) == 1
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
            planned(setting.network, each, load, layer)
            for each, (_, load), layer in zip(configurations, loads, layers, strict=True)
        ],
        has_smooth_fills=(policy.forecast.from_history and not is_real) or None,
        spare=reservation,
        predicted=from_json(Prediction, predicted) if predicted else None,
        failure_states=failure_states,
        exported=exported,
        details=storable(details),
        unit=scenario.table.network.unit,
        set_aside=set_aside(setting.network),
        upgrade=upgrade(setting.network, configurations[0].lightpaths) if is_upgrade else None,
        **_bill(setting.network, configurations),
        **(_growth(scenario, policy.name, configurations) if scenario.table.growth else {}),
    )


def set_aside(network: Network) -> list[PlacedLightpath] | None:
    """Return the spectrum that is set aside, as rows that `network.lit` reads back."""
    rows = []
    for link in (link for link in network.links if link.reserved):
        if not network.spectrum:
            rows.append(PlacedLightpath(list(link.ends), list(set_bits(link.reserved))))
            continue
        for block in re.finditer("1+", f"{link.reserved:b}"[::-1]):
            rows.append(PlacedLightpath(list(link.ends), [], slots=[block.start(), len(block[0])]))
    return rows or None


def upgrade(network: Network, lightpaths: Sequence[Lightpath]) -> Upgrade:
    """Compare lightpaths with those that are lit, and their transceivers with those owned."""
    kept = len(same_hops(network, Configuration(network.lit, ()), Configuration(lightpaths, ())))
    needed, owned = equipment_of(network, lightpaths), Counter(dict(network.owned))
    bought, idle = needed - owned, _by_node(network, owned - needed)
    purchases = [
        Purchase(node, kind.name, count, count * kind.price)
        for node, kind in product(network.index, network.modes.kinds)
        if (count := bought[node, kind])
    ]
    changed = len(lightpaths) - kept, len(network.lit) - kept
    return Upgrade(kept, *changed, purchases, float(price_of(bought)), idle)


def _by_node(network: Network, counts: Counter[tuple[str, Kind]]) -> dict[str, dict[str, int]]:
    """Return the counts above zero, by node and by the name of the kind."""
    by_node: dict[str, dict[str, int]] = {}
    for node, kind in filter(counts.__getitem__, product(network.index, network.modes.kinds)):
        by_node.setdefault(node, {})[kind.name] = counts[node, kind]
    return by_node


def _growth(scenario: Resolved, name: str, first: Sequence[Configuration]) -> dict[str, Any]:
    """Design each later year from the one before, with all that has been bought."""
    growth, setting, (current, *others) = scenario.table.growth, scenario.setting, first
    assert growth is not None
    if others or current.pipes:
        raise InputError(
            f'[growth] needs one set of lightpaths for a year, which policy "{name}" does not '
            'have. Use design = "robust" or "jcet".'
        )
    network, years, full = setting.network, [], dict[tuple[str, str], int]()
    rng = Replication(scenario.table.run.seed, 0).rng(Purpose.POLICY)
    for year in range(growth.years + 1):
        setting, fits = replace(setting, network=network), True
        forecast = _scaled(scenario.demand.expected, (1 + growth.rate) ** year)
        policy = scenario.policy_for(name, setting, forecast)
        with blamed_on(name, functools.partial("while planning year {}".format, year)):
            brief = Brief(network, setting.flows, policy.forecast, rng, current=current)
            try:
                current = setting.checked(policy.design.design(brief), current) if year else current
            except DoesNotFitError as shortfall:
                current, fits = setting.checked(shortfall.partial or current, current), False
            layer = first_layer(setting, policy, current.lightpaths)
            current = replace(current, lightpaths=layer.protected.lightpaths)
        ((pools, load),) = _peak_loads(setting, [current], policy.forecast.matrices)
        owned = Counter(dict(network.owned)) | equipment_of(network, current.lightpaths)
        at_nodes = Counter(node for node, _ in owned.elements())
        grid = Occupancy(network, [*current.lightpaths, *filter(None, layer.protected.backups)])
        room = {link: min(map(grid.room, (link.ends, link.ends[::-1]))) for link in network.links}
        for ends in (link.ends for link in network.links if _is_full(network, grid, link.ends)):
            full.setdefault(ends, year)
        cuts = []
        if setting.failures:
            states = FailureStates(setting, policy, current, layer, policy.forecast.instants)
            cuts = states.harm(single_failures(setting))
        years.append(
            Year(
                year=year,
                demand=float(policy.forecast.matrices.sum(axis=1).max()),
                fits=fits and not _is_overloaded(pools, load),
                upgrade=upgrade(network, current.lightpaths),
                transceivers_by_node={node: at_nodes[node] for node in network.index},
                spectrum_used=[1 - free / link.wavelengths for link, free in room.items()],
                worst_cut=max(cuts, key=lambda harm: harm.lost, default=None),
                configuration=planned(network, current, load, layer),
            )
        )
        network = replace(network, lit=current.lightpaths, owned=tuple(owned.items()))
    runs_out = [RunsOut(list(link.ends), full.get(link.ends)) for link in network.links]
    return {"years": years, "spectrum_runs_out": runs_out}


def _scaled(expected: Profile | History, factor: float) -> Forecast:
    if isinstance(expected, Profile):
        return Forecast(replace(expected, values=factor * expected.values))
    past = replace(expected.profile, values=factor * expected.profile.values)
    return Forecast(replace(expected, profile=past))


def _is_full(network: Network, grid: Occupancy, ends: tuple[str, str]) -> bool:
    """Return whether either direction lacks room for the narrowest lightpath."""
    width = min((mode.width for mode in network.modes.on(ends)), default=1)
    return not all(starts(grid.free_along(way), width) for way in (ends, ends[::-1]))


def _is_overloaded(pools: Pools, load: Floats) -> bool:
    return bool((load > pools.capacity * (1 + 1e-9) + 1e-6).any())


def _bill(network: Network, configurations: Sequence[Configuration]) -> dict[str, Any]:
    if not network.equipment:
        return {}
    lit = [equipment_of(network, each.lightpaths) for each in configurations]
    most = functools.reduce(operator.or_, lit, Counter(dict(network.owned)))
    return {
        "equipment": _by_node(network, most),
        "capital": float(price_of(most)),
        "watts": fmean(sum(kind.watts for _, kind in each.elements()) for each in lit),
    }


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


def planned(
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


def from_log(value: float) -> float | None:
    """Return the number with this natural logarithm, or None if it is too large for a float."""
    with np.errstate(over="ignore"):
        return finite(np.exp(value))


def forecast_requests(setting: Setting, policy: Policy, replication: Replication) -> Ints:
    """Return the flow of each request that is present at the rounded first forecast.

    A forecast may lie outside a flow's bounds, but its level cannot.
    """
    flows = setting.flows
    levels = rounded(policy.forecast.at(0.0) / [flow.size for flow in flows])
    levels = np.clip(levels, ints(f.lower for f in flows), ints(f.upper for f in flows))
    return shuffled_flows(levels, replication.rng(Purpose.TRAFFIC))


def reserve_for_forecast(
    setting: Setting, policy: Policy, configuration: Configuration, replication: Replication
) -> SpareAllocation | None:
    """Return what the spare rule reserves when each flow's level is its rounded first forecast."""
    if (rule := policy.part(SpareRule)) is None:
        return None
    stream = Stream(forecast_requests(setting, policy, replication), iter(()))
    state = NetworkState(setting.network, setting.flows, configuration, stream)
    problem = state.spare_problem(setting, policy.forecast.at(0.0), 0.0, spare_rng(replication))
    if (units := state.reserve(rule.allocate(problem))) is None:
        return None
    if state.unplaced:
        warn(f"{state.unplaced} units of the forecast do not fit, so some flows start lower")
    law, chains = None, problem.chains or ()
    with suppress(TooMuchWorkError):
        spare = problem.by_flow(units // problem.route_sizes)
        law = law_of_chains(chains, spare) if chains else None
    return SpareAllocation(
        levels=problem.levels.tolist(),
        units=problem.by_flow(units).tolist(),
        mttr_exponential=from_log(law.log_harmonic_mean) if law else None,
        mttr_exact=from_log(law.log_mean) if law else None,
        never_rejected=law.never if law else None,
        first_slot_only=len(policy.forecast.instants) > 1 or None,
    )


_AMOUNTS = "lightpaths_cut", "lightpaths_dark", "cut_off", "lost"


def analyse_failures(
    setting: Setting,
    policy: Policy,
    configurations: Sequence[Configuration],
    layers: Sequence[OpticalLayer],
) -> FailureAnalysis | None:
    """Return None unless the scenario has `[failures]`, or the policy a `recovery`."""
    if not setting.failures and policy.recovery_rules.kind == "none":
        return None
    served = np.split(policy.forecast.instants, len(configurations))
    states = [
        FailureStates(setting, policy, *each)
        for each in zip(configurations, layers, served, strict=True)
    ]
    harms = [each.harm(single_failures(setting)) for each in states]
    demand, unavailability = np.array([instants.mean(axis=0) for instants in served]), None
    if (failures := setting.failures) and failures.random:
        chances = np.array([each.unavailability(failures) for each in states])
        weights = np.where(demand.any(axis=0), demand, 1.0)
        low = float((chances * demand).sum() / (demand.sum() or 1.0))
        unavailability = Unavailability(
            low,
            min(1.0, low + chance_of_three_or_more(failures.random)),
            low * MINUTES_A_YEAR,
            np.average(chances, axis=0, weights=weights).tolist(),
        )
    cuts = list(map(_mean_harm, zip(*harms, strict=True)))
    return FailureAnalysis(float(demand.sum(axis=1).mean()), cuts, unavailability)


def chance_of_three_or_more(groups: Sequence[RiskGroup]) -> float:
    """Return the chance that so many are down, with no subtraction that would lose its digits."""
    none, one, two, more = 1.0, 0.0, 0.0, 0.0
    for down in (group.chance_down for group in groups):
        more += two * down
        two = two * (1 - down) + one * down
        one = one * (1 - down) + none * down
        none *= 1 - down
    return more


def _mean_harm(harms: Sequence[Harm]) -> Harm:
    means = {name: fmean(getattr(harm, name) for harm in harms) for name in _AMOUNTS}
    return replace(harms[0], **means)  # type: ignore[arg-type]


def storable(details: Mapping[str, Any]) -> dict[str, Any]:
    """Return the details as JSON can hold them, under names that groomsim does not use."""
    kept: dict[str, Any] = {}
    for given, value in details.items():
        name = str(given)
        if marks_of(PlanData).get(name, INLINE) != INLINE:
            while (name := f"design_{name}") in details:
                pass
            warn(f'groomsim has a key "{given}" itself, so the plan\'s detail is kept as "{name}"')
        try:
            kept[name] = to_jsonable_python(value, inf_nan_mode="null", fallback=_plain)
        except (TypeError, ValueError, RecursionError):
            kept[name] = f"<{type(value).__qualname__} from Python>"
            warn(
                f'JSON cannot hold the plan\'s detail "{given}", so only its type is kept. Build '
                "it from numbers, text, lists and dicts."
            )
    return kept


def _plain(value: object) -> object:
    if not isinstance(value, np.ndarray | np.generic | range | Mapping):
        raise TypeError(value)
    return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()
