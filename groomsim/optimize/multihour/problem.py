"""The problem of Ricciato et al., section III, and its cost."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from groomsim.model.arrays import Floats, Ints, ints
from groomsim.model.configuration import Configuration, Lightpath
from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.model.pools import entered_nodes
from groomsim.optimize.network_arrays import fibre_arrays


@dataclass(frozen=True)
class CostWeights:
    """What a multi-hour design pays for. The defaults are those of the paper's section V.

    Attributes:
        lightpath: For each lightpath: (13).
        switching: For each lightpath that passes through a node: (12).
        routing: For one lightpath's capacity of traffic that enters a router: (10).
        knee: The part of a node's limit past which switching or routing costs more.
        steepness: How many times more.
        spectrum: On a flexible grid: for the slots of a full lightpath on one link, at the densest
            modulation. The paper has no such term.

    Examples:
        >>> only_lightpaths = CostWeights(switching=0, routing=0, spectrum=0)
    """

    lightpath: float = 1.0
    switching: float = 1.0
    routing: float = 3.0
    knee: float = 0.8
    steepness: float = 10.0
    spectrum: float = 1.0


@dataclass(frozen=True)
class Piece:
    """A part of a flow that takes one route: the paper's commodity."""

    flow: int
    share: float


@dataclass(frozen=True, eq=False)
class MultihourProblem:
    """Carry several traffic matrices on the same lightpaths and routes, at the least cost.

    Attributes:
        network: The fibres and the nodes' limits.
        flows: The sources and targets.
        demand: Units, with a row for each instant and a column for each flow.
        load_factor: The paper's β: how full a lightpath may be planned.
        weights: The costs.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter")
        >>> problem = MultihourProblem(scenario.network, scenario.flows, scenario.forecast.instants)
        >>> len(problem.flows), len(problem.pieces)  # two flows overfill a lightpath
        (4, 6)
    """

    network: Network
    flows: tuple[Flow, ...]
    demand: Floats
    load_factor: float = 1.0
    weights: CostWeights = CostWeights()

    @property
    def key(self) -> tuple[object, ...]:
        """A hashable value that is equal for equal problems."""
        demand = np.asarray(self.demand, float).tobytes()
        return self.network, self.flows, demand, self.load_factor, self.weights

    @property
    def fill(self) -> float:
        """The units that may be planned on one lightpath."""
        return self.load_factor * self.network.capacity

    @cached_property
    def slot_price(self) -> float:
        """The cost of one slot on one fibre, which is 0 on a fixed grid."""
        if (spectrum := self.network.spectrum) is None:
            return 0.0
        full = spectrum.width(spectrum.modulations[0], self.network.capacity)
        return self.weights.spectrum / full

    @property
    def link_units(self) -> list[int]:
        """By link: the units of the widest lightpath that it holds, if that stays on the link."""
        network = self.network
        widest = (Lightpath(link.ends, (), link.wavelengths) for link in network.links)
        return [max(0, network.capacity_of(lightpath)) for lightpath in widest]

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """Each flow whole, or, if its peak overfills a lightpath, full ones and a remainder."""
        room = fibre_arrays(self.network).room_leaving().tolist()
        leaving, pieces = dict(zip(self.network.index, room, strict=True)), []
        fill = self.load_factor * min(filter(None, self.link_units), default=self.network.capacity)
        for flow, peak in enumerate(self.demand.max(axis=0).tolist()):
            if peak > 0:
                # More full pieces than the source's fibres hold could never be placed.
                full = min(math.ceil(peak / fill - 1e-9) - 1, leaving[self.flows[flow].source])
                full, share = max(full, 0), fill / peak
                pieces += [Piece(flow, share)] * full + [Piece(flow, 1 - full * share)]
        return tuple(pieces)

    @cached_property
    def piece_demand(self) -> Floats:
        """The units of each piece (row) at each instant (column)."""
        rows = [piece.share * self.demand[:, piece.flow] for piece in self.pieces]
        return np.array(rows, float).reshape(len(rows), len(self.demand))

    @cached_property
    def piece_ends(self) -> tuple[Ints, Ints]:
        """The node at which each piece starts, and that at which it ends, by index."""
        index, flows = self.network.index, [self.flows[piece.flow] for piece in self.pieces]
        return ints(index[f.source] for f in flows), ints(index[f.target] for f in flows)

    def entering(self, configuration: Configuration) -> Floats:
        """Return the units that enter each node's router at each instant: the paper's g."""
        network = self.network
        entering = np.zeros((len(network.nodes), len(self.demand)))
        for route in configuration.routes:
            for node in entered_nodes(network, self.flows[route.flow], configuration, route):
                entering[network.index[node]] += route.share * self.demand[:, route.flow]
        return entering

    def sized(self, configuration: Configuration) -> Configuration:
        """Return it with each lightpath of a flexible grid as wide as its peak load needs.

        That is the peak over `load_factor`, and at least one call of the largest size. The slots
        are left to be assigned.
        """
        if self.network.spectrum is None:
            return configuration
        load = np.zeros((len(configuration.lightpaths), len(self.demand)))
        for route in configuration.routes:
            load[list(route.lightpaths)] += route.share * self.demand[:, route.flow]
        units = np.maximum(load.max(axis=1) / self.load_factor, self.largest_call).tolist()
        lightpaths = [
            Lightpath(each.path, (), self.network.width_for(each.path, needed))
            for each, needed in zip(configuration.lightpaths, units, strict=True)
        ]
        return Configuration(lightpaths, configuration.routes)

    @property
    def largest_call(self) -> int:
        """In units."""
        return max((flow.size for flow in self.flows), default=1)

    def cost(self, configuration: Configuration) -> float:
        """Return the paper's objective, with each two-piece cost continuous at its knee."""
        network, weights = self.network, self.weights
        entering = self.entering(configuration)
        passing = Counter(node for each in configuration.lightpaths for node in each.path[1:-1])

        def with_surcharge(use: Floats | int, limit: int | None) -> float:
            over = 0 if limit is None else np.maximum(0, use - weights.knee * limit)
            return float(np.mean(use + (weights.steepness - 1) * over))

        switching = sum(
            with_surcharge(passing[node.name], node.switch_ports) for node in network.nodes
        )
        routing = sum(
            map(with_surcharge, entering, (node.router_capacity for node in network.nodes))
        )
        optical = weights.lightpath * len(configuration.lightpaths) + weights.switching * switching
        arcs = 2 if network.duplex else 1  # (15): a bidirectional circuit is a pair of arcs
        slots = self.slot_price * sum(map(network.channels_of, configuration.lightpaths))
        return arcs * optical + weights.routing * routing / network.capacity + slots
