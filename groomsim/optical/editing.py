"""Changing a configuration: lighting, darkening, moving and resizing its lightpaths.

`Editor` makes the changes within every limit, and `Lighting` ranks the paths for a new lightpath.
The rest of the module gives a policy the part of a configuration that works during a failure, and
puts its answer back into the whole.
"""

import functools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise, permutations
from typing import Self

import networkx as nx
import numpy as np

from groomsim.model.arrays import Floats, Ints, ints
from groomsim.model.configuration import Configuration, Lightpath, Pipe, Route
from groomsim.model.failures import Down
from groomsim.model.modes import NO_KIND, Kind, Mode
from groomsim.model.network import LightpathCost, Network
from groomsim.model.pools import hop_capacities, pipe_identity
from groomsim.optical.occupancy import Occupancy, block
from groomsim.optical.paths import Candidates, NodePath

Hop = Lightpath | Pipe

_PATHS_TRIED = 8
_LEAST_WEIGHT = 0.1  # so that even a lightpath that costs nothing is lit only for a reason


class Editor:
    """Hops that are being changed. Each keeps its number, and new ones are numbered after them.

    Args:
        network: It has the limits.
        hops: Those of the configuration to start from.

    Examples:
        >>> import groomsim
        >>> editor = Editor(groomsim.load("starter").network, [Lightpath("AB", [0])])
        >>> new = editor.light(["ABC"])
        >>> editor.darken(0)
        >>> changed, _ = assembled(editor.hops, [Route(0, [new])])
        >>> changed.lightpaths[0].wavelengths, changed.routes[0].lightpaths
        ((1, 1), (0,))
    """

    def __init__(self, network: Network, hops: Iterable[Hop] = ()) -> None:
        self._network = network
        self.hops: list[Hop | None] = list(hops)
        """One that has been darkened is None."""

    @property
    def lightpaths(self) -> tuple[Lightpath, ...]:
        return tuple(hop for hop in self.hops if isinstance(hop, Lightpath))

    @functools.cached_property
    def occupancy(self) -> Occupancy:
        return Occupancy(self._network, self.lightpaths)

    def copy(self) -> Self:
        """Return an editor of the hops that are left, numbered afresh."""
        other = type(self)(self._network, filter(None, self.hops))
        other.occupancy = self.occupancy.copy()
        return other

    def light(
        self, paths: Iterable[Sequence[str]], units: int | None = None, kind: Kind = NO_KIND
    ) -> int | None:
        """Light a lightpath on the first of `paths` that has room. Returns its number, or None."""
        found = self.occupancy.find(paths, units, kind)
        return self.add(found) if found else None

    def add(self, lightpath: Lightpath) -> int:
        """Light one that is known to fit. Returns its number."""
        self.occupancy.take(lightpath)
        self.hops.append(lightpath)
        return len(self.hops) - 1

    def darken(self, hop: int) -> None:
        old, self.hops[hop] = self.hops[hop], None
        if isinstance(old, Lightpath) and "occupancy" in vars(self):  # else it is not yet counted
            self.occupancy.release(old)

    def move(self, hop: int, paths: Iterable[Sequence[str]], units: int) -> Lightpath:
        """Move a lightpath to the first of `paths` that has room, if any. Returns where it is."""
        old = self._lifted(hop)
        return self._put(hop, self.occupancy.find(paths, units, old.kind) or old)

    def move_to(self, hop: int, place: Lightpath) -> None:
        """Move a lightpath to a given path and wavelengths, if they are free."""
        old = self._lifted(hop)
        self._put(hop, place if self.occupancy.fits(place) else old)

    def resize(self, hop: int, modes: Iterable[Mode]) -> None:
        """Give a lightpath the first of `modes` that fits: in place, or else on other slots."""
        old, room = self._lifted(hop), self.occupancy
        retuned = (self._network.lightpath(old.path, mode) for mode in modes)
        found = (room.retuned(old, new) or room.placed(new) for new in retuned)
        self._put(hop, next(filter(None, found), old))

    def _lifted(self, hop: int) -> Lightpath:
        lightpath = self.hops[hop]
        assert isinstance(lightpath, Lightpath)
        self.occupancy.release(lightpath)
        return lightpath

    def _put(self, hop: int, lightpath: Lightpath) -> Lightpath:
        self.occupancy.take(lightpath)
        self.hops[hop] = lightpath
        return lightpath


class PairEditor(Editor):
    """Lightpaths in opposite pairs. Whatever is done to one is done to its opposite too."""

    @functools.cached_property
    def occupancy(self) -> Occupancy:
        forward = (each for each in self.lightpaths if each.path[0] < each.path[-1])
        return Occupancy(for_pairs(self._network), forward)

    def add(self, lightpath: Lightpath) -> int:
        hop = super().add(lightpath)
        self.hops.append(lightpath.opposite)
        return hop

    def darken(self, hop: int) -> None:
        self.hops[self._opposite(hop)] = None
        super().darken(hop)

    def _put(self, hop: int, lightpath: Lightpath) -> Lightpath:
        self.hops[self._opposite(hop)] = lightpath.opposite
        return super()._put(hop, lightpath)

    def _opposite(self, hop: int) -> int:
        lightpath = self.hops[hop]
        assert isinstance(lightpath, Lightpath)
        return self.hops.index(lightpath.opposite)


def for_pairs(network: Network) -> Network:
    """Return the duplex network in which one lightpath stands for an opposite pair of this one's.

    A pair takes what a duplex lightpath does, but two ports and two converters.
    """
    nodes = tuple(
        replace(node, switch_ports=_half(node.switch_ports), converters=_half(node.converters))
        for node in network.nodes
    )
    return replace(network, nodes=nodes, duplex=True)


def _half(limit: int | None) -> int | None:
    return limit and limit // 2


def assembled(
    hops: Sequence[Hop | None], routes: Iterable[Route]
) -> tuple[Configuration, dict[int, int]]:
    """Return the configuration of the hops that are not None, and the new number of each.

    A route over a missing hop is left out.
    """
    lightpaths = {old: hop for old, hop in enumerate(hops) if isinstance(hop, Lightpath)}
    pipes = {old: hop for old, hop in enumerate(hops) if isinstance(hop, Pipe)}
    number = {old: new for new, old in enumerate([*lightpaths, *pipes])}

    def on_new_numbers(pipe: Pipe) -> Pipe:
        strands = [([number[hop] for hop in chain], units) for chain, units in pipe.strands]
        return Pipe(pipe.path, pipe.capacity, strands, pipe.client)

    kept = [renumbered(r, number) for r in routes if all(hop in number for hop in r.lightpaths)]
    new_pipes = list(map(on_new_numbers, pipes.values()))
    return Configuration(list(lightpaths.values()), kept, new_pipes), number


def renumbered(route: Route, number: dict[int, int]) -> Route:
    return Route(route.flow, [number[hop] for hop in route.lightpaths], route.share)


def same_hops(network: Network, old: Configuration, new: Configuration) -> dict[int, int]:
    """Return the number in `new` of each hop of `old` that stays, perhaps at another size."""

    def identities(configuration: Configuration) -> list[object]:
        pipes = (pipe_identity(network, pipe) for pipe in configuration.pipes)
        return [*configuration.lightpaths, *pipes]

    number = {identity: hop for hop, identity in enumerate(identities(new))}
    same = {hop: number[each] for hop, each in enumerate(identities(old)) if each in number}
    if network.modes.has_slots:
        taken = set(same.values())
        others = {hop: each for hop, each in enumerate(new.lightpaths) if hop not in taken}
        for hop, before in enumerate(old.lightpaths):
            nested = (other for other, after in others.items() if _are_nested(before, after))
            if hop not in same and (other := next(nested, None)) is not None:
                same[hop] = other
                del others[other]
    return same


def _are_nested(a: Lightpath, b: Lightpath) -> bool:
    """Return whether two share a path, and the slots of one include those of the other.

    A transceiver that changes its mode goes dark first, so that is another lightpath.
    """
    if (a.path, a.mode) != (b.path, b.mode):
        return False
    one, other = (block(each.wavelengths[0], each.width or 1) for each in (a, b))
    return one | other in (one, other)


class Lighting:
    """The candidate paths of new lightpaths, ranked by weight. Nodes are given by index."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._candidates = Candidates(network, "km" if network.equipment else "hops")
        usable = filter(network.reaches, network.fibres) if network.equipment else network.fibres
        one_link = [self._unplaced(fibre, None, NO_KIND) for fibre in usable]
        self.usual_cost = sum(LightpathCost.of(network, one_link)) / max(1, len(one_link))
        self._usual_width = sum(each.width or 1 for each in one_link) / max(1, len(one_link))
        self._ranked = functools.cache(self._rank)
        self.by_pair = functools.cache(self._by_pair)

    def weight(self, lightpath: Lightpath) -> float:
        """Return its cost, or without costs its channels. A usual one of one link weighs 1."""
        if not self.usual_cost:
            return (len(lightpath.path) - 1) * (lightpath.width or 1) / self._usual_width
        cost = sum(LightpathCost.of(self._network, [lightpath]))
        return max(_LEAST_WEIGHT, cost / self.usual_cost)

    def paths(
        self, a: int, b: int, units: int | None = None, kind: Kind = NO_KIND
    ) -> Iterator[NodePath]:
        """Yield the first candidate, and then the first few by their weight for these units.

        The first has the fewest hops or, with equipment, the fewest km.
        """
        for count in (1, _PATHS_TRIED):  # the first mostly fits, and the others are slow to find
            yield from (lightpath.path for lightpath in self._ranked(a, b, count, units, kind))

    def join(self, editor: Editor, source: int, target: int, units: int) -> bool:
        """Light the cheapest lightpaths that join two nodes. Returns whether it could."""
        network = self._network
        open_nodes = {source, target, *(i for i, node in enumerate(network.nodes) if node.grooming)}
        graph = nx.DiGraph()
        graph.add_nodes_from(sorted(open_nodes))
        for a, b in permutations(sorted(open_nodes), 2):
            if found := editor.occupancy.find(self.paths(a, b, units), units):
                graph.add_edge(a, b, weight=self.weight(found) + _LEAST_WEIGHT)
        for lightpath in editor.lightpaths:
            a, b = network.index[lightpath.path[0]], network.index[lightpath.path[-1]]
            if {a, b} <= open_nodes:
                graph.add_edges_from([(a, b), (b, a)] if network.duplex else [(a, b)], weight=0)
        if not nx.has_path(graph, source, target):
            return False
        for a, b in pairwise(nx.shortest_path(graph, source, target, "weight")):
            if graph[a][b]["weight"] and editor.light(self.paths(a, b, units), units) is None:
                return False
        return True

    def _by_pair(self, units: int, kind: Kind) -> Floats:
        """Return the weights, and the units held, on each pair's first candidate.

        The weight is infinite if there is none.
        """
        network, nodes = self._network, len(self._network.nodes)
        weights, held = np.full((nodes, nodes), np.inf), np.full((nodes, nodes), units)
        for a, b in combinations(range(nodes), 2):
            for first in self._rank(a, b, 1, units, kind):
                weights[a, b] = weights[b, a] = self.weight(first)
                held[a, b] = held[b, a] = min(units, network.capacity_of(first))
        return np.array([weights, held])

    def _rank(self, a: int, b: int, count: int, units: int | None, kind: Kind) -> list[Lightpath]:
        nodes, paths = self._network.nodes, self._candidates.between(a, b, count)
        named = ([nodes[node].name for node in path] for path in paths)
        found = (self._unplaced(p, units, kind) for p in named if self._network.reaches(p, kind))
        return sorted(found, key=self.weight)

    def _unplaced(self, path: Sequence[str], units: int | None, kind: Kind) -> Lightpath:
        """Return a lightpath to weigh. It needs no converter, and its wavelengths mean nothing."""
        return self._network.lightpath_for(path, units, kind).on([0] * (len(path) - 1))


@functools.lru_cache(maxsize=4)
def lighting_in(network: Network) -> Lighting:
    return Lighting(network)


def working_capacities(
    network: Network, configuration: Configuration, running: Sequence[Lightpath | None], down: Down
) -> Ints:
    """Return what routes may take of each hop. `running` has each lightpath where its light is."""
    capacity = ints(hop_capacities(network, configuration))
    dark = {index for index, lightpath in enumerate(running) if lightpath is None}
    capacity[list(dark)] = 0
    for hop, lightpath in enumerate(running if network.equipment else ()):
        if lightpath:  # a detour may support only a lower rate
            capacity[hop] = min(capacity[hop], network.capacity_of(lightpath))
    for hop, pipe in enumerate(configuration.pipes, len(configuration.lightpaths)):
        left = _working_pipe(pipe, dark, down)
        capacity[hop] = left.capacity if left else 0
    return capacity


def working_part(
    configuration: Configuration, running: Sequence[Lightpath | None], down: Down
) -> tuple[Configuration, dict[int, int]]:
    """Return the configuration without what is dark, and the new number of each hop that is left.

    `running` has each lightpath where its light is now.
    """
    dark = {index for index, lightpath in enumerate(running) if lightpath is None}
    pipes = [_working_pipe(pipe, dark, down) for pipe in configuration.pipes]
    return assembled([*running, *pipes], configuration.routes)


def on_own_paths(
    network: Network, new: Configuration, own: dict[Lightpath, Lightpath]
) -> Configuration:
    """Put back on their `own` paths the lightpaths that `new` keeps on backups or restored.

    They will then return there after the repair. One whose path has been taken stays where it is.
    """
    editor = Editor(network, new.lightpaths)
    for hop, lightpath in enumerate(new.lightpaths):
        if lightpath in own:
            editor.move_to(hop, own[lightpath])
    return replace(new, lightpaths=editor.lightpaths)


def with_cut_off_flows(
    network: Network, new: Configuration, old: Configuration, cut_off: Collection[int]
) -> Configuration:
    """Give the flows that are `cut_off`, and that `new` leaves with no route, their old routes.

    The policy could not see those routes, and the flows would have none after the repair.
    A route is left out if its lightpaths no longer fit.
    """
    if new.pipes or old.pipes:
        return new
    waiting = set(cut_off) - {route.flow for route in new.routes}
    editor, routes = Editor(network, lit := new.lightpaths), list(new.routes)
    number = {hop: lit.index(each) for hop, each in enumerate(old.lightpaths) if each in lit}
    for route in (route for route in old.routes if route.flow in waiting):
        for hop in (hop for hop in route.lightpaths if hop not in number):
            lightpath, room = old.lightpaths[hop], editor.occupancy
            if room.fits(lightpath) and room.has_transceivers(lightpath.path):
                number[hop] = editor.add(lightpath)
            elif found := room.find(
                [lightpath.path], network.capacity_of(lightpath), lightpath.kind
            ):
                number[hop] = editor.add(found)
        if all(hop in number for hop in route.lightpaths):
            routes.append(renumbered(route, number))
    return Configuration(editor.lightpaths, routes)


def _working_pipe(pipe: Pipe, dark: Collection[int], down: Down) -> Pipe | None:
    strands = [(chain, n) for chain, n in pipe.strands if not any(hop in dark for hop in chain)]
    if not down.nodes.isdisjoint(pipe.path) or (pipe.strands and not strands):
        return None
    if len(strands) == len(pipe.strands):
        return pipe
    return Pipe(pipe.path, min(pipe.capacity, sum(n for _, n in strands)), strands, pipe.client)
