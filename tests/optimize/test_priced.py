"""The priced configuration, against a convex solver and the validity check."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, stats

from groomsim import Configuration, Flow, Lightpath, Route
from groomsim.model.network import Costs, Link, Network, Node
from groomsim.model.pools import Pools
from groomsim.optical.validity import validated
from groomsim.optimize.overflow import overflow
from groomsim.optimize.priced import PricedConfiguration
from support import network

RING = "AB BC CD DA"


def lit_ring(net, flows):
    paths = RING.split() + ([] if net.duplex else [ends[::-1] for ends in RING.split()])
    return validated(net, flows, Configuration([Lightpath(path) for path in paths], []))


@pytest.mark.parametrize("load", [60.0, 95.0, 100.0, 130.0])
def test_the_overflow_is_the_mean_excess_of_a_logistic_load(load):
    excess = stats.logistic(load, 7.0).expect(lambda units: units - 100, lb=100)
    assert overflow(load, 100.0, 7.0) == pytest.approx(excess, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("duplex", "router"), [(False, None), (True, None), (True, 420)])
def test_rerouting_comes_close_to_a_convex_solver(duplex, router, seed):
    net = network(RING, capacity=100, duplex=duplex, router_capacity=router)
    pairs = (itertools.combinations if duplex else itertools.permutations)("ABCD", 2)
    flows = [Flow(*ends) for ends in pairs]
    load = np.random.default_rng(seed).uniform(5, 90, len(flows))
    ring = lit_ring(net, flows)
    graph = (nx.Graph if duplex else nx.DiGraph)(
        [(*each.path, {"hop": hop}) for hop, each in enumerate(ring.lightpaths)]
    )
    routes = [
        Route(index, [graph.edges[edge]["hop"] for edge in path])
        for index, flow in enumerate(flows)
        for path in nx.all_simple_edge_paths(graph, flow.source, flow.target)
    ]
    pools = Pools.of(net, flows, Configuration(ring.lightpaths, routes))
    uses = np.array([[draws.get(p, 0) for draws in pools.draws] for p in range(len(pools.names))])
    scale = np.sqrt(pools.capacity * 3 / math.pi**2 + (0.05 * pools.capacity) ** 2)

    def total(first_way):
        units = np.column_stack([first_way, 1 - first_way]) * load[:, None]
        return scale @ np.logaddexp(0, (uses @ units.ravel() - pools.capacity) / scale)

    least = optimize.minimize(total, np.full(len(flows), 0.5), bounds=[(0, 1)] * len(flows)).fun
    best = PricedConfiguration(net, flows, ring).rerouted(load)
    assert least - 1e-4 <= best.overflow(load) <= 1.03 * least + 0.3
    loads = Pools.of(net, flows, validated(net, flows, best.configuration)).load(load)
    by_hand = scale @ np.logaddexp(0, (loads - pools.capacity) / scale)
    assert best.overflow(load) == pytest.approx(by_hand)


@pytest.mark.parametrize("seed", range(25))
def test_every_change_is_within_the_limits(seed):
    draw = random.Random(seed)
    nodes = tuple(
        Node(
            name,
            transceivers=draw.choice([None, 2, 3]),
            switch_ports=draw.choice([None, 0, 1]),
            converters=draw.choice([None, 0, 1]),
            router_capacity=draw.choice([None, 300]),
            grooming=draw.random() < 0.8,
        )
        for name in "ABCD"
    )
    links = tuple(Link(tuple(ends), draw.choice([1, 2, 3]), km=100) for ends in RING.split())
    net = Network(nodes, links, 50, draw.random() < 0.5, reach=draw.choice([None, 100, 200]))
    flows = [Flow(*ends) for ends in itertools.permutations("ABCD", 2)]
    priced, changes = PricedConfiguration(net, flows, Configuration([], [])), 0
    for _ in range(8):
        load = np.array([draw.uniform(0, 60) for _ in flows])
        priced = priced.connected(load)
        for changed in [*priced.additions(load, 0.1), priced.without(0, load)]:
            assert validated(net, flows, changed.configuration) == changed.configuration
            shares = np.zeros(len(flows))
            for route in changed.configuration.routes:
                shares[route.flow] += route.share
            assert shares == pytest.approx(changed.routed * 1.0)
            changes += 1
        priced = next(priced.additions(load, 0.1), changed)
    assert changes >= 8


def test_a_flow_beyond_reach_is_connected_by_a_chain():
    links = tuple(Link(tuple(ends), 1, km=100) for ends in ("AB", "BC", "CD", "DE"))
    net, flows = Network(tuple(map(Node, "ABCDE")), links, 10, reach=200), [Flow("A", "E")]
    joined = PricedConfiguration(net, flows, Configuration([], [])).connected(np.ones(1))
    assert list(map(str, joined.lightpaths)) == ["A>B>C", "C>D>E"]
    assert joined.configuration.routes == (Route(0, [0, 1]),)


def test_a_lightpath_weighs_its_links_or_else_its_cost():
    def weight(**costs):
        plain = network(RING)
        net = Network(plain.nodes, plain.links, 10, costs=Costs(**costs))
        priced = PricedConfiguration(net, [Flow("A", "B")], Configuration([], []))
        return priced.weight(Lightpath("ABCD", [0, 0, 0]))

    assert (weight(), weight(transceiver=5), weight(channel=2, transceiver=1)) == (3, 1, 2)
