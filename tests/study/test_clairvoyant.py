"""The fewest lightpaths for a matrix, against trying every set of lightpaths."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import groomsim
from groomsim import Flow, GroomsimError
from groomsim.optimize.multihour.fewest import counting_bound, fewest_lightpaths
from support import flow, network, run, scenario


def carries(lit, demands, duplex, nodes):
    """Whether a linear program finds a flow for each demand on lightpaths that hold 1."""
    arcs = [*lit, *(ends[::-1] for ends in lit)] if duplex else lit
    leaving = np.array([[(a == n) - (b == n) for a, b in arcs] for n in range(nodes)])
    supply = [
        units * ((n == a) - (n == b)) for (a, b), units in demands.items() for n in range(nodes)
    ]
    room = np.tile(np.eye(len(lit)), len(demands) * (1 + duplex))
    balance = np.kron(np.eye(len(demands)), leaving)
    return optimize.linprog(
        np.zeros(room.shape[1]), room, np.ones(len(lit)), balance, supply
    ).success


def by_brute_force(demands, duplex, nodes):
    pairs = list((itertools.combinations if duplex else itertools.permutations)(range(nodes), 2))
    choices = (itertools.combinations_with_replacement(pairs, n) for n in itertools.count(1))
    every = itertools.chain.from_iterable(choices)
    return next(len(lit) for lit in every if carries(lit, demands, duplex, nodes))


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))]
)
@pytest.mark.parametrize(("duplex", "nodes"), [(False, 3), (True, 4)])
def test_the_bounds_and_the_design_against_brute_force(duplex, nodes, seed):
    rng, matrix = np.random.default_rng(seed), np.zeros((nodes, nodes))
    pairs = list((itertools.combinations if duplex else itertools.permutations)(range(nodes), 2))
    matrix[tuple(np.transpose(pairs))] = rng.integers(0, 9, len(pairs)) / 10
    truth = by_brute_force({pair: matrix[pair] for pair in pairs}, duplex, nodes)
    net = network("AB BC CA" if nodes == 3 else "AB BC CD DA", 8, duplex=duplex)
    flows = [Flow("ABCD"[a], "ABCD"[b]) for a, b in pairs]
    demand = 10 * np.array([matrix[pair] for pair in pairs])
    assert fewest_lightpaths(net, flows, demand, 0.01) == (truth, truth)
    assert truth - 2 <= counting_bound(matrix, duplex) <= truth


def test_each_part_of_the_counting_bound_is_the_best_somewhere():
    everyone = 1 - np.eye(7)
    star = np.zeros((7, 7))
    star[0, 1:] = 0.01
    assert counting_bound(0.001 * everyone, False) == 7  # each node sends
    assert counting_bound(star, True) == 6  # the nodes must be joined
    assert counting_bound(0.5 * everyone, False) == 28  # n + n / 2 is at least twice 21


def document(demand, **more):
    flows = [flow("A", "B", demand)]
    return scenario("replay", flows, traffic={"step": 2}, replications=1, clairvoyant=True, **more)


def test_the_steps_are_weighted_by_their_measured_time(tmp_path):
    loaded = groomsim.load(document([40, 5, 0, 20], warmup=1, duration=6, bins=2))
    result = groomsim.run(loaded, jobs=1, out=tmp_path / "results")
    assert result.to_dict()["clairvoyant"] == {
        "lightpaths": dict.fromkeys(("bound", "found"), pytest.approx(7 / 6)),
        "series": dict.fromkeys(("bound", "found"), pytest.approx([5 / 3, 2 / 3])),
    }
    assert "need 1.2 lightpaths on average" in result.to_dict()["verdict"][-1]
    assert groomsim.load_results(tmp_path / "results").to_dict() == result.to_dict()


@pytest.mark.filterwarnings("ignore::groomsim.InputWarning")
def test_a_matrix_that_does_not_fit_has_a_bound_and_no_design():
    got = run(document([5, 80], duration=4, bins=2))
    assert got["clairvoyant"]["lightpaths"] == {"bound": 3, "found": None}
    assert got["clairvoyant"]["series"]["found"] == [1, None]
    assert "no design was found" in got["verdict"][-1]


def test_traffic_without_matrices_is_refused():
    flows = [flow("A", "B", 5, up=1, down=1)]
    with pytest.raises(GroomsimError, match="clairvoyant cannot be used with birth-death"):
        run(scenario("birth-death", flows, clairvoyant=True))


@pytest.mark.parametrize(
    ("demand", "load", "lightpaths"), [(10.4, 1, 1), (10.5, 1, 2), (5.2, 2, 1)]
)
def test_under_replay_it_is_for_the_whole_units_that_are_offered(demand, load, lightpaths):
    keys = {"capacity": 10, "traffic": {"load": load}, "clairvoyant": True}
    got = run(scenario("replay", [flow("A", "B", demand)], **keys))["clairvoyant"]["lightpaths"]
    assert got == {"bound": lightpaths, "found": lightpaths}


def test_a_limit_that_cuts_the_matrices_is_refused():
    document = scenario(
        "tracking", [flow("A", "B", 40)], traffic={"node_limit": 5}, clairvoyant=True
    )
    with pytest.raises(GroomsimError, match="node_limit"):
        run(document)
