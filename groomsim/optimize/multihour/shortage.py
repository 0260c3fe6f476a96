"""Why demand does not fit: a limit that no configuration could meet, or limits that would do."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration
from groomsim.model.errors import some_of
from groomsim.model.network import Fibre
from groomsim.optimize.multihour.packing import ending_at_nodes, lightpaths_needed, packing_sizes
from groomsim.optimize.multihour.problem import MultihourProblem

_NODE_LIMITS = ("transceivers", "router_capacity", "switch_ports", "converters")
_EVERY_CUT_UP_TO = 12  # nodes


def unplaced(problem: MultihourProblem, configuration: Configuration) -> Floats:
    """The units of each flow's peak that have no route."""
    missing = np.ones(len(problem.flows))
    for route in configuration.routes:
        missing[route.flow] -= route.share
    return np.asarray(np.where(missing > 1e-9, missing, 0) * problem.demand.max(axis=0))


def proven_shortages(
    problem: MultihourProblem, partial: Configuration, divisible: bool
) -> list[str]:
    """Limits that every configuration would break. `partial` only suggests where to look."""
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
        for key, need in zip(("transceivers", "router_capacity"), needs, strict=True):
            if (limit := getattr(node, key)) is not None and need > limit + 1e-6:
                yield (
                    f"node {node.name} has {key} = {limit} and its own traffic needs "
                    f"{need:.6g}, so it is {need - limit:.6g} short"
                )


def _short_cut(problem: MultihourProblem, sizes: Floats, partial: Configuration) -> Iterator[str]:
    """The set of nodes whose fibres out fall furthest short of the traffic that must leave it."""
    network, (source, target) = problem.network, problem.piece_ends
    worst, message = (0.0, 0), None
    for side in _cuts(problem, partial):
        inside = np.array([name in side for name in network.index])
        leaving = inside[source] & ~inside[target]
        if network.duplex:
            leaving |= inside[target] & ~inside[source]
        fibres = [(a, b) for a, b in network.fibres if a in side and b not in side]
        have = sum(network.fibres[fibre].wavelengths for fibre in fibres)
        need = float(lightpaths_needed(sizes, leaving))
        if need > have and (rank := (need - have, -len(fibres))) > worst:
            if not fibres:
                flow = problem.flows[problem.pieces[int(leaving.argmax())].flow]
                yield f"no chain of links joins node {flow.source} to node {flow.target}"
                return
            worst, names = rank, some_of(f"{a}>{b}" for a, b in fibres)
            message = (
                f"the traffic that must cross {'link' if len(fibres) == 1 else 'links'} {names} "
                f"needs {need:.6g} wavelengths and has {have}, so it is {need - have:.6g} short"
            )
    if message:
        yield message


def _cuts(problem: MultihourProblem, partial: Configuration) -> Iterator[set[str]]:
    network, names = problem.network, list(problem.network.index)
    sizes = range(1, len(names)) if len(names) <= _EVERY_CUT_UP_TO else (1, len(names) - 1)
    yield from (set(side) for size in sizes for side in itertools.combinations(names, size))
    crossing, roomy = _crossing(problem, partial), nx.DiGraph()
    roomy.add_nodes_from(names)
    roomy.add_edges_from(f for f, link in network.fibres.items() if crossing[f] < link.wavelengths)
    for name in names:
        yield {name} | nx.descendants(roomy, name)
        yield set(names) - {name} - nx.ancestors(roomy, name)


def _crossing(problem: MultihourProblem, configuration: Configuration) -> Counter[Fibre]:
    paths = (lightpath.path for lightpath in configuration.lightpaths)
    return Counter(f for path in paths for hop in problem.network.fibres_of(path) for f in hop)


def sufficient_additions(
    problem: MultihourProblem, complete: Callable[[MultihourProblem], Configuration]
) -> list[str]:
    """Higher limits under which `complete` places everything: of one kind, if that will do."""
    kinds = ("wavelengths", *_NODE_LIMITS)
    for choices in ([(kind,) for kind in kinds], [kinds]):
        found = [complete(_lifted(problem, lifted)) for lifted in choices]
        options = [list(_excess(problem, c)) for c in found if not unplaced(problem, c).any()]
        if any(options):
            return min(filter(None, options), key=len)
    return []


def _lifted(problem: MultihourProblem, kinds: tuple[str, ...]) -> MultihourProblem:
    network, more = problem.network, len(problem.pieces) if "wavelengths" in kinds else 0
    no_limits: dict[str, None] = dict.fromkeys(set(kinds) - {"wavelengths"})
    nodes = tuple(replace(node, **no_limits) for node in network.nodes)  # type: ignore[arg-type]
    links = tuple(replace(link, wavelengths=link.wavelengths + more) for link in network.links)
    return replace(problem, network=replace(network, nodes=nodes, links=links))


def _excess(problem: MultihourProblem, configuration: Configuration) -> Iterator[str]:
    network, lightpaths = problem.network, configuration.lightpaths
    highest: Counter[tuple[str, str]] = Counter()
    conversions: Counter[str] = Counter()
    for lightpath in lightpaths:
        path, colours = lightpath.path, lightpath.wavelengths
        for hop, fibre in enumerate(itertools.pairwise(path)):
            highest |= {network.fibres[fibre].ends: colours[hop] + 1}
            conversions[path[hop]] += hop > 0 and colours[hop] != colours[hop - 1]
    for link in network.links:
        if (more := highest[link.ends] - link.wavelengths) > 0:
            yield f"wavelengths on link {'-'.join(link.ends)} by {more}"
    starts, ends = (Counter(lightpath.path[end] for lightpath in lightpaths) for end in (0, -1))
    peaks = np.ceil(problem.entering(configuration).max(axis=1) - 1e-6).astype(int).tolist()
    uses = (
        starts + ends if network.duplex else starts | ends,
        dict(zip(network.index, peaks, strict=True)),
        Counter(node for lightpath in lightpaths for node in lightpath.path[1:-1]),
        conversions,
    )
    for key, use in zip(_NODE_LIMITS, uses, strict=True):
        for node in network.nodes:
            if (limit := getattr(node, key)) is not None and use[node.name] > limit:
                yield f"{key} at node {node.name} by {use[node.name] - limit}"
