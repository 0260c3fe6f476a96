"""Planned policies on a flexible grid."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import groomsim
from groomsim import PolicyError
from groomsim.optimize.multihour import MultihourProblem, SearchSettings
from groomsim.optimize.multihour.search import anneal, construct
from groomsim.optimize.multihour.state import Snapshot, initial_state, scratch_for
from support import (
    assert_agrees,
    erlang_b,
    flexible,
    flow,
    outcome,
    plan,
    scenario,
    warnings_allowed,
)

NEAR_AND_FAR = [
    {"name": "near", "reach": 100, "units": 4},
    {"name": "far", "reach": 900, "units": 1},
]


def ring(seed, policy, slots=60, model="tracking", **run):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(itertools.permutations("ABCDE", 2)))[:9].tolist()
    flows = [flow(a, b, rng.integers(1, 14, 2).tolist()) for a, b in pairs]
    traffic = {"step": 2, "duplex": bool(seed % 2)}
    links = "AB BC CD DE EA BD"
    document = scenario(
        model, flows, links=links, capacity=24, traffic=traffic, policy=policy, **run
    )
    document = flexible(document, slots, guard=seed % 3)
    document["network"]["spectrum"]["modulations"] = NEAR_AND_FAR
    return document


def assert_holds(document, configuration, load_factor=1.0):
    """Check a plan from its JSON alone."""
    spectrum, flows = document["network"]["spectrum"], document["traffic"]["flows"]
    load, taken = np.zeros((len(configuration["lightpaths"]), 2)), Counter()
    for route in configuration["routes"]:
        load[route["lightpaths"]] += route["share"] * np.array(flows[route["flow"]]["demand"])
    for lightpath, peak in zip(configuration["lightpaths"], load.max(axis=1), strict=True):
        path, (first, count) = lightpath["path"], lightpath["slots"]
        units = 4 if len(path) == 2 else 1
        assert lightpath["modulation"] == ("near" if len(path) == 2 else "far")
        assert count == math.ceil(math.ceil(peak / load_factor - 1e-6) / units) + spectrum["guard"]
        assert 0 <= first <= spectrum["slots"] - count
        fibres = map(
            frozenset if document["traffic"]["duplex"] else tuple, itertools.pairwise(path)
        )
        taken.update(itertools.product(fibres, range(first, first + count)))
    assert max(taken.values()) == 1
    assert {route["flow"] for route in configuration["routes"]} == set(range(len(flows)))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([22, 60]), st.sampled_from([1.0, 0.8]))
def test_a_design_is_valid_and_above_its_bound(seed, slots, load_factor):
    design = {"use": "jcet", "effort": 0.02, "load_factor": load_factor}
    document = ring(seed, {"design": design}, slots)
    planned = plan(document)
    assert_holds(document, planned["configurations"][0], load_factor)
    assert 0 < planned["bound"] <= planned["objective"] + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_the_search_keeps_the_true_cost(seed):
    loaded = groomsim.load(ring(seed, None))
    problem = MultihourProblem(loaded.network, loaded.flows, loaded.forecast.instants, 0.9)
    state = initial_state(problem, None, SearchSettings.change_cost, seed)
    construct(state, scratch := scratch_for(state), np.arange(len(problem.pieces)))
    anneal(state, scratch, 0.3, 5000)
    assert state.cost[0] == pytest.approx(problem.cost(Snapshot(state).configuration(problem)))


@pytest.mark.parametrize(
    ("units", "paths"), [(2, [["A", "B", "C"]]), (24, [["A", "B"], ["B", "C"]])]
)
def test_much_traffic_takes_two_short_lightpaths_and_little_takes_one(units, paths):
    design = {"use": "jcet", "switching_cost": 0.1}
    document = scenario(
        "tracking", [flow("A", "C", units)], links="AB BC", capacity=24, policy={"design": design}
    )
    flexible(document, 60)["network"]["spectrum"]["modulations"] = NEAR_AND_FAR
    assert (
        sorted(each["path"] for each in plan(document)["configurations"][0]["lightpaths"]) == paths
    )


def test_a_shortage_is_given_in_slots():
    document = flexible(scenario("tracking", [flow("A", "B", 30)], policy={"design": "jcet"}), 20)
    with pytest.raises(PolicyError, match="needs 32 slots and has 20"):
        plan(document)


def test_a_lightpath_holds_what_its_slots_carry():
    design = {"use": "fixed", "lightpaths": [["A", "B"]], "load_factor": 0.8}
    document = scenario(
        "calls", [flow("A", "B", 8)], policy={"design": design}, duration=3000, replications=8
    )
    found = outcome(flexible(document, 40))
    assert_agrees(found["blocking"], erlang_b(8, 10))
    assert found["slot_links"]["mean"] == 11


POLICIES = [
    {"design": {"use": "icet", "effort": 0.02, "load_factor": 0.8}, "spare": "mttr"},
    {"design": {"use": "ucmt", "effort": 0.02}, "routing": "overflow", "recovery": "shared"},
    {"design": {"use": "jcet", "effort": 0.02}, "trigger": "priced", "recovery": "restore"},
    {"design": {"use": "jcet", "effort": 0.02}, "trigger": "priced", "recovery": "dedicated"},
    {"design": "fixed", "trigger": "watermark"},
    {"design": {"use": "jcet", "effort": 0.02}, "trigger": "shadow-cost"},
]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_engines_agree_exactly(policy, seed):
    document = ring(seed, policy, 120, "calls", duration=6, replications=1)
    document["failures"] = {"mttf": 12, "repair": 1}
    with warnings_allowed():
        assert outcome(document) == outcome(document, engine="simpy")


def test_priced_widens_and_narrows_in_place_without_dropping():
    flows = [flow("A", "B", [20, 70, 20], forecast=20)]
    trigger = {"use": "priced", "horizon": 1}
    policy = {"design": {"use": "jcet", "load_factor": 0.7}, "trigger": trigger}
    document = scenario(
        "calls", flows, capacity=200, traffic={"step": 12}, policy=policy, duration=36
    )
    found = outcome(flexible(document, 250) | {"costs": {"channel": 1}})
    sizes = [hop["after"] for change in found["changes"] for hop in change["resized"]]
    assert max(sizes) > 70
    assert sizes[-1] < 0.7 * max(sizes)
    assert found["lightpaths_changed"]["mean"] == found["dropped"] == 0


@pytest.mark.parametrize(
    "design",
    [
        "benders",
        "profit",
        {"use": "jcet", "method": "milp"},
    ],
)
def test_other_designs_refuse_by_name(design):
    with pytest.raises(PolicyError, match=r"network\.spectrum"):
        plan(flexible(scenario("calls", [flow("A", "B", 3)], policy={"design": design}), 40))


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_target_blocking_gives_each_lightpath_the_fewest_slots_that_meet_it(seed, size):
    document = ring(seed, {"design": {"use": "jcet", "target_blocking": 0.02, "effort": 0.02}}, 400)
    document["traffic"]["model"], document["network"]["capacity"] = "calls", 50
    for each in document["traffic"]["flows"]:
        each["size"] = size
    loaded, result = groomsim.load(document), plan(document)
    (configuration,), demand = result["configurations"], loaded.forecast.instants
    load = np.zeros((len(configuration["lightpaths"]), len(demand)))
    for route in configuration["routes"]:
        load[route["lightpaths"]] += route["share"] * demand[:, route["flow"]]
    for lightpath, peak in zip(configuration["lightpaths"], load.max(axis=1), strict=True):
        narrower = groomsim.Lightpath(lightpath["path"], (), lightpath["slots"][1] - 1)
        assert erlang_b(peak / size, lightpath["capacity"] // size) <= 0.02 + 1e-6
        assert erlang_b(peak / size, loaded.network.capacity_of(narrower) // size) > 0.02
    assert 0 < result["bound"] <= result["objective"]
