"""A configuration under a load: its expected overflow, and the changes that would lower it."""

import copy
import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from groomsim.model.arrays import Bools, Floats, Ints, ints
from groomsim.model.configuration import Configuration, Lightpath, Route
from groomsim.model.demand import Flow
from groomsim.model.errors import PolicyError
from groomsim.model.network import Network
from groomsim.optimize.priced.lighting import Lighting, savings
from groomsim.optimize.priced.routes import (
    CHAINS,
    NONE,
    Layer,
    Split,
    assess,
    distances,
    hop_prices,
    improve,
    overflow,
    survey,
    without_hop,
)
from groomsim.optimize.priced.widths import Widths
from groomsim.optimize.shadow import offered_parts

_DRIFT = 0.05  # how far a load may move before it is next measured, as a part of the capacity
_TOLERANCE = 0.01  # of the overflow of one lightpath that is offered its capacity
_PARTS = (1, 2, 4)  # on a flexible grid, a new lightpath has the capacity over one of these


class PricedConfiguration:
    """Lit lightpaths and the flows' routes, scored by the units that are expected not to fit.

    That *overflow* is a smooth, convex stand-in for the loss: it ranks changes, and does not
    predict blocking. Each change returns a new object, and keeps to the network's limits.

    Args:
        network: The nodes, links and limits.
        flows: The traffic's flows, in the order of every `load`.
        configuration: The one to start from.

    Raises:
        PolicyError: It has pipes, or the network has clients or radio links.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 2, "capacity": 100},
        ...     "traffic": {"model": "replay", "flows": [{"from": "A", "to": "B", "demand": 7}]},
        ... })
        >>> lit, load = Configuration([Lightpath(["A", "B"], [0])], [Route(0, [0])]), np.r_[140.0]
        >>> one = PricedConfiguration(scenario.network, scenario.flows, lit)
        >>> two = next(one.additions(load, least=1.0))
        >>> round(one.overflow(load)), round(two.overflow(load)), two.lightpaths[-1].wavelengths
        (40, 0, (1,))
    """

    def __init__(
        self, network: Network, flows: Sequence[Flow], configuration: Configuration
    ) -> None:
        if configuration.pipes or network.radio or network.clients:
            raise PolicyError(
                "priced changes only lightpaths that all flows share, so it cannot work with "
                "pipes, clients or radio links. Use another trigger, such as shadow-cost."
            )
        self._network, self._lighting = network, Lighting(network)
        self._size = float(np.mean([flow.size for flow in flows]))
        limited = [i for i, node in enumerate(network.nodes) if node.router_capacity is not None]
        self._routers = np.array([network.nodes[i].router_capacity for i in limited], float)
        self._router_of = np.full(len(network.nodes), NONE)
        self._router_of[limited] = range(len(limited))
        self._flow_ends = self._ends([(flow.source, flow.target) for flow in flows])
        self._by_source = np.argsort(self._flow_ends[:, 0], kind="stable")
        self._grooms = np.array([node.grooming for node in network.nodes])
        self._largest_call = max(flow.size for flow in flows)
        parts = _PARTS if network.spectrum else (1,)
        self._sizes_lit = sorted({max(self._largest_call, network.capacity // n) for n in parts})
        self._widths = Widths(network, self._lighting.weight, self._overflow_of)
        self._tolerance = _TOLERANCE * self.overflow_at(1.0)
        self.lightpaths = configuration.lightpaths
        self._layer = self._layer_of(self.lightpaths)
        self._split = _split_of(configuration.routes, len(flows), len(network.nodes) - 1)

    @property
    def configuration(self) -> Configuration:
        """The lightpaths, and the routes that have a share."""
        hops, length, share = self._split
        flows, _ = used = np.nonzero(share)
        rows = zip(
            *(a.tolist() for a in (flows, hops[used], length[used], share[used])), strict=True
        )
        return Configuration(self.lightpaths, [Route(f, row[:n], s) for f, row, n, s in rows])

    def in_place_of(self, old: Configuration) -> Configuration:
        """Return `configuration`, with the old routes that are still lit, for calls that stay."""
        new = self.configuration
        number = {lightpath: index for index, lightpath in enumerate(new.lightpaths)}
        renumbered = [
            number[lightpath] if lightpath in number else _resized(lightpath, new.lightpaths)
            for lightpath in old.lightpaths
        ]
        routes = {(route.flow, route.lightpaths): route for route in new.routes}
        for route in old.routes:
            hops = tuple(renumbered[hop] for hop in route.lightpaths)
            if route.share and -1 not in hops and (route.flow, hops) not in routes:
                routes[route.flow, hops] = Route(route.flow, hops, 0.0)
        return Configuration(new.lightpaths, sorted(routes.values(), key=lambda route: route.flow))

    @property
    def routed(self) -> Bools:
        """Whether each flow has a route."""
        return np.asarray(self._split.length.any(axis=1))

    def overflow(self, load: Floats) -> float:
        """Return the expected overflow of all lightpaths and routers, on the present routes."""
        return assess(self._layer, self._split, load)[0]

    def survey(self, load: Floats) -> tuple[float, Floats, Floats, Floats]:
        """Return the overflow, each lightpath's fill, and each flow's highest fill and its price.

        A price is the sum, along a route, of the chances that a pool is full. With none it is 1.
        """
        return survey(self._layer, self._split, load)

    def overflow_at(self, fill: float) -> float:
        """Return that of one lightpath which is offered this part of its capacity."""
        return self._overflow_of(fill * self._network.capacity, self._network.capacity)

    def weight(self, lightpath: Lightpath) -> float:
        """Return how many lightpaths of one link it is worth: by `[costs]`, or else by size."""
        return self._lighting.weight(lightpath)

    def rerouted(self, load: Floats, target: float = math.nan) -> Self:
        """Return it with the routes of least overflow.

        With a `target`, the routes need only show on which side of it the least overflow lies.
        """
        return self._changed(self.lightpaths, self._layer, self._split, load, target)

    def without(self, index: int, load: Floats, target: float = math.nan) -> Self:
        """Return it with one lightpath darkened, and then `rerouted`."""
        lightpaths = self.lightpaths[:index] + self.lightpaths[index + 1 :]
        layer = self._layer_of(lightpaths)
        return self._changed(lightpaths, layer, without_hop(self._split, index), load, target)

    def additions(self, load: Floats, least: float) -> Iterator[Self]:
        """Yield it with one more lightpath, and then `rerouted`, the most promising first.

        By the prices, each would save at least `least` times its `weight`.
        """
        layer = self._layer
        total, on_pools = assess(layer, self._split, load)
        distance = distances(layer, hop_prices(layer, on_pools))

        def best(units: int) -> Iterator[tuple[float, Lightpath]]:
            saved = savings(layer, distance, load, units)
            saved = -total * np.expm1(-saved / (total or 1.0))  # prices fall as overflow is removed
            return self._lighting.best(self.lightpaths, saved, least, units)

        for _, lit in heapq.merge(*map(best, self._sizes_lit), key=lambda each: -each[0]):
            yield self._with([lit], load)

    def widened(self, load: Floats, least: float) -> Self:
        """Return it with the slots that save `least` times their weight, and then `rerouted`.

        If there are none, as on a fixed grid, it returns itself.
        """
        if self._network.spectrum is None:
            return self
        wider = tuple(self._widths.widened(self.lightpaths, self._loads(load).tolist(), least))
        if wider == self.lightpaths:
            return self
        return self._changed(wider, self._layer_of(wider), self._split, load)

    def narrowed(self, loads: Sequence[Floats], held: Sequence[int], least: float) -> Self:
        """Return it without the slots that save less than `least` times their weight.

        The routes stay. Each lightpath is judged under its highest of the `loads`, and keeps room
        for the units that it has `held`.
        """
        if self._network.spectrum is None:
            return self
        highest, changed = np.max(list(map(self._loads, loads)), axis=0).tolist(), copy.copy(self)
        changed.lightpaths = tuple(
            self._widths.narrowed(lightpath, load, max(units, self._largest_call), least)
            for lightpath, load, units in zip(self.lightpaths, highest, held, strict=True)
        )
        changed._layer = self._layer_of(changed.lightpaths)
        return changed

    def connected(self, load: Floats) -> Self:
        """Return it with lightpaths for the flows that have a load and no chain, where they fit."""
        changed = self
        for flow in np.argsort(-load, kind="stable")[: np.count_nonzero(load)].tolist():
            if not changed._split.length[flow].any():
                source, target = self._flow_ends[flow].tolist()
                new = self._lighting.joining(changed.lightpaths, source, target, self._sizes_lit[0])
                changed = changed._with(new, load)
        return changed

    def shortened(self, index: int) -> Self:
        """Return it with one lightpath on a path of less weight, if one fits, or else itself."""
        old, (a, b) = self.lightpaths[index], self._layer.ends[index].tolist()
        before, after = self.lightpaths[:index], self.lightpaths[index + 1 :]
        new = self._lighting.between(before + after, a, b, self._network.capacity_of(old))
        if not new or self.weight(new) >= self.weight(old):
            return self
        changed = copy.copy(self)
        changed.lightpaths = (*before, new, *after)
        changed._layer = self._layer_of(changed.lightpaths)
        return changed

    def _with(self, new: Sequence[Lightpath], load: Floats) -> Self:
        lightpaths = (*self.lightpaths, *new)
        return self._changed(lightpaths, self._layer_of(lightpaths), self._split, load)

    def _loads(self, load: Floats) -> Floats:
        """By lightpath."""
        return assess(self._layer, self._split, load)[1][len(self._routers) :]

    def _overflow_of(self, load: float, capacity: int) -> float:
        return overflow(load, float(capacity), float(self._scale(np.array(float(capacity)))))

    def _changed(
        self,
        lightpaths: tuple[Lightpath, ...],
        layer: Layer,
        split: Split,
        load: Floats,
        target: float = math.nan,
    ) -> Self:
        changed = copy.copy(self)
        changed.lightpaths, changed._layer = lightpaths, layer
        changed._split = Split(split.hops.copy(), split.length.copy(), split.share.copy())
        improve(layer, changed._split, load, self._tolerance, target)
        return changed

    def _ends(self, paths: Sequence[Sequence[str]]) -> Ints:
        index = self._network.index
        return ints(index[path[place]] for path in paths for place in (0, -1)).reshape(-1, 2)

    def _scale(self, capacity: Floats) -> Floats:
        """Return the scale of logistic noise for a full pool's Poisson variance, and the drift."""
        poisson = capacity * self._size * 3 / math.pi**2
        return np.sqrt(np.maximum(poisson + (_DRIFT * capacity) ** 2, 1e-6))

    def _layer_of(self, lightpaths: Sequence[Lightpath]) -> Layer:
        network, ends = self._network, self._ends([each.path for each in lightpaths])
        pools = np.column_stack([len(self._routers) + np.arange(len(ends)), self._router_of[ends]])
        if not network.duplex:
            pools[:, 1] = NONE
        capacity = np.append(self._routers, list(map(network.capacity_of, lightpaths)))
        return Layer(
            ends=ends,
            pools=pools,
            capacity=capacity,
            scale=self._scale(capacity),
            grooms=self._grooms,
            duplex=network.duplex,
            flow_ends=self._flow_ends,
            by_source=self._by_source,
        )


def _split_of(routes: Sequence[Route], flows: int, longest: int) -> Split:
    """Return each flow's largest routes."""
    longest = max([longest, *(len(route.lightpaths) for route in routes)])
    hops = np.zeros((flows, CHAINS, longest), np.int64)
    length, share = np.zeros((flows, CHAINS), np.int64), np.zeros((flows, CHAINS))
    parts, count = np.array(offered_parts(routes)), [0] * flows
    for index in np.argsort(-parts, kind="stable").tolist():
        flow, chain = routes[index].flow, routes[index].lightpaths
        if parts[index] and count[flow] < CHAINS:
            hops[flow, count[flow], : len(chain)] = chain
            length[flow, count[flow]], share[flow, count[flow]] = len(chain), parts[index]
            count[flow] += 1
    return Split(hops, length, share)


def _resized(old: Lightpath, new: tuple[Lightpath, ...]) -> int:
    """Return the number of the lightpath that has the old one's path and first slot, or -1."""
    for index, each in enumerate(new):
        slot = old.wavelengths[0] - each.wavelengths[0]
        if each.path == old.path and 0 <= slot < (each.width or 0):
            return index
    return -1
