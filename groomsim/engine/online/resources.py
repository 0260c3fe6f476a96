"""What both online engines start from: the modes, the candidate paths and the equipment."""

import copy
import functools
import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product
from typing import NamedTuple, Self

import networkx as nx
import numpy as np

from groomsim.engine.online.counters import Counters
from groomsim.engine.online.rules import NO_BACKUPS, Rules
from groomsim.engine.own_rules import Asking
from groomsim.engine.setting import Setting
from groomsim.model.arrays import Bools, Floats, Ints, ints, offsets
from groomsim.model.configuration import Lightpath
from groomsim.model.failures import Down, RiskGroup
from groomsim.model.modes import KM_ROUNDING, Mode
from groomsim.model.network import Fibre, LightpathCost, Network
from groomsim.optical.occupancy import Occupancy, node_limits
from groomsim.optical.paths import CandidateBackups, Candidates, Order, Path
from groomsim.optical.protection import Protected
from groomsim.optimize.grooming import GroomingRules

Paths = tuple[Path, ...]
Pair = tuple[int, int]


class Grades:
    """Sorts paths into grades. Those of one grade have the same modulation, or the same modes.

    Attributes:
        modes: By grade: those that work. Without equipment, one mode stands for any lightpath.
        density: By grade: the most units that one slot carries. On a fixed grid, all are alike.
    """

    def __init__(self, network: Network) -> None:
        self._network, every, guard = network, network.equipment, network.modes.guard
        self._km = sorted({math.inf, *(mode.reach + KM_ROUNDING for mode in every)})
        self._noise = sorted({math.inf, *(mode.most_noise for mode in every)})
        if every:
            limits = product(self._km, self._noise)
            self.modes = [[mode for mode in every if mode.works(*limit)] for limit in limits]
            units = [[m.capacity / (m.width - guard) for m in modes] for modes in self.modes]
            density = [max(each, default=1.0) for each in units]
        else:
            density = [each.units for each in network.modes.modulations]
            self.modes = [ranked_modes(network, True)] * len(density)
        self.density: Floats = np.array(density if network.spectrum else [1] * len(density), float)

    def of(self, path: Sequence[str]) -> int:
        network = self._network
        if not network.equipment:
            return network.modes.modulations.index(network.modulation(path))
        by_km = bisect_left(self._km, network.km(path))
        return by_km * len(self._noise) + bisect_left(self._noise, network.noise(path))

    def widths(self, ranked: Sequence[Mode], sizes: Iterable[int]) -> list[list[int]]:
        """Return by grade the widths of new lightpaths for calls of these sizes, if all is free."""
        spectrum, sizes = self._network.spectrum, set(sizes)
        if spectrum and spectrum.modulations:
            return [spectrum.widths(each, sizes) for each in spectrum.modulations]

        def first(modes: list[Mode], size: int) -> int:
            return next((m.width for m in ranked if m.capacity >= size and m in modes), 0)

        return [sorted({first(modes, size) for size in sizes} - {0}) for modes in self.modes]


def ranked_modes(network: Network, grooms: bool) -> list[Mode]:
    """Return the modes, the greatest first or, if calls share no lightpath, the cheapest."""
    if not network.equipment:
        return [Mode(1, network.capacity, "")]
    return network.modes.choices(None if grooms else 1)


def as_traced(lightpath: Lightpath, rate: int) -> Lightpath:
    """Return a lightpath for the trace, at its present `rate`. On a backup, that may be lower."""
    mode = lightpath.mode
    if mode is None or mode.capacity == rate:
        return lightpath
    return replace(lightpath, mode=mode._replace(capacity=rate))


class PathTable(NamedTuple):
    """An ordered pair of nodes has the index `start * nodes + end`."""

    first_path: Ints
    """By pair: its candidates are the paths from this one up to `last_path`."""
    last_path: Ints
    connected: Ints
    """By pair: the largest call that the candidates could carry on the empty network, or 0."""
    working: Ints
    """By pair: the same, with what is down."""
    in_reach: Bools
    """By pair: false if paths join them, and no mode or modulation reaches that far."""
    least_span: Floats
    """By pair: the least `span` of its candidates."""
    first_hop: Ints
    """By path: path p has the hops from `first_hop[p]` up to `first_hop[p + 1]`."""
    cost: Floats
    """By path: the cost of a lightpath along it, without conversions, if it is one slot wide."""
    slot_cost: Floats
    """By path: the cost of each further slot."""
    grade: Ints
    """By path, as `Grades` numbers them."""
    most_units: Ints
    """By path: the most that one lightpath along it, with any backup, could carry."""
    span: Floats
    """By path: its links, times (units per slot at the best grade / at its own)."""
    is_cut: Bools
    """By path."""
    first_backup: Ints
    """By path: its backup may take the paths from this one up to `last_backup`."""
    last_backup: Ints
    risks: Ints
    """By path, if it has backups: its risks, 64 to a word."""
    fibre: Ints
    """By hop: its fibre, as `fibre_numbers` numbers them."""
    end_node: Ints
    """By hop: the node that it leads to."""


_BY_PAIR = PathTable._fields.index("first_hop")


class FibrePaths:
    """Numbered paths, and which of them are each pair's candidates. Failures can add more.

    Attributes:
        nodes: Of each path.
        table: Their arrays. Adding paths replaces it.
        usual: The candidates of each pair while nothing is down, from its earlier node.
        firsts: The first candidate of each ordered pair or, under duplex, of each unordered one.
    """

    def __init__(
        self,
        network: Network,
        pairs: Iterable[Pair] | None,
        count: int,
        order: Order,
        risks: Sequence[RiskGroup] | None,
    ) -> None:
        """Find `count` paths for each of the `pairs` or, with None (multi-hop), for every pair.

        They have backups against these shared `risks`, unless that is None.
        """
        backups = None if risks is None else CandidateBackups(network, risks, count, order)
        self.network, self._multi_hop, self._count = network, pairs is None, count
        self._backups, self._fibres, nodes = backups, fibre_numbers(network), len(network.nodes)
        self.nodes: list[Path] = []
        self.grades = Grades(network)
        self._down, self._order = Down(), order
        self._numbers: dict[tuple[Paths, bool], range] = {}
        first, last, connected, working = np.zeros((4, nodes * nodes), np.int64)
        by_pair = first, last, connected, working, _in_reach(network), np.zeros(nodes * nodes)
        self.table = PathTable(*by_pair, *self._columns([], []))
        candidates = Candidates(network, order)
        self.usual: dict[Pair, Paths] = {}
        for a, b in combinations(range(nodes), 2) if pairs is None else sorted(pairs):
            found = candidates.between(a, b, count)
            self.usual[a, b] = tuple(backups.protectable(found) if backups else found)
        self.offer(self.usual)
        connected[:] = working[:] = self.joined(self.largest_calls())
        offered = (last > first).reshape(nodes, nodes)
        self.firsts: Ints = first[(np.triu(offered) if network.duplex else offered).ravel()]

    def copy(self) -> Self:
        other = copy.copy(self)
        other.nodes, other._numbers = self.nodes.copy(), self._numbers.copy()
        other.table = PathTable._make(column.copy() for column in self.table)
        return other

    def candidates(self, start: int, end: int) -> range:
        pair = start * len(self.network.nodes) + end
        return range(self.table.first_path[pair], self.table.last_path[pair])

    def names(self, path: int) -> tuple[str, ...]:
        return tuple(self.network.nodes[node].name for node in self.nodes[path])

    def cost_of(self, lightpath: Lightpath, path: int) -> float:
        """Return the cost of a lightpath along `path`, summed in the order of the kernels."""
        cost = float(
            self.table.cost[path] + ((lightpath.width or 1) - 1) * self.table.slot_cost[path]
        )
        for node in self.network.conversions(lightpath):
            cost += self.network.costs.of_converter(node)
        return cost

    def numbers(self, paths: Iterable[Sequence[str]]) -> list[int]:
        """Return the numbers of paths that are given by name, and add those that are new."""
        index = self.network.index
        lists = [(tuple(index[name] for name in path),) for path in paths]
        return [numbers.start for numbers in self._add(lists, False)]

    def offer(self, candidates: Mapping[Pair, Paths]) -> None:
        """Make these the candidates of their pairs, in both directions."""
        nodes = len(self.network.nodes)
        lists = {a * nodes + b: paths for (a, b), paths in candidates.items()}
        lists |= {b * nodes + a: _reversed(paths) for (a, b), paths in candidates.items()}
        numbers = self._add(list(lists.values()), self._backups is not None)
        self.table.first_path[list(lists)] = [each.start for each in numbers]
        self.table.last_path[list(lists)] = [each.stop for each in numbers]
        spans = self.table.span.tolist()
        least = [min(spans[each.start : each.stop], default=0) for each in numbers]
        self.table.least_span[list(lists)] = least

    def detours(self, pairs: Iterable[Pair], down: Down) -> dict[Pair, Paths]:
        """Return the candidates that these pairs have in what is left of the network."""
        candidates = Candidates(down.rest_of(self.network), self._order)
        return {pair: tuple(candidates.between(*pair, self._count)) for pair in pairs}

    def mark_cuts(self, down: Down) -> None:
        self._down, is_down = down, np.zeros(len(self._fibres), bool)
        is_down[[self._fibres[fibre] for fibre in down.fibres]] = True
        cuts = np.append(0, np.cumsum(is_down[self.table.fibre]))
        self.table.is_cut[:] = np.diff(cuts[self.table.first_hop])

    def largest_calls(self) -> Ints:
        """Return by pair the most units that a lightpath on an uncut candidate could carry."""
        table = self.table
        units = np.append(table.most_units * ~table.is_cut, 0)
        largest = np.zeros_like(table.first_path)
        for rank in range((table.last_path - table.first_path).max()):
            path = table.first_path + rank
            np.maximum(largest, units[np.where(path < table.last_path, path, -1)], out=largest)
        return largest

    def joined(self, direct: Ints) -> Ints:
        """Return by pair the largest call that a route can carry, given that of one lightpath."""
        joined = direct.reshape(len(self.network.nodes), -1).copy()
        for stop, node in enumerate(self.network.nodes):  # Floyd and Warshall's widest paths
            if self._multi_hop and node.grooming:
                np.maximum(joined, np.minimum.outer(joined[:, stop], joined[stop]), out=joined)
        return joined.ravel()

    def _add(self, lists: Sequence[Paths], with_backups: bool) -> list[range]:
        """Give each list of paths consecutive numbers, unless it has them already."""
        new = [each for each in dict.fromkeys(lists) if (each, with_backups) not in self._numbers]
        if new:
            paths, backups = [path for each in new for path in each], []
            if with_backups and self._backups:
                backups = self._add([self._backups.of(path) for path in paths], False)
            for each in new:
                start = len(self.nodes)
                self.nodes += each
                self._numbers[each, with_backups] = range(start, len(self.nodes))
            table, (first_hop, *more) = self.table, self._columns(paths, backups)
            first_hop = np.append(table.first_hop, table.first_hop[-1] + first_hop[1:])
            longer = map(np.concatenate, zip(table[_BY_PAIR + 1 :], more, strict=True))
            self.table = PathTable._make([*table[:_BY_PAIR], first_hop, *longer])
            self.mark_cuts(self._down)
        return [self._numbers[each, with_backups] for each in lists]

    def _columns(self, paths: Sequence[Path], backups: Sequence[range]) -> list[np.ndarray]:
        """Return the table's columns from `first_hop` on, for these paths alone."""
        network, names = self.network, list(self.network.index)
        named = [[names[node] for node in path] for path in paths]
        unconverted = [Lightpath(path, [0] * (len(path) - 1)) for path in named]
        backups = backups or [range(0)] * len(paths)
        risks = self._backups.risks if self._backups else None
        words = (risks.count + 63) // 64 if risks else 0
        bits = b"".join(risks.of(path).to_bytes(8 * words, "little") for path in named if risks)
        grades, density = ints(map(self.grades.of, named)), self.grades.density
        thinness = density[0] / density[grades]
        return [
            offsets(len(path) - 1 for path in paths),
            np.array([sum(LightpathCost.of(network, [each])) for each in unconverted], float),
            np.array([LightpathCost.of(network, [each]).channels for each in unconverted], float),
            grades,
            ints(map(self._most_units, named, grades.tolist(), backups)),
            thinness * [len(path) - 1 for path in paths],
            np.zeros(len(paths), bool),
            ints(each.start for each in backups),
            ints(each.stop for each in backups),
            np.frombuffer(bits, "<i8").reshape(len(paths), words).copy(),
            ints(self._fibres[fibre] for path in named for fibre in pairwise(path)),
            ints(node for path in paths for node in path[1:]),
        ]

    def _most_units(self, path: Sequence[str], grade: int, backups: range) -> int:
        network, table = self.network, self.table
        slots = min(network.fibres[hop].wavelengths for hop in pairwise(path))
        if network.equipment:  # a backup may have a lower rate, but it has the same kind
            modes = self.grades.modes
            kinds = {mode.kind for other in backups for mode in modes[table.grade[other]]}
            usable = (mode for mode in modes[grade] if not backups or mode.kind in kinds)
            return max((mode.capacity for mode in usable if mode.width <= slots), default=0)
        units = max(0, network.capacity_of(Lightpath(path, (), slots)))
        return min(units, int(table.most_units[backups].max())) if backups else units


def fibre_numbers(network: Network) -> dict[Fibre, int]:
    """Number the fibres. Under duplex a link's two directions are lit alike, and share a number."""
    return {fibre: i // 2 if network.duplex else i for i, fibre in enumerate(network.fibres)}


def free_by_colour(network: Network, grid: Occupancy) -> Ints:
    """Return by fibre number and colour in how many of the link's parallel fibres it is free."""
    numbers, colours = fibre_numbers(network), max(link.colours for link in network.links)
    free = np.zeros((max(numbers.values()) + 1, colours), np.int64)
    for (fibre, link), row in zip(network.fibres.items(), grid.free_wavelengths(), strict=True):
        by_fibre = row[: link.wavelengths].reshape(link.fibres, -1)
        free[numbers[fibre], : link.colours] = by_fibre.sum(axis=0)
    return free


def candidate_paths(setting: Setting, given: GroomingRules, rules: Rules) -> FibrePaths:
    """Return paths for each flow's ends or, under multi-hop grooming, for every pair."""
    index, pairs = setting.network.index, None
    if not rules.multi_hop:
        ends = ((index[flow.source], index[flow.target]) for flow in setting.flows)
        pairs = frozenset((min(pair), max(pair)) for pair in ends)
    risks = None if rules.backups == NO_BACKUPS else setting.shared_risks
    return _found_once(setting.network, pairs, given.paths, given.order, risks).copy()


_found_once = functools.lru_cache(maxsize=4)(FibrePaths)


def _in_reach(network: Network) -> Bools:
    def least(measure: str) -> Floats:
        graph = nx.Graph((*link.ends, {"weight": getattr(link, measure)}) for link in network.links)
        graph.add_nodes_from(network.index)
        return np.asarray(nx.floyd_warshall_numpy(graph, list(network.index)).ravel())

    limits = [(mode.reach, mode.most_noise) for mode in network.equipment]
    if not limits and network.spectrum and network.reach is not None:
        limits = [(network.reach, np.inf)]
    if not limits:
        return np.ones(len(network.nodes) ** 2, bool)
    km, noise = least("km"), least("noise")
    within = [(km <= reach + KM_ROUNDING) & (noise <= most) for reach, most in limits]
    return np.asarray(np.any(within, axis=0) | np.isinf(km))


def _reversed(paths: Paths) -> Paths:
    return tuple(path[::-1] for path in paths)


class Equipment(NamedTuple):
    """What is free at each node. Converters belong to the grid."""

    transmitters: Ints
    receivers: Ints
    """The same array as `transmitters` under duplex, where each end takes one of both."""
    ports: Ints
    routers: Ints
    """Units."""


@dataclass(frozen=True, eq=False)
class Resources:
    """All that an engine is made from."""

    setting: Setting
    rules: Rules
    paths: FibrePaths
    permanent: Protected
    """The first design's lightpaths, which never go."""
    counters: Counters
    seed: int
    """Of the random choices of wavelengths."""
    own: Asking | None
    """The user's own assignment rule, if any."""

    @property
    def network(self) -> Network:
        return self.setting.network

    @functools.cached_property
    def modes(self) -> list[Mode]:
        """In the order in which a new lightpath tries them."""
        return ranked_modes(self.network, self.rules.grooms)

    def equipment(self) -> Equipment:
        """Return new arrays of what the permanent lightpaths and their backups leave free."""
        network, used = self.network, Occupancy(self.network, self.permanent.lightpaths)
        for backup in filter(None, self.permanent.backups):
            used.take(backup, is_backup=True)

        def free(key: str, in_use: Mapping[str, int]) -> Ints:
            return node_limits(network, key) - ints(in_use[node] for node in network.index)

        transmitters = free("transceivers", used.sending)
        receivers = transmitters if network.duplex else free("transceivers", used.receiving)
        ports, routers = free("switch_ports", used.passing), node_limits(network, "router_capacity")
        return Equipment(transmitters, receivers, ports, routers)
