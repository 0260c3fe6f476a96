"""A configuration under a load: its expected overflow, and the changes that would lower it."""

import copy
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from groomsim.model.arrays import Bools, Floats, Ints, largest_first
from groomsim.model.configuration import Configuration, Lightpath
from groomsim.model.demand import Flow
from groomsim.model.errors import PolicyError
from groomsim.model.modes import NO_KIND, Kind, Mode
from groomsim.model.network import Network
from groomsim.model.routes import NO_HOP, RouteArrays
from groomsim.optical.editing import Editor, PairEditor, lighting_in
from groomsim.optical.features import OPTICAL, Honours
from groomsim.optical.occupancy import equipment_of
from groomsim.optimize.overflow import (
    NONE,
    Layer,
    Split,
    Stop,
    assess,
    distances,
    hop_prices,
    improve,
    overflow,
    remove_hop,
    savings,
    survey,
)

HONOURS = Honours("`priced`", OPTICAL, "use another trigger, such as shadow-cost")

_DRIFT = 0.05  # how far a load may move before it is next measured, as a part of the capacity
_TOLERANCE = 0.01  # of the overflow of one lightpath that is offered its capacity
_FEWEST_CHAINS, _MOST_CHAINS = 4, 128  # that each flow may be split over
_MOST_WISHES = 3000
_LONGER = 4  # hops that a flow's chain may gain before the rows of all are made longer
_ROUGH_SWEEPS, _ROUGH_SAVING = 3, 0.01
_PARTS = (1, 2, 4)  # on a flexible grid, a new lightpath has the capacity over one of these


class Wish(NamedTuple):
    """A lightpath that would be of use: its ends, what it should carry, and on what."""

    start: str
    end: str
    units: int
    kind: Kind = NO_KIND


class PricedConfiguration:
    """Lit lightpaths and the flows' routes, scored by the units that are expected not to fit.

    That *overflow* is a smooth, convex stand-in for the loss: it ranks changes, and does not
    predict blocking. Each change returns a new object, and keeps to the network's limits.

    If `paired`, the lightpaths are kept in opposite pairs, provided that they start so.

    Examples:
        >>> import groomsim
        >>> from groomsim import Route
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
        self,
        network: Network,
        flows: Sequence[Flow],
        configuration: Configuration,
        paired: bool = False,
    ) -> None:
        if configuration.pipes:
            raise PolicyError(
                "priced changes only lightpaths that all flows share, so it cannot work with "
                "pipes. Use another trigger, such as shadow-cost."
            )
        HONOURS.require(network)
        self._network, self._lighting, lit = network, lighting_in(network), configuration.lightpaths
        self.paired = paired and not network.duplex and set(lit) == {each.opposite for each in lit}
        self._size = float(np.mean([flow.size for flow in flows]))
        limited = [i for i, node in enumerate(network.nodes) if node.router_capacity is not None]
        self._routers = np.array([network.nodes[i].router_capacity for i in limited], float)
        self._router_of = np.full(len(network.nodes), NONE)
        self._router_of[limited] = range(len(limited))
        self._flow_ends = self._ends([(flow.source, flow.target) for flow in flows])
        self._by_source = np.argsort(self._flow_ends[:, 0], kind="stable")
        self._grooms = np.array([node.grooming for node in network.nodes])
        self._largest_call = max(flow.size for flow in flows)
        self._sizes_lit = _sizes_to_light(network, self._largest_call)
        capacities = list(map(network.capacity_of, lit)) if network.equipment else ()
        self._usual = int(np.mean(capacities or network.capacity))
        self.nodes = tuple(network.index)
        self.places = tuple(product(self.nodes, network.modes.kinds))
        """Each node, with each kind of transceiver."""
        self.has_running_costs = bool(self._lighting.usual_cost)
        """Whether `[costs]` put a price on keeping a lightpath lit."""
        self.lightpaths = configuration.lightpaths
        self._layer = self._layer_of(self.lightpaths)
        self._split = _split_of(configuration.routes.arrays, len(flows))
        self.routed: Bools = np.asarray(self._split.length.any(axis=1))
        """Whether each flow has a route."""
        self._assessed: dict[bytes, tuple[float, Floats]] = {}
        self._stop = Stop(_TOLERANCE * self.overflow_at(1.0))
        self._edited = (PairEditor if self.paired else Editor)(network, self.lightpaths)

    @property
    def configuration(self) -> Configuration:
        """The lightpaths, and the routes that have a share."""
        hops, length, share = self._split
        flows, _ = used = np.nonzero(share)
        chains = hops[:, :, : length.max(initial=0)][used].astype(np.int64)
        routes = RouteArrays(flows.copy(), share[used], length[used], chains)
        routes.hops[~routes.taken] = NO_HOP
        return Configuration(self.lightpaths, routes)

    def in_place_of(self, old: Configuration) -> Configuration:
        """Return `configuration`, with the old routes that are still lit, for calls that stay."""
        new = self.configuration
        number = {lightpath: index for index, lightpath in enumerate(new.lightpaths)}
        renumbered = [
            number[lightpath] if lightpath in number else _resized(lightpath, new.lightpaths)
            for lightpath in old.lightpaths
        ]
        routes = old.routes.arrays.renumbered(renumbered)
        is_lit = ((routes.hops != NO_HOP) == routes.taken).all(axis=1)
        routes = routes.only(
            (routes.share > 0) & is_lit & (routes.places_in(new.routes.arrays) < 0)
        )
        routes = routes.only(routes.places_in(routes) == np.arange(len(routes.flow)))
        both = [new.routes.arrays, routes._replace(share=np.zeros(len(routes.flow)))]
        return Configuration(new.lightpaths, RouteArrays.joined(both).by_flow())

    @property
    def sketch(self) -> Self:
        """A copy whose changes reroute only roughly, which is enough to rank them.

        Their overflow is then somewhat too high, until they are `rerouted`.
        """
        rough = copy.copy(self)
        rough._stop = Stop(self._stop.tolerance, sweeps=_ROUGH_SWEEPS, least_saving=_ROUGH_SAVING)
        return rough

    @property
    def transceivers(self) -> Counter[tuple[str, Kind]]:
        """How many the lightpaths use, by node and kind."""
        return equipment_of(self._network, self.lightpaths)

    def overflow(self, load: Floats) -> float:
        """Return the expected overflow of all lightpaths and routers, on the present routes."""
        return self._assess(load)[0]

    def unserved(self, load: Floats) -> float:
        """Return the overflow, and the load of the flows that have no route."""
        return self.overflow(load) + float(load[~self.routed].sum())

    def survey(self, load: Floats) -> tuple[float, Floats, Floats, Floats]:
        """Return the overflow, each lightpath's fill, and each flow's highest fill and its price.

        A price is the sum, along a route, of the chances that a pool is full. A flow with no route
        has a price of 1.
        """
        return survey(self._layer, self._split, load)

    def fills(self, load: Floats) -> Floats:
        """Return the load that each lightpath is offered, as a part of its capacity."""
        on_pools = self._assess(load)[1]
        return np.asarray(on_pools / np.maximum(self._layer.capacity, 1))[len(self._routers) :]

    def overflow_at(self, fill: float) -> float:
        """Return O(f), the expected overflow of one full-size lightpath at fill f.

        With equipment, that has the mean capacity of those in the first configuration.
        """
        return self._overflow_of(fill * self._usual, self._usual)

    def weight(self, lightpath: Lightpath) -> float:
        """Return how many lightpaths of one link it is worth: by `[costs]`, or else by size."""
        return self._lighting.weight(lightpath)

    def rerouted(self, load: Floats, target: float = math.nan) -> Self:
        """Return a copy with the routes of least overflow.

        With a `target`, the search stops as soon as it knows whether the least is below that.
        """
        exact = copy.copy(self)
        exact._stop = Stop(self._stop.tolerance)
        return exact._changed(self._edited, load, target)

    def without(self, index: int, load: Floats, target: float = math.nan) -> Self:
        """Return a copy with one lightpath darkened, and then `rerouted`."""
        editor = self._edited.copy()
        editor.darken(index)
        return self._changed(editor, load, target)

    def with_lightpath(self, wish: Wish, load: Floats) -> Self | None:
        """Return a copy with one more lightpath, `rerouted`, or None if there is no room for it."""
        editor, index = self._edited.copy(), self._network.index
        paths = self._lighting.paths(index[wish.start], index[wish.end], wish.units, wish.kind)
        if editor.light(paths, wish.units, wish.kind) is None:
            return None
        return self._changed(editor, load)

    def wanted(self, load: Floats, least: float) -> Iterator[Wish]:
        """Yield new lightpaths, the most promising first.

        By the prices, each would save at least `least` times its `weight`. It may not fit.
        """
        layer, names = self._layer, self.nodes
        total, on_pools = self._assess(load)
        distance = distances(layer, hop_prices(layer, on_pools))
        weights, capacity = np.stack([self._lighting.by_pair(*each) for each in self._sizes_lit], 1)
        saved, moved = savings(layer, distance, load)
        saved = saved * capacity / np.maximum(moved, capacity)
        saved = -total * np.expm1(-saved / (total or 1.0))  # prices fall as overflow is removed
        surplus = saved - max(least, 1e-300) * weights
        best = np.argsort(-surplus[surplus > 0], kind="stable")[:_MOST_WISHES]
        for size, a, b in np.argwhere(surplus > 0)[best].tolist():
            yield Wish(names[a], names[b], *self._sizes_lit[size])

    def unconnected(self, load: Floats) -> list[Wish]:
        """Return as `wanted` a lightpath for each loaded flow with no route, the largest first."""
        ends, names = self._flow_ends[self._unrouted(load)], self.nodes
        sizes = self._sizes_lit if self._network.equipment else self._sizes_lit[:1]
        return [Wish(names[a], names[b], *size) for a, b in ends.tolist() for size in sizes]

    def additions(self, load: Floats, least: float) -> Iterator[Self]:
        """Yield copies with each of the `wanted` lightpaths that fits."""
        found = (self.with_lightpath(each, load) for each in self.wanted(load, least))
        return filter(None, found)

    def widened(self, load: Floats, least: float) -> Self:
        """Return a copy, `rerouted`, with the slots that save `least` times their weight.

        The fullest lightpath chooses first. If none widens, as on a fixed grid, it returns itself.
        """
        if not self._is_elastic:
            return self
        editor, loads = self._edited.copy(), self._loads(load)
        fills = loads / np.maximum(1, self._layer.capacity[len(self._routers) :])
        for index in np.argsort(-fills, kind="stable").tolist():
            old = self.lightpaths[index]
            wider = (m for m in self._network.modes.on(old.path) if m.width > (old.width or 1))
            gains = {mode: self._gain(old, mode, loads[index], least) for mode in wider}
            if worthwhile := [mode for mode in gains if gains[mode] > 0]:
                editor.resize(index, sorted(worthwhile, key=lambda mode: -gains[mode]))
        if editor.lightpaths == self.lightpaths:
            return self
        return self._changed(editor, load)

    def retuned(self, index: int, load: Floats) -> Self | None:
        """Return a copy, `rerouted`, with a lightpath's transceivers at the best rate that fits.

        Return None if they are at that rate already.
        """
        old, network = self.lightpaths[index], self._network
        modes = network.modes.on(old.path) if network.equipment else ()
        faster = [m for m in modes if m.kind == old.kind and m.capacity > network.capacity_of(old)]
        if not faster:
            return None
        editor = self._edited.copy()
        editor.resize(index, sorted(faster, key=lambda mode: (-mode.capacity, mode.width)))
        is_same = editor.lightpaths == self.lightpaths
        return None if is_same else self._changed(editor, load)

    def narrowed(self, loads: Sequence[Floats], held: Sequence[int], least: float) -> Self:
        """Return a copy without the slots that save less than `least` times their weight.

        The routes stay. Each lightpath is judged under its highest of the `loads`, and keeps room
        for the units that it has `held`.
        """
        if not self._is_elastic:
            return self
        editor, modes = self._edited.copy(), self._network.modes
        highest = np.max(list(map(self._loads, loads)), axis=0).tolist()
        in_use = self._of_pairs(np.array(held, float))
        for index, old in enumerate(self.lightpaths):
            needed = max(in_use[index], self._largest_call)
            narrower = (m for m in modes.on(old.path)[::-1] if m.width < (old.width or 1))
            gains = {
                mode: self._gain(old, mode, highest[index], least)
                for mode in narrower
                if mode.capacity >= needed
            }
            if gains and gains[best := max(gains, key=gains.__getitem__)] > 0:
                editor.resize(index, [best])
        return self._on(editor)

    def connected(self, load: Floats) -> Self:
        """Return a copy with lightpaths, where they fit, for loaded flows that have no chain."""
        changed = self
        for flow in self._unrouted(load).tolist():
            if not changed.routed[flow]:
                source, target = self._flow_ends[flow].tolist()
                units = self._largest_call if self._network.equipment else self._sizes_lit[0][0]
                is_joined = self._lighting.join(
                    editor := changed._edited.copy(), source, target, units
                )
                changed = changed._changed(editor if is_joined else changed._edited, load)
        return changed

    def shortened(self, index: int) -> Self:
        """Return a copy with one lightpath on a path of less weight, or itself if none fits."""
        old, (a, b) = self.lightpaths[index], self._layer.ends[index].tolist()
        editor, units = self._edited.copy(), self._network.capacity_of(old)
        new = editor.move(index, self._lighting.paths(a, b, units, old.kind), units)
        is_better = self.weight(new) < self.weight(old) and self._network.capacity_of(new) >= units
        return self._on(editor) if is_better else self

    @property
    def _is_elastic(self) -> bool:
        """Whether a lightpath can change its width while it carries traffic."""
        return self._network.modes.has_slots and not self._network.equipment

    def _assess(self, load: Floats) -> tuple[float, Floats]:
        """Return the overflow and each pool's load. Callers ask often about the same load."""
        if (key := np.asarray(load, float).tobytes()) not in self._assessed:
            self._assessed = {key: assess(self._layer, self._split, load)}
        return self._assessed[key]

    def _unrouted(self, load: Floats) -> Ints:
        """Return the loaded flows that have no route, the largest first."""
        return largest_first(np.where(self.routed, 0, load))

    def _of_pairs(self, values: Floats) -> Floats:
        """Return each lightpath's value, or if they are `paired` the greater of the two."""
        if not self.paired:
            return values
        by_lightpath = dict(zip(self.lightpaths, values, strict=True))
        return np.maximum(values, [by_lightpath[each.opposite] for each in self.lightpaths])

    def _gain(self, old: Lightpath, mode: Mode, load: float, least: float) -> float:
        """Return the overflow that another mode saves, less `least` times the added weight."""
        before = self._overflow_of(load, self._network.capacity_of(old))
        added = self.weight(Lightpath(old.path, old.wavelengths, mode.width)) - self.weight(old)
        return before - self._overflow_of(load, mode.capacity) - least * added

    def _loads(self, load: Floats) -> Floats:
        """Return the units that each lightpath is offered."""
        return self._of_pairs(self._assess(load)[1][len(self._routers) :])

    def _overflow_of(self, load: float, capacity: int) -> float:
        return overflow(float(load), float(capacity), float(self._scale(np.array(float(capacity)))))

    def _on(self, editor: Editor) -> Self:
        """Return a copy with an editor's lightpaths, and the same routes."""
        changed = copy.copy(self)
        changed._assessed = {}
        if editor is not self._edited:
            changed._edited, changed.lightpaths = editor, editor.lightpaths
            changed._layer = self._layer_of(changed.lightpaths)
        return changed

    def _changed(self, editor: Editor, load: Floats, target: float = math.nan) -> Self:
        """Return a copy with an editor's lightpaths, and with the routes improved from these."""
        changed, longest = self._on(editor), self._split.hops.shape[2]
        # A flow of many lightpaths needs a chain for each, and some for its detours.
        chains = min(2 + int(1.5 * load.max() / self._usual), _MOST_CHAINS)
        split = _copy_of(self._split, chains, longest)
        for hop in reversed(range(len(editor.hops) if editor is not self._edited else 0)):
            if editor.hops[hop] is None:
                remove_hop(split, hop)
        while not improve(changed._layer, split, load, self._stop._replace(target=target)):
            split = _copy_of(split, chains, longest := longest + _LONGER)
        changed._split, changed.routed = split, np.asarray(split.length.any(axis=1))
        return changed

    def _ends(self, paths: Sequence[Sequence[str]]) -> Ints:
        index = self._network.index
        ends = [index[path[place]] for path in paths for place in (0, -1)]
        return np.array(ends, np.int64).reshape(-1, 2)

    def _scale(self, capacity: Floats) -> Floats:
        """Return the scale of logistic noise for a full pool's Poisson variance, and the drift."""
        poisson = capacity * self._size * 3 / math.pi**2
        return np.sqrt(np.maximum(poisson + (_DRIFT * capacity) ** 2, 1e-6))

    def _layer_of(self, lightpaths: Sequence[Lightpath]) -> Layer:
        network, ends = self._network, self._ends([each.path for each in lightpaths])
        pools = np.column_stack([len(self._routers) + np.arange(len(ends)), self._router_of[ends]])
        if not network.duplex:
            pools[:, 1] = NONE
        exits = np.column_stack([np.arange(len(ends)), ends[:, 1], ends[:, 0]])
        exits = np.vstack([exits, exits[:, [0, 2, 1]]]) if network.duplex else exits
        exits = exits[np.argsort(exits[:, 2], kind="stable")]
        capacity = np.append(self._routers, list(map(network.capacity_of, lightpaths)))
        return Layer(
            ends=ends,
            pools=pools if len(self._routers) else pools[:, :1].copy(),
            capacity=capacity,
            scale=self._scale(capacity),
            grooms=self._grooms,
            duplex=network.duplex,
            flow_ends=self._flow_ends,
            by_source=self._by_source,
            first_exit=np.searchsorted(exits[:, 2], np.arange(len(network.nodes) + 1)),
            exits=exits[:, :2].copy(),
        )


def _sizes_to_light(network: Network, largest_call: int) -> list[tuple[int, Kind]]:
    """Return the units and the kind that a new lightpath may be given, the smallest first."""
    if network.equipment:
        usable = (mode for mode in network.equipment if mode.capacity >= largest_call)
        most = {mode.kind: mode.capacity for mode in sorted(usable, key=lambda m: m.capacity)}
        return [(units, kind) for kind, units in most.items()]
    parts = _PARTS if network.modes.has_slots else (1,)
    return sorted({(max(largest_call, network.capacity // n), NO_KIND) for n in parts})


def _split_of(routes: RouteArrays, flows: int) -> Split:
    """Return each flow's largest routes."""
    routes = routes._replace(share=routes.offered_parts())
    routes = routes.only(largest_first(routes.share))
    routes = routes.by_flow()
    rank = np.arange(len(routes.flow)) - np.searchsorted(routes.flow, routes.flow)
    chains = min(max(rank.max(initial=0) + 1, _FEWEST_CHAINS), _MOST_CHAINS)
    routes, rank = routes.only(rank < chains), rank[rank < chains]
    hops = np.zeros((flows, chains, longest := routes.hops.shape[1] + _LONGER), np.int32)
    length, share = np.zeros((flows, chains), np.int64), np.zeros((flows, chains))
    at = routes.flow, rank
    hops[at], length[at], share[at] = routes.padded(longest), routes.length, routes.share
    return Split(hops, length, share)


def _copy_of(split: Split, chains: int, longest: int) -> Split:
    """Return a copy with places for at least so many chains, of so many hops."""
    more = (0, 0), (0, max(0, chains - split.share.shape[1])), (0, longest - split.hops.shape[2])
    if not (more[1][1] or more[2][1]):
        return Split._make(each.copy() for each in split)
    return Split._make(np.pad(each, more[: each.ndim]) for each in split)


def _resized(old: Lightpath, new: tuple[Lightpath, ...]) -> int:
    """Return the number of the lightpath that has the old one's path and first slot, or -1."""
    for index, each in enumerate(new):
        slot = old.wavelengths[0] - each.wavelengths[0]
        if (each.path, each.mode) == (old.path, old.mode) and 0 <= slot < (each.width or 0):
            return index
    return -1
