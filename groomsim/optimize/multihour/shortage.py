"""Why demand does not fit: a limit that no configuration could meet, or limits that would do."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from groomsim.model.arrays import Bools, Floats
from groomsim.model.configuration import Configuration
from groomsim.model.errors import some_of
from groomsim.model.grid import Grid
from groomsim.model.network import Fibre, Network, reach_key
from groomsim.optimize.multihour.packing import ending_at_nodes, lightpaths_needed, packing_sizes
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.network_arrays import node_limits

_NODE_LIMITS = ("transceivers", "router_capacity", "switch_ports", "converters")
_EVERY_CUT_UP_TO = 12  # nodes


def unplaced(problem: MultihourProblem, configuration: Configuration) -> Floats:
    """Return the units of each flow's peak that have no route."""
    missing = np.ones(len(problem.flows))
    for route in configuration.routes:
        missing[route.flow] -= route.share
    return np.asarray(np.where(missing > 1e-9, missing, 0) * problem.demand.max(axis=0))


def proven_shortages(
    problem: MultihourProblem, partial: Configuration, divisible: bool
) -> list[str]:
    """Return limits that every configuration would break. `partial` only suggests where to look."""
    sizes = packing_sizes(problem, divisible)
    shortages = [*_short_nodes(problem, sizes), *_short_cut(problem, sizes, partial)]
    if shortages and not divisible and not proven_shortages(problem, partial, divisible=True):
        shortages[0] = f"if flows are split only where they overfill a lightpath, {shortages[0]}"
    return shortages


def _short_nodes(problem: MultihourProblem, sizes: Floats) -> Iterator[str]:
    ending = ending_at_nodes(problem)
    transceivers = lightpaths_needed(sizes, ending).max(axis=0)
    router = (ending[-1] @ problem.piece_demand).max(axis=1)
    for node, *needs in zip(problem.network.nodes, transceivers, router, strict=True):
        limits = {"transceivers": node.transceivers, "router_capacity": node.router_capacity}
        for (key, limit), need in zip(limits.items(), needs, strict=True):
            if limit is not None and need > limit + 1e-6:
                yield (
                    f"node {node.name} has {key} = {limit} and its own traffic needs "
                    f"{need:.6g}, so it is {need - limit:.6g} short"
                )


def _short_cut(problem: MultihourProblem, sizes: Floats, partial: Configuration) -> Iterator[str]:
    """Yield the cut whose fibres fall furthest short of the traffic that must cross it, if any."""
    network, (source, target) = problem.network, problem.piece_ends
    grid, too_long, worst, message = Grid(network), _beyond_reach(network), (0.0, 0), None
    for side in _cuts(network, partial):
        inside = np.array([name in side for name in network.index])
        leaving = inside[source] & ~inside[target]
        if network.duplex:
            leaving |= inside[target] & ~inside[source]
        crossing = [(a, b) for a, b in network.fibres if a in side and b not in side]
        fibres = [fibre for fibre in crossing if fibre not in too_long]
        have, need = sum(map(grid.room, fibres)), _channels_needed(problem, sizes, leaving, fibres)
        if need > have and (rank := (need - have, -len(fibres))) > worst:
            worst, names = rank, some_of(f"{a}>{b}" for a, b in fibres)
            message = (
                f"the traffic that must cross {'link' if len(fibres) == 1 else 'links'} {names} "
                f"needs {need:.6g} {network.channel}s and has {have}, "
                f"so it is {need - have:.6g} short"
            )
            if unusable := some_of(too_long[fibre] for fibre in crossing if fibre in too_long):
                message += f" ({reach_key(network)} = {network.reach:.10g} rules out {unusable})"
    if message:
        yield message


def _channels_needed(
    problem: MultihourProblem, sizes: Floats, crossing: Bools, fibres: list[Fibre]
) -> float:
    """Return the fewest wavelengths, or slots, that hold the pieces which cross these fibres."""
    network, lightpaths = problem.network, float(lightpaths_needed(sizes, crossing))
    if network.spectrum is None:
        return lightpaths
    densest = max((network.modulation(fibre).units for fibre in fibres), default=np.inf)
    units = (crossing @ problem.piece_demand).max() / problem.load_factor
    payload = max(lightpaths, float(np.ceil(units / densest - 1e-6)))
    return payload + lightpaths * network.spectrum.guard


def _beyond_reach(network: Network) -> dict[Fibre, str]:
    """Return the fibres that are too long for any lightpath, each with the words for its link."""
    return {
        fibre: f"link {'-'.join(link.ends)} of {link.km:.10g} km"
        for fibre, link in network.fibres.items()
        if (link.km or 0) > (network.reach or np.inf) + 1e-6
    }


def _cuts(network: Network, partial: Configuration) -> Iterator[set[str]]:
    """Yield sets of nodes: all in a small network, and those that full fibres cut off."""
    names = list(network.index)
    sizes = range(1, len(names)) if len(names) <= _EVERY_CUT_UP_TO else (1, len(names) - 1)
    yield from (set(side) for size in sizes for side in itertools.combinations(names, size))
    grid, too_long, usable = Grid(network, partial.lightpaths), _beyond_reach(network), nx.DiGraph()
    usable.add_nodes_from(names)
    usable.add_edges_from(f for f in network.fibres if grid.room(f) and f not in too_long)
    for name in names:
        yield {name} | nx.descendants(usable, name)
        yield set(names) - {name} - nx.ancestors(usable, name)


def sufficient_additions(
    problem: MultihourProblem, complete: Callable[[MultihourProblem], Configuration]
) -> list[str]:
    """Return higher limits under which `complete` places everything: of one kind, if it can."""
    kinds = ("wavelengths", *_NODE_LIMITS, *(["reach"] if problem.network.reach else []))
    for choices in ([(kind,) for kind in kinds], [kinds]):
        found = [complete(_lifted(problem, lifted)) for lifted in choices]
        options = [list(_excess(problem, c)) for c in found if not unplaced(problem, c).any()]
        if any(options):
            return min(filter(None, options), key=len)
    return []


def _lifted(problem: MultihourProblem, kinds: tuple[str, ...]) -> MultihourProblem:
    """Return the problem without these kinds of limit."""
    network, more = problem.network, len(problem.pieces) if "wavelengths" in kinds else 0
    if spectrum := network.spectrum:  # no reach is longer than its last modulation's
        more *= spectrum.width(spectrum.modulations[-1], network.capacity)
        more = min(more, 4 * max(link.wavelengths for link in network.links))
        kinds = tuple(kind for kind in kinds if kind not in ("reach", "converters"))
    no_limits: dict[str, Any] = dict.fromkeys(set(kinds).intersection(_NODE_LIMITS))
    nodes = tuple(replace(node, **no_limits) for node in network.nodes)
    links = tuple(replace(link, wavelengths=link.wavelengths + more) for link in network.links)
    reach = None if "reach" in kinds else network.reach
    return replace(problem, network=replace(network, nodes=nodes, links=links, reach=reach))


def _excess(problem: MultihourProblem, configuration: Configuration) -> Iterator[str]:
    """Yield each limit that the configuration passes, and by how much."""
    network, lightpaths, longest = problem.network, configuration.lightpaths, 0.0
    highest: Counter[tuple[str, str]] = Counter()
    conversions: Counter[str] = Counter()
    for lightpath in lightpaths:
        path, wavelengths = lightpath.path, lightpath.wavelengths
        links = [network.fibres[fibre] for fibre in itertools.pairwise(path)]
        longest = max(longest, sum(link.km or 0 for link in links))
        for hop, link in enumerate(links):
            highest |= {link.ends: wavelengths[hop] + (lightpath.width or 1)}
            conversions[path[hop]] += hop > 0 and wavelengths[hop] != wavelengths[hop - 1]
    if network.reach and longest > network.reach + 1e-6:
        yield f"network.reach to {longest:.10g}"
    for link in network.links:
        if (more := highest[link.ends] - link.wavelengths) > 0:
            yield f"{network.channel}s on link {'-'.join(link.ends)} by {more}"
    starts, ends = (Counter(lightpath.path[end] for lightpath in lightpaths) for end in (0, -1))
    peaks = np.ceil(problem.entering(configuration).max(axis=1) - 1e-6).astype(int).tolist()
    uses = (
        starts + ends if network.duplex else starts | ends,
        dict(zip(network.index, peaks, strict=True)),
        Counter(node for lightpath in lightpaths for node in lightpath.path[1:-1]),
        conversions,
    )
    for key, use in zip(_NODE_LIMITS, uses, strict=True):
        for name, limit in zip(network.index, node_limits(network, key), strict=True):
            if use[name] > limit:
                yield f"{key} at node {name} by {use[name] - limit}"
