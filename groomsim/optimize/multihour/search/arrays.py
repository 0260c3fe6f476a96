"""The search's instance and state as bundles of arrays, and their translation to the model."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groomsim.model.arrays import Bools, Floats, Ints, ints, offsets
from groomsim.model.configuration import Configuration, Lightpath, Route
from groomsim.optimize.multihour.problem import MultihourProblem

Masks = NDArray[np.uint64]


class Plant(NamedTuple):
    """The fibres, sorted by the node they leave, and the nodes' limits."""

    first_fibre: Ints
    head: Ints
    reverse: Ints
    transceivers: Ints
    converters: Ints
    ports: Ints
    router: Floats
    grooms: Bools
    km: Floats
    """By fibre."""
    reach: float
    fill: float
    duplex: bool


class Prices(NamedTuple):
    lightpath: float
    switching: float
    routing: float
    """For one unit at one instant."""
    knee: float
    surcharge: float
    """The extra past the knee, as a multiple of the price."""
    change: float


class Pieces(NamedTuple):
    source: Ints
    target: Ints
    demand: Floats
    """By piece and instant."""
    total: Floats
    """Over the instants."""
    home: Ints
    """The route that each had in the configuration in place, as a row like those of `route`."""


class Slots(NamedTuple):
    """Room for lightpaths. One is lit while it has riders.

    The first `standing` are those of the configuration in place. They keep their slot when dark,
    so that the search can light them again without paying for a change.
    """

    standing: int
    used: Ints
    """One number: how many slots have ever held a lightpath."""
    tail: Ints
    head: Ints
    hops: Ints
    fibres: Ints
    wavelengths: Ints
    riders: Ints
    load: Floats
    held_in: Ints
    """The last trial in which each went dark. It is kept through that trial, for undoing."""


class Usage(NamedTuple):
    free: Masks
    """The free wavelengths of each fibre, 64 to a word."""
    sending: Ints
    receiving: Ints
    passing: Ints
    converting: Ints
    entering: Floats
    exits: Ints
    """For each node, a count, and then the slots that traffic can take from there."""


class State(NamedTuple):
    plant: Plant
    prices: Prices
    pieces: Pieces
    slots: Slots
    usage: Usage
    route: Ints
    """For each piece, a count, and then the slots that it rides."""
    cost: Floats
    """One number, up to a constant."""
    trial: Ints
    random: Masks


class Scratch(NamedTuple):
    """Working space for one cheapest-path search and one trial."""

    distance: Floats
    previous: Ints
    through: Ints
    frontier: Ints
    masks: Masks
    km: Floats
    """By switch, as is `masks`: the length of the new lightpath so far."""
    entry_cost: Floats
    steps: Ints
    removed: Ints
    keys: Floats
    old_route: Ints
    barred: Ints
    """What new lightpaths may not use in this trial: a fibre or -1, and then 1 for any switch."""


def initial_state(
    problem: MultihourProblem, current: Configuration | None, change_cost: float, seed: int
) -> State:
    """A state in which nothing is lit or routed yet."""
    network, weights = problem.network, problem.weights
    nodes, instants = len(network.nodes), len(problem.demand)
    fibres = _fibres(problem)
    channels = [network.fibres[fibre].wavelengths for fibre in fibres]
    arcs = 2 if network.duplex else 1
    prices = Prices(
        float(arcs * weights.lightpath),
        float(arcs * weights.switching),
        weights.routing / network.capacity / instants,
        max(weights.knee, 1e-9),  # a node with no limit has no knee, but 0 * UNLIMITED is 0
        weights.steepness - 1.0,
        float(arcs * change_cost) if current else 0.0,
    )
    most_lit = min(sum(channels), len(problem.pieces) * (nodes - 1))
    slots = _slots(problem, fibres, current.lightpaths if current else (), 2 * most_lit + 1)
    words = range(0, max(channels), 64)
    free = [[(2**count - 1 >> first) % 2**64 for first in words] for count in channels]
    plant = _plant(problem, fibres)
    widest = int(np.diff(plant.first_fibre).max()) * max(channels)
    sending, receiving, passing, converting = np.zeros((4, nodes), np.int64)
    entering, exits = np.zeros((nodes, instants)), np.zeros((nodes, 1 + 2 * widest), np.int64)
    usage = Usage(
        np.array(free, np.uint64), sending, receiving, passing, converting, entering, exits
    )
    route = np.zeros((len(problem.pieces), nodes), np.int64)
    random = np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)
    pieces = _pieces(problem, current)
    return State(plant, prices, pieces, slots, usage, route, np.zeros(1), ints([1]), random)


def scratch_for(state: State) -> Scratch:
    pieces, nodes = state.route.shape
    return Scratch(
        distance=np.zeros(2 * nodes),
        previous=np.zeros(2 * nodes, np.int64),
        through=np.zeros(2 * nodes, np.int64),
        frontier=np.zeros(2 * nodes, np.int64),
        masks=np.zeros((nodes + 1, state.usage.free.shape[1]), np.uint64),
        km=np.zeros(nodes),
        entry_cost=np.zeros(nodes),
        steps=np.zeros(2 * nodes, np.int64),
        removed=np.zeros(pieces, np.int64),
        keys=np.zeros(pieces),
        old_route=np.zeros_like(state.route),
        barred=ints([-1, 0]),
    )


class Snapshot:
    """A copy of what a state has lit and routed."""

    def __init__(self, state: State) -> None:
        slots = state.slots
        self.cost = float(state.cost[0])
        self._lit = lit = np.flatnonzero(slots.riders[: slots.used[0]])
        self._tail, self._hops = slots.tail[lit], slots.hops[lit]
        self._heads, self._wavelengths = state.plant.head[slots.fibres[lit]], slots.wavelengths[lit]
        self._route = state.route.copy()

    def configuration(self, problem: MultihourProblem) -> Configuration:
        names = list(problem.network.index)
        lightpaths = [
            Lightpath([names[node] for node in (tail, *heads[:hops])], wavelengths[:hops].tolist())
            for tail, hops, heads, wavelengths in zip(
                self._tail, self._hops, self._heads, self._wavelengths, strict=True
            )
        ]
        index = {slot: index for index, slot in enumerate(self._lit.tolist())}
        routes = [
            Route(piece.flow, [index[slot] for slot in slots[:count]], piece.share)
            for piece, (count, *slots) in zip(problem.pieces, self._route.tolist(), strict=True)
            if count
        ]
        return Configuration(lightpaths, routes)


def _fibres(problem: MultihourProblem) -> dict[tuple[str, str], int]:
    index = problem.network.index
    ordered = sorted(problem.network.fibres, key=lambda fibre: (index[fibre[0]], index[fibre[1]]))
    return {fibre: number for number, fibre in enumerate(ordered)}


def _plant(problem: MultihourProblem, fibres: dict[tuple[str, str], int]) -> Plant:
    index, nodes = problem.network.index, problem.network.nodes
    return Plant(
        first_fibre=offsets(np.bincount([index[tail] for tail, _ in fibres], None, len(nodes))),
        head=ints(index[head] for _, head in fibres),
        reverse=ints(fibres[head, tail] for tail, head in fibres),
        transceivers=ints(node.transceivers for node in nodes),
        converters=ints(node.converters for node in nodes),
        ports=ints(node.switch_ports for node in nodes),
        router=ints(node.router_capacity for node in nodes).astype(float),
        grooms=np.array([node.grooming for node in nodes]),
        km=np.array([problem.network.fibres[fibre].km or 0 for fibre in fibres], float),
        reach=float(problem.network.reach or np.inf) + 1e-7,
        fill=float(problem.fill),
        duplex=problem.network.duplex,
    )


def _pieces(problem: MultihourProblem, current: Configuration | None) -> Pieces:
    index, pieces = problem.network.index, problem.pieces
    homes = defaultdict(list)
    for route in sorted(current.routes if current else (), key=lambda route: route.share):
        if len(route.lightpaths) < len(index):
            homes[route.flow].append(route.lightpaths)
    home = np.zeros((len(pieces), len(index)), np.int64)
    for row, piece in zip(home, pieces, strict=True):
        if homes[piece.flow]:
            slots = homes[piece.flow].pop()
            row[: 1 + len(slots)] = len(slots), *slots
    return Pieces(*problem.piece_ends, problem.piece_demand, problem.piece_demand.sum(axis=1), home)


def _slots(
    problem: MultihourProblem,
    fibres: dict[tuple[str, str], int],
    standing: tuple[Lightpath, ...],
    others: int,
) -> Slots:
    index, count = problem.network.index, len(standing) + others
    tail, head, hops, riders, held_in = np.zeros((5, count), np.int64)
    on_fibres, wavelengths = np.zeros((2, count, len(index)), np.int64)
    for slot, lightpath in enumerate(standing):
        path, length = lightpath.path, len(lightpath.wavelengths)
        tail[slot], head[slot], hops[slot] = index[path[0]], index[path[-1]], length
        on_fibres[slot, :length] = [fibres[hop[0]] for hop in problem.network.fibres_of(path)]
        wavelengths[slot, :length] = lightpath.wavelengths
    load, used = np.zeros((count, len(problem.demand))), ints([len(standing)])
    return Slots(
        len(standing), used, tail, head, hops, on_fibres, wavelengths, riders, load, held_in
    )
