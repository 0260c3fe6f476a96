"""The engine against results that can be worked out."""

import itertools
import math

import pytest

from support import assert_agrees, erlang_b, flow, kaufman_roberts, outcome, plan, scenario

LONG = {"duration": 4000, "warmup": 20, "replications": 12}


def test_erlang_b():
    got = outcome(scenario("tracking", [flow("A", "B", 12)], **LONG))
    assert_agrees(got["blocking"], erlang_b(12, 16))
    assert_agrees(got["carried"], 12 * (1 - erlang_b(12, 16)))


def test_kaufman_roberts():
    classes = [(1, 14.0), (3, 4.0), (12, 1.0)]
    flows = [flow("A", "B", size * load, size=size) for size, load in classes]
    got = outcome(scenario("calls", flows, capacity=48, **LONG))
    truths = kaufman_roberts(48, classes)
    for (size, _), truth, by_flow in zip(classes, truths, got["blocking_by_flow"], strict=True):
        assert_agrees(got["blocking_by_size"][str(size)], truth)
        assert by_flow == got["blocking_by_size"][str(size)]
    units = [size * load for size, load in classes]
    assert_agrees(
        got["bandwidth_blocking"], sum(map(math.prod, zip(units, truths, strict=True))) / 38
    )


@pytest.mark.parametrize("lower", [0, 2])
def test_lost_increments_are_an_mm1k_queue(lower):
    flows = [flow("A", "B", 3, up=9, down=10, lower=lower)]
    got = outcome(scenario("birth-death", flows, capacity=8, **LONG))
    states = 9 - lower
    assert_agrees(got["blocking"], 0.9 ** (states - 1) / sum(0.9**n for n in range(states)))


def test_a_flow_does_not_ask_past_its_upper_bound():
    got = outcome(
        scenario("birth-death", [flow("A", "B", 1, up=1, down=1, upper=4)], capacity=4, **LONG)
    )
    assert got["rejected"] == 0
    assert_agrees(got["carried"], 2)


def test_rates_may_vary_by_step():
    flows = [flow("A", "B", 0, up=[30, 0], down=[0, 1000])]
    document = scenario(
        "birth-death", flows, capacity=99, traffic={"step": 1}, bins=10, replications=40
    )
    offered = outcome(document)["series"]["offered"]
    assert offered[1::2] == [0] * 5
    assert offered[::2] == pytest.approx([30] * 5, rel=0.1)


def test_a_loss_network_has_the_product_form():
    flows = [flow("A", "B", 2), flow("B", "C", 3), flow("A", "C", 1.5)]
    weights = {
        (x, y, z): math.prod(a**n / math.factorial(n) for a, n in [(2, x), (3, y), (1.5, z)])
        for x, y, z in itertools.product(range(6), repeat=3)
        if x + z <= 5 and y + z <= 5
    }
    total = sum(weights.values())
    got = outcome(scenario("tracking", flows, links="AB BC", capacity=5, **LONG))
    blocked = sum(w for (x, y, z), w in weights.items() if max(x, y) + z == 5)
    assert_agrees(got["blocking_by_flow"][2], blocked / total)
    assert_agrees(got["electronic_switching"], sum(w * z for (*_, z), w in weights.items()) / total)


def test_parallel_lightpaths_are_one_trunk_group():
    design = {"use": "fixed", "lightpaths": [["A", "B"]] * 2}
    got = outcome(
        scenario("tracking", [flow("A", "B", 12)], capacity=8, policy={"design": design}, **LONG)
    )
    assert_agrees(got["blocking"], erlang_b(12, 16))


def test_a_router_limits_what_enters_it():
    document = scenario("tracking", [flow("A", "B", 4)], network={"router_capacity": 5}, **LONG)
    got = outcome(document)
    assert_agrees(got["blocking"], erlang_b(4, 5))
    assert got["rejected_by_reason"]["router_full"] == got["rejected"]


def test_duplex_flows_of_both_directions_share_a_lightpath():
    flows = [flow("A", "B", 5), flow("B", "A", 7)]
    got = outcome(scenario("tracking", flows, traffic={"duplex": True}, **LONG))
    assert_agrees(got["blocking"], erlang_b(12, 16))
    assert (got["lightpaths"]["mean"], got["wavelength_links"]["mean"]) == pytest.approx((1, 2))


def test_reserved_flows_are_separate_trunk_groups():
    policy = {"design": "fixed", "spare": "mttr"}
    got = outcome(
        scenario("tracking", [flow("A", "B", 6)] * 2, policy=policy, **LONG | {"replications": 30})
    )
    # The reservations depend on the starting levels, but no split beats the even one.
    assert got["blocking"]["low"] > 0.99 * erlang_b(6, 8) > erlang_b(12, 16)
    assert got["rejected_by_reason"]["reservation_spent"] > 0


@pytest.mark.slow
def test_time_to_rejection_is_the_first_passage_time():
    # Huang's (3.11): level 2 with spare 3 and r = 1 lasts (s + 1)(s + 2t + 2) / 2γ.
    flows = [flow("A", "B", 2, up=2, down=2)]
    policy = {"design": "fixed", "spare": "mttr"}
    document = scenario(
        "birth-death", flows, capacity=5, policy=policy, duration=200, replications=600, bins=1
    )
    assert plan(document)["spare"]["mttr_exponential"] == pytest.approx(4 * 9 / 4)
    assert_agrees(outcome(document)["ttr"], 9, precision=0.1)


def test_the_start_is_a_steady_state_and_its_excess_is_unplaced():
    document = scenario(
        "tracking", [flow("A", "B", 100)], capacity=50, duration=1e-3, replications=100, bins=1
    )
    got = outcome(document)
    assert got["unplaced"] / 100 == pytest.approx(50, abs=3)
    assert got["offered"] < 30


def test_offered_requests_follow_the_matrices_and_surges():
    surge = {"start": 3, "duration": 1, "factor": 3}
    traffic = {"step": 1, "holding": 0.01, "surges": [surge]}
    document = scenario(
        "tracking", [flow("A", "B", [100, 50])], traffic=traffic, duration=4, bins=4
    )
    assert outcome(document)["series"]["offered"] == pytest.approx([1e4, 5e3, 1e4, 15e3], rel=0.03)
