"""Demand that is drawn from a rule: `traffic.generator`."""

import itertools
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from groomsim.formats.limits import check_limit
from groomsim.model.arrays import Floats
from groomsim.model.demand import Flow, Profile
from groomsim.model.errors import InputError, located, suggestion
from groomsim.model.network import Network
from groomsim.model.units import duration
from groomsim.plugins.parameters import parse
from groomsim.scenario.schema.traffic import (
    GravityTable,
    HotRegionsTable,
    TrafficTable,
    UniformTable,
)
from groomsim.scenario.sources import require_node
from groomsim.scenario.traffic.demand import Demand, size_mix

_PLACE = "traffic.generator"

# Ricciato et al., figure 3: the chance that a flow is hot in the morning, at noon and at evening.
_CHANCE_OF_HOT = {
    "intra-hot": {
        ("east", "east"): (0.6, 0.3, 0.1),
        ("east", "west"): (0.1, 0.2, 0.2),
        ("west", "east"): (0.2, 0.2, 0.1),
        ("west", "west"): (0.1, 0.3, 0.6),
    },
    "inter-hot": {
        ("east", "east"): (0.2, 0.2, 0.1),
        ("east", "west"): (0.6, 0.3, 0.1),
        ("west", "east"): (0.1, 0.3, 0.6),
        ("west", "west"): (0.1, 0.2, 0.2),
    },
}

Matrices = tuple[tuple[Flow, ...], Floats]
"""Flows, and their demand at each instant."""


def generated_demand(traffic: TrafficTable, network: Network, time_unit: str) -> Demand:
    """Several matrices share a day equally, unless `step` says how long each lasts."""
    assert traffic.generator is not None
    if (use := traffic.generator.use) not in _GENERATORS:
        raise InputError(f'{_PLACE}: there is no generator "{use}". {suggestion(use, _GENERATORS)}')
    model, generate = _GENERATORS[use]
    flows, values = generate(parse(model, traffic.generator.model_dump(), _PLACE), network)
    if traffic.daily and len(values) > 1:
        raise InputError(f'traffic.daily needs one matrix, and "{use}" makes several. Remove it.')
    step = duration(traffic.step or f"{24 / len(values)} h", time_unit)
    profile = Profile.stepped(traffic.scale * values, step)
    return Demand(flows, profile, profile)


def _uniform(table: UniformTable, network: Network) -> Matrices:
    return _by_mass(table, dict.fromkeys(network.index, 1.0), network)


def _gravity(table: GravityTable, network: Network) -> Matrices:
    given = Counter(a for a, _ in network.fibres) if table.masses is None else table.masses
    masses = {require_node(n, network.index, f"{_PLACE}.masses"): m for n, m in given.items()}
    return _by_mass(
        table, {node: masses[node] for node in network.index if masses.get(node)}, network
    )


def _by_mass(table: UniformTable, masses: dict[str, float], network: Network) -> Matrices:
    """A flow for each ordered pair and each size."""
    if len(masses) < 2:
        raise InputError(f"{_PLACE}.masses must be above zero at two nodes or more. Add some.")
    mix = size_mix(table.sizes, network.capacity, f"{_PLACE}.sizes")
    with located(_PLACE):
        check_limit(len(masses) * (len(masses) - 1) * len(mix), "flows")
    pairs = itertools.permutations(masses, 2)
    flows = tuple(Flow(a, b, size) for a, b in pairs for size in mix)
    calls = np.array([masses[flow.source] * masses[flow.target] * mix[flow.size] for flow in flows])
    return flows, np.array([table.erlangs * calls / calls.sum() * [flow.size for flow in flows]])


def _hot_regions(table: HotRegionsTable, network: Network) -> Matrices:
    """A cold flow is uniform in the first third of a lightpath, and a hot one in the second."""
    region = _regions(table, network)
    pairs = list(itertools.permutations(region, 2))
    chance = np.array([_CHANCE_OF_HOT[table.use][region[a], region[b]] for a, b in pairs]).T
    rng = np.random.default_rng(table.seed)
    thirds = (rng.random(chance.shape) < chance) + rng.random(chance.shape)
    return tuple(Flow(a, b) for a, b in pairs), thirds * network.capacity / 3


def _regions(table: HotRegionsTable, network: Network) -> dict[str, str]:
    if (table.west is None) != (table.east is None):
        raise InputError(f"{_PLACE} names only one of west and east. Give both, or neither.")
    names = list(network.index)
    if all(node.position for node in network.nodes):
        names.sort(key=lambda name: network.node(name).position or ())
    half, region = len(names) // 2, dict[str, str]()
    for side, nodes in (("west", table.west or names[:half]), ("east", table.east or names[half:])):
        for node in (require_node(name, network.index, f"{_PLACE}.{side}") for name in nodes):
            if node in region:
                raise InputError(f'{_PLACE}.{side}: node "{node}" is listed twice. Keep one.')
            region[node] = side
    return {name: region[name] for name in network.index if name in region}


_GENERATORS: dict[str, tuple[Any, Callable[[Any, Network], Matrices]]] = {
    "uniform": (UniformTable, _uniform),
    "gravity": (GravityTable, _gravity),
    **dict.fromkeys(_CHANCE_OF_HOT, (HotRegionsTable, _hot_regions)),
}
"""By name: the table of its keys, and its rule."""
