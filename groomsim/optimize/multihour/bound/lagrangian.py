"""The dual of a relaxation over node pairs, maximised by multiplicative steps.

The relaxation lets each pair of nodes have any real number of lightpaths. That number is at least
each piece's use of the pair, and at least their load in each column of `packing_sizes`; and each
node has the whole lightpaths that its own traffic needs. In the dual, every limit has a price, and
the price of a pair's lightpath is shared out among the pieces that might take it. Any prices and
shares give a bound, so the proof rests on no solver's tolerance and on no convergence.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.csgraph import shortest_path

from groomsim.model.arrays import UNLIMITED, Floats
from groomsim.optimize.multihour.bound.paths import (
    Commodities,
    Shares,
    Use,
    add_to_paths,
    all_shortest_paths,
    route_pieces,
)
from groomsim.optimize.multihour.packing import ending_at_nodes, lightpaths_needed, packing_sizes
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.network_arrays import fibre_arrays, node_limits

_STEPS = 1.3, 0.06, 0.003  # at the start, when the last sixth begins, and at the end
_WORK = 4e9  # steps times pieces times pairs
_FEWEST_STEPS, _MOST_STEPS, _STEPS_A_PIECE = 200, 3000, 50
_MOST_SHARES = 30_000_000


def lagrangian_bound(
    problem: MultihourProblem, divisible: bool = False, effort: float = 1.0
) -> float:
    """Return a lower bound on the cost. It assumes full conversion, so it holds for any."""
    if not problem.pieces:
        return 0.0
    dual = _Dual(problem, divisible)
    count = min(_STEPS_A_PIECE * len(problem.pieces), _WORK / len(problem.pieces) / dual.pairs)
    count = int(np.clip(count, _FEWEST_STEPS, _MOST_STEPS) * max(1.0, effort))
    best = 0.0
    steps = np.exp(np.interp(np.linspace(0, 6, count), [0, 5, 6], np.log(_STEPS)))
    for index, step in enumerate(steps.tolist()):
        if index % 20 == 0:
            dual.rescale()
        best = max(best, dual.ascend(step))
    return best + _payload_cost(problem)


def _payload_cost(problem: MultihourProblem) -> float:
    """Return the least cost of the slots of a flexible grid, without the guards.

    At the busiest instant, each unit crosses links at their densest modulations or worse.
    """
    network = problem.network
    if network.spectrum is None:
        return 0.0
    slots = np.zeros((len(network.nodes),) * 2)
    for a, b in network.fibres:
        slots[network.index[a], network.index[b]] = 1 / network.modulation((a, b)).units
    by_unit = np.nan_to_num(shortest_path(slots)[problem.piece_ends], posinf=0.0)
    most = (by_unit @ problem.piece_demand).max() / problem.load_factor * (1 - 1e-6)
    return float(problem.slot_price * (2 if network.duplex else 1) * most)


@dataclass
class _PricedLimits:
    """Resources that cost `surcharge` more past `knee`, and end at `most`. Each has a price."""

    knee: Floats
    most: Floats
    surcharge: float
    scale: float
    """The size of a step in price."""
    lowest: float = 0.0
    price: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.price = np.zeros(self.most.shape)

    def ascend(self, use: Floats, step: float) -> float:
        """Move the prices one step, and return their term of the dual before that step."""
        past = self.price > self.surcharge
        bought = np.where(past, self.most, self.knee)
        term = self.surcharge * (bought - self.knee).sum() - (self.price * bought).sum()
        excess = np.clip((use - bought) / np.maximum(bought, 1), -1, 1)
        # A price stops at the kink, or it would jump to and fro between the knee and the limit.
        moved = np.maximum(self.price + step * self.scale * excess, self.lowest)
        self.price = np.where(past, np.maximum(moved, self.surcharge), moved)
        self.price[~past & (use <= self.most) & (moved > self.surcharge)] = self.surcharge
        return float(term)


class _Dual:
    def __init__(self, problem: MultihourProblem, divisible: bool) -> None:
        network, weights = problem.network, problem.weights
        nodes, instants = len(network.nodes), len(problem.demand)
        self.pairs, self._duplex = nodes * nodes, network.duplex
        sizes = packing_sizes(problem, divisible)
        needed = lightpaths_needed(sizes, ending_at_nodes(problem))

        order = np.argsort(-sizes.sum(axis=1), kind="stable")
        source, target = (ends[order] for ends in problem.piece_ends)
        sizes = np.ascontiguousarray(sizes[order][:, sizes.any(axis=0)])
        self._pieces = Commodities(source, target, problem.piece_demand[order], sizes, self._duplex)
        owners, columns = min(len(order), _MOST_SHARES // self.pairs + 1), sizes.shape[1]
        own = np.outer(np.sqrt(sizes[:owners].mean(axis=1)), np.ones(self.pairs))
        by_size = np.full((self.pairs, columns), own[:, 0].sum() / columns)
        self._shares = Shares(own, by_size, np.ones(self.pairs))

        arcs = 2 if self._duplex else 1
        self._lightpath, self._switching = arcs * weights.lightpath, arcs * weights.switching
        self._routing = weights.routing / network.capacity / instants
        self._guard = (
            arcs * problem.slot_price * (network.spectrum.guard if network.spectrum else 0)
        )
        fibres, room = fibre_arrays(network), np.zeros((nodes, nodes))
        room[fibres.tail, fibres.head] = fibres.room
        transceivers = node_limits(network, "transceivers") + np.zeros_like(needed)
        ports = node_limits(network, "switch_ports").astype(float)
        router = np.outer(node_limits(network, "router_capacity"), np.ones(instants))

        def knee(most: Floats) -> Floats:
            return np.where(most < UNLIMITED, weights.knee * most, most)

        extra, unit = weights.steepness - 1, self._lightpath
        self._fibres = _PricedLimits(room, room, 0.0, unit)
        self._ports = _PricedLimits(knee(ports), ports, extra * self._switching, unit)
        per_unit = self._routing + unit / problem.fill / instants
        self._routers = _PricedLimits(knee(router), router, extra * self._routing, per_unit)
        # A negative price rewards the lightpaths that a node must have. None may become free.
        self._ends = _PricedLimits(needed, np.maximum(transceivers, needed), 0.0, unit, -unit / 2)
        receives = (transceivers[0] > 0) & (router[:, 0] > 0)
        self._joinable = np.outer(receives if self._duplex else transceivers[0] > 0, receives)

    def rescale(self) -> None:
        """Keep the weights from overflowing, and from sinking too low to come back."""
        own, by_size, total = self._shares
        own /= total
        by_size /= total[:, np.newaxis]
        np.maximum(own, 1e-4 / len(own), out=own)
        np.maximum(by_size, 1e-4, out=by_size)
        total[:] = own.sum(axis=0) + by_size.sum(axis=1)

    def ascend(self, step: float) -> float:
        """Return the dual's value at the present prices, and move them one step up its slope."""
        _, by_size, total = self._shares
        nodes = len(self._joinable)
        length = np.where(self._fibres.most > 0, self._fibres.price + self._guard, np.inf)
        port_price = np.where(self._ports.most > 0, self._switching + self._ports.price, np.inf)
        first_hop = np.zeros((nodes, nodes), np.int64)
        all_shortest_paths(length, port_price, first_hop)
        price = self._lightpath + length + np.add.outer(self._ends.price[0], self._ends.price[-1])
        rate = np.where(self._joinable, price, np.inf).ravel() / total

        use = Use(np.zeros(self.pairs), np.zeros_like(by_size), np.zeros_like(self._routers.price))
        router_price = self._routing + self._routers.price
        scratch = np.zeros((3, nodes)), np.zeros((2, nodes), np.int64)
        value = route_pieces(
            self._pieces, self._shares, rate, router_price, 1 + step, use, *scratch
        )
        paid = use.own + (by_size * use.load).sum(axis=1)
        lightpaths = (paid / total).reshape(nodes, nodes)
        by_size *= 1 + step * use.load
        total += step * paid

        crossing, passing = np.zeros((nodes, nodes)), np.zeros(nodes)
        add_to_paths(lightpaths, first_hop, crossing, passing)
        ends = np.array([lightpaths.sum(axis=1), lightpaths.sum(axis=0)])
        if self._duplex:
            crossing, ends = crossing + crossing.T, ends.sum(axis=0, keepdims=True)
        return (
            value
            + self._fibres.ascend(crossing, step)
            / (2 if self._duplex else 1)  # a link's two fibres
            + self._ports.ascend(passing, step)
            + self._routers.ascend(use.entering, step)
            + self._ends.ascend(ends, step)
        )
