"""The optical layer: its free stock, and cheapest lightpaths on the wavelength graph."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from groomsim.compiled import by_reference, kernel
from groomsim.model.arrays import UNLIMITED, Bools, Floats, Ints, ints, offsets
from groomsim.model.configuration import Lightpath
from groomsim.optimize.profit.problem import ProfitProblem


class Fibres(NamedTuple):
    """Sorted by the node that they leave."""

    first: Ints
    """By node."""
    tail: Ints
    head: Ints
    link: Ints
    wavelengths: Ints
    cost: Floats
    twin: Ints
    """The other fibre that a lightpath on this one takes: itself, unless in duplex."""

    @classmethod
    def of(cls, problem: ProfitProblem) -> "Fibres":
        network, index = problem.network, problem.network.index
        names = sorted(network.fibres, key=lambda fibre: (index[fibre[0]], index[fibre[1]]))
        place = {fibre: at for at, fibre in enumerate(names)}
        link_place = {link: at for at, link in enumerate(network.links)}
        links, tail = [network.fibres[name] for name in names], ints(index[a] for a, _ in names)
        return cls(
            first=offsets(np.bincount(tail, minlength=len(index))),
            tail=tail,
            head=ints(index[b] for _, b in names),
            link=ints(link_place[link] for link in links),
            wavelengths=ints(link.wavelengths for link in links),
            cost=np.array([network.costs.of_channel(link.cost) for link in links], float),
            twin=ints(place[(b, a) if network.duplex else (a, b)] for a, b in names),
        )


class Stock(NamedTuple):
    """What is free. In duplex, `transmitters` and `receivers` are one array."""

    channels: Ints
    """By fibre and wavelength. The rest are by node."""
    transmitters: Ints
    receivers: Ints
    converters: Ints
    ports: Ints


class Labels(NamedTuple):
    """The cheapest ways from one source, by node and the wavelength of arrival."""

    price: Floats
    fibre: Ints
    before: Ints
    """The wavelength of arrival at the node before."""
    cheapest: Ints
    """By node: its best wavelength."""
    waiting: Bools


class Slots(NamedTuple):
    """Room for lightpaths. Their hops are stored from the target back."""

    ends: Ints
    hops: Ints
    fibre: Ints
    wavelength: Ints
    cost: Floats


class Optics(NamedTuple):
    fibres: Fibres
    stock: Stock
    labels: Labels
    slots: Slots
    transceiver_cost: Floats
    converter_cost: Floats
    channel_price: Floats
    """What the search minimises, with `converter_price`. They start as the costs."""
    converter_price: Floats

    @classmethod
    def of(cls, problem: ProfitProblem, slots: int = 0) -> "Optics":
        network, fibres = problem.network, Fibres.of(problem)
        nodes, wavelengths = len(network.nodes), int(fibres.wavelengths.max())
        transmitters, shape = problem.limits("transceivers"), (nodes, wavelengths)
        converter_cost = np.array(list(map(network.costs.of_converter, network.index)), float)
        stock = Stock(
            (np.arange(wavelengths) < fibres.wavelengths[:, None]).astype(np.int64),
            transmitters,
            transmitters if network.duplex else transmitters.copy(),
            problem.limits("converters"),
            problem.limits("switch_ports"),
        )
        return cls(
            fibres,
            stock,
            Labels(
                np.zeros(shape),
                _zeros(*shape),
                _zeros(*shape),
                _zeros(nodes),
                np.zeros(nodes, bool),
            ),
            Slots(
                _zeros(slots, 2),
                _zeros(slots),
                _zeros(slots, nodes),
                _zeros(slots, nodes),
                np.zeros(slots),
            ),
            np.array(list(map(network.costs.of_transceiver, network.index)), float),
            converter_cost,
            np.repeat(fibres.cost[:, None], wavelengths, axis=1),
            converter_cost.copy(),
        )

    def set_prices(self, channels: Floats | float, converters: Floats | float, hop: float) -> None:
        """The costs, plus these. A small price for each `hop` and conversion breaks ties."""
        self.channel_price[:] = self.fibres.cost[:, None] + channels + hop
        self.converter_price[:] = self.converter_cost + converters + hop

    def lift(self, key: str) -> None:
        """Remove the limit that has this scenario key, if it is an optical one."""
        stock = self.stock
        for array in {
            "wavelengths": [stock.channels],
            "transceivers": [stock.transmitters, stock.receivers],
            "converters": [stock.converters],
            "switch_ports": [stock.ports],
        }.get(key, []):
            array[:] = UNLIMITED

    def cheapest(self) -> Floats:
        """By source and target, the price of one more lightpath: infinite if there is no way."""
        prices = np.add.outer(self.transceiver_cost, self.transceiver_cost)
        _add_route_prices(self, prices)
        prices[self.stock.transmitters < 1, :] = prices[:, self.stock.receivers < 1] = np.inf
        np.fill_diagonal(prices, np.inf)
        return prices

    def lightpaths(self, problem: ProfitProblem, slots: Iterable[int]) -> list[Lightpath]:
        names, found = list(problem.network.index), []
        for slot in slots:
            hops = slice(self.slots.hops[slot] - 1, None, -1)
            nodes = [self.slots.ends[slot, 0], *self.fibres.head[self.slots.fibre[slot, hops]]]
            wavelengths = self.slots.wavelength[slot, hops].tolist()
            found.append(Lightpath([names[node] for node in nodes], wavelengths))
        return found

    def add(self, slot: int, source: int, target: int) -> bool:
        """`light`, for Python."""
        return _add(self, slot, source, target)

    def install(self, problem: ProfitProblem, slot: int, lightpath: Lightpath) -> None:
        """Take from the stock what a lightpath uses."""
        nodes = [problem.network.index[name] for name in lightpath.path]
        tail, head, hops = self.fibres.tail, self.fibres.head, len(nodes) - 1
        fibres = [np.flatnonzero((tail == a) & (head == b))[0] for a, b in pairwise(nodes)]
        self.slots.ends[slot], self.slots.hops[slot] = (nodes[0], nodes[-1]), hops
        self.slots.fibre[slot, :hops] = fibres[::-1]
        self.slots.wavelength[slot, :hops] = lightpath.wavelengths[::-1]
        _install(self, slot)


def _zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


@kernel
def search(optics: Optics, source: int, convert: bool) -> None:
    """Label the minimum-cost semi-lightpaths from `source` over what is free (the paper's MCSLP).

    One that converts may visit a node twice.
    """
    fibres, labels, stock = optics.fibres, optics.labels, optics.stock
    nodes, wavelengths = labels.price.shape
    for node in range(nodes):
        labels.cheapest[node], labels.waiting[node] = 0, node == source
        for wavelength in range(wavelengths):
            labels.price[node, wavelength] = 0.0 if node == source else np.inf
    node, idle = source, 0
    while idle < nodes:
        idle += 1
        if labels.waiting[node] and (node == source or stock.ports[node] > 0):
            labels.waiting[node], idle = False, 0
            best, converted = labels.cheapest[node], np.inf
            if convert and stock.converters[node] > 0:
                converted = labels.price[node, best] + optics.converter_price[node]
            for fibre in range(fibres.first[node], fibres.first[node + 1]):
                head = fibres.head[fibre]
                for wavelength in range(wavelengths):
                    price, before = labels.price[node, wavelength], wavelength
                    if converted < price:
                        price, before = converted, best
                    price += optics.channel_price[fibre, wavelength]
                    if price < labels.price[head, wavelength] and stock.channels[fibre, wavelength]:
                        if price < labels.price[head, labels.cheapest[head]]:
                            labels.cheapest[head] = wavelength
                        labels.price[head, wavelength], labels.waiting[head] = price, True
                        labels.fibre[head, wavelength] = fibre
                        labels.before[head, wavelength] = before
        node = node + 1 if node + 1 < nodes else 0


@kernel
def _add_route_prices(whole: Optics, prices: Floats) -> None:
    optics = by_reference(whole)
    for source in range(len(prices)):
        search(optics, source, True)
        for target in range(len(prices)):
            prices[source, target] += optics.labels.price[target, optics.labels.cheapest[target]]


@kernel
def _add(whole: Optics, slot: int, source: int, target: int) -> bool:
    return light(by_reference(whole), slot, source, target)


@kernel
def _install(whole: Optics, slot: int) -> None:
    occupy(by_reference(whole), slot, 1)


@kernel
def light(optics: Optics, slot: int, source: int, target: int) -> bool:
    """Set up the cheapest lightpath that the stock allows, in `slot`, if there is one."""
    if optics.stock.transmitters[source] < 1 or optics.stock.receivers[target] < 1:
        return False
    for convert in (True, False):
        search(optics, source, convert)
        if optics.labels.price[target, optics.labels.cheapest[target]] == np.inf:
            return False
        if _trace(optics, slot, source, target):
            occupy(optics, slot, 1)
            return True
    return False


@kernel
def _trace(optics: Optics, slot: int, source: int, target: int) -> bool:
    """Copy the labelled way into `slot`. False if it visits a node twice."""
    labels, slots = optics.labels, optics.slots
    node, wavelength, hops = target, labels.cheapest[target], 0
    cost = optics.transceiver_cost[source] + optics.transceiver_cost[target]
    while node != source:
        for hop in range(hops):
            if optics.fibres.head[slots.fibre[slot, hop]] == node:
                return False
        fibre, before = labels.fibre[node, wavelength], labels.before[node, wavelength]
        slots.fibre[slot, hops], slots.wavelength[slot, hops] = fibre, wavelength
        node, hops = optics.fibres.tail[fibre], hops + 1
        cost += optics.fibres.cost[fibre] + optics.converter_cost[node] * (before != wavelength)
        wavelength = before
    slots.ends[slot, 0], slots.ends[slot, 1] = source, target
    slots.hops[slot], slots.cost[slot] = hops, cost
    return True


@kernel
def occupy(optics: Optics, slot: int, step: int) -> None:
    """Take a lightpath's needs from the stock, or with a step of -1 give them back."""
    slots, stock = optics.slots, optics.stock
    stock.transmitters[slots.ends[slot, 0]] -= step
    stock.receivers[slots.ends[slot, 1]] -= step
    for hop in range(slots.hops[slot]):
        fibre, wavelength = slots.fibre[slot, hop], slots.wavelength[slot, hop]
        stock.channels[fibre, wavelength] -= step
        stock.channels[optics.fibres.twin[fibre], wavelength] = stock.channels[fibre, wavelength]
        if hop:
            node = optics.fibres.head[fibre]
            stock.ports[node] -= step
            stock.converters[node] -= step * (wavelength != slots.wavelength[slot, hop - 1])
