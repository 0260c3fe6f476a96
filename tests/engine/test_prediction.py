"""The reduced-load fixed point against closed forms, a second solver and simulation."""

import pytest
from scipy.optimize import brentq

from support import erlang_b, flow, kaufman_roberts, outcome, plan, scenario


def test_it_is_exact_on_one_lightpath():
    document = scenario("calls", [flow("A", "B", 6), flow("A", "B", 6, size=3)])
    exact, predicted = kaufman_roberts(16, [(1, 6), (3, 2)]), plan(document)["predicted"]
    assert predicted["blocking_by_flow"] == pytest.approx(exact)
    assert predicted["blocking"] == pytest.approx((6 * exact[0] + 2 * exact[1]) / 8)
    assert predicted["bandwidth_blocking"] == pytest.approx(sum(exact) / 2)


@pytest.mark.parametrize(("size", "capacity"), [(1, 8), (3, 8), (1, 5000)])
def test_parallel_lightpaths_are_one_group_of_servers(size, capacity):
    policy = {"design": {"use": "fixed", "lightpaths": [["A", "B"]] * 2}}
    servers = 2 * (capacity // size)
    flows = [flow("A", "B", servers * size, size=size)]
    predicted = plan(scenario("calls", flows, capacity=capacity, policy=policy))["predicted"]
    assert predicted["blocking"] == pytest.approx(erlang_b(servers, servers))


@pytest.mark.parametrize("load", [8, 14, 300])
def test_it_solves_erlangs_fixed_point_on_a_ring(load):
    flows = [flow(a, b, load / 2, via=[stop]) for a, stop, b in ("ABC", "BCA", "CAB")]
    each = brentq(lambda b: b - erlang_b(load * (1 - b), 16), 0, 1)
    predicted = plan(scenario("calls", flows, links="AB BC CA"))["predicted"]
    assert predicted["blocking"] == pytest.approx(1 - (1 - each) ** 2, rel=1e-6)


def test_a_run_sets_it_beside_the_simulation():
    flows = [flow(a, b, 4 * size, size=size) for a, b in ("AB", "BC", "AC") for size in (1, 3)]
    document = scenario("calls", flows, links="AB BC", capacity=36, duration=2000, warmup=10)
    result = outcome(document)
    assert result["predicted"] == plan(document)["predicted"]
    assert result["predicted"]["blocking"] == pytest.approx(result["blocking"]["mean"], rel=0.1)


def test_there_is_none_where_its_assumptions_fail():
    one, reserved = [flow("A", "B", 6)], {"design": "fixed", "spare": "equal"}
    for document in (
        scenario("calls", one, policy=reserved),
        scenario("calls", one, policy={"use": "online", "start": "fixed"}),
        scenario("calls", one, traffic={"node_limit": 9}),
        scenario("calls", [flow("A", "B", [6, 7])], traffic={"step": 1}),
    ):
        assert plan(document)["predicted"] is outcome(document)["predicted"] is None
