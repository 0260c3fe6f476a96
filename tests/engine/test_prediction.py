"""The reduced-load fixed point against closed forms, a second solver and simulation."""

import itertools

import pytest
from scipy.optimize import brentq

from groomsim import Configuration, Lightpath, Route
from groomsim.theory.reduced_load import _no_room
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


def two_ways(shares, demand, **keys):
    """From A to B directly, or by way of C."""

    class Design:
        def design(self, brief):
            routes = [
                Route(0, way, share) for way, share in zip([[1, 2], [0]], shares, strict=True)
            ]
            return Configuration([Lightpath(path) for path in ("AB", "AC", "CB")], routes)

    flows, policy = [flow("A", "B", demand)], {"design": Design}
    return plan(scenario("calls", flows, links="AB BC CA", policy=policy, **keys))["predicted"]


def test_an_overflow_route_is_offered_what_the_first_loses():
    first = erlang_b(12, 8)
    each = brentq(lambda b: b - erlang_b(12 * first * (1 - b), 8), 0, 1)
    predicted = two_ways([0, 1], 12, capacity=8)
    assert predicted["blocking"] == pytest.approx(first * (1 - (1 - each) ** 2), rel=1e-6)


def test_a_split_flow_overflows_both_ways():
    direct = each = 0.0
    for _ in range(500):
        around = 1 - (1 - each) ** 2
        direct = erlang_b(12 * (0.75 + 0.25 * around), 8)
        each = erlang_b(12 * (0.25 + 0.75 * direct) * (1 - each), 8)
    predicted = two_ways([0.25, 0.75], 12, capacity=8)
    assert predicted["blocking"] == pytest.approx(direct * around, rel=1e-6)


def test_a_router_on_all_of_a_flows_routes_blocks_it_once():
    predicted = two_ways(
        [0.5, 0.5], 8, capacity=80, network={"nodes": {"B": {"router_capacity": 10}}}
    )
    assert predicted["blocking"] == pytest.approx(erlang_b(8, 10))


@pytest.mark.parametrize(("parts", "each", "size"), [(1, 5, 3), (3, 5, 3), (4, 4, 4), (2, 3, 6)])
def test_the_chance_of_no_room_counts_every_spread(parts, each, size):
    spreads = list(itertools.product(range(each + 1), repeat=parts))
    chances = _no_room(parts, each, size).tolist()
    for free in range(parts * each + 1):
        full = [max(spread) < size for spread in spreads if sum(spread) == free]
        assert (chances[free] if free < len(chances) else 0) == pytest.approx(sum(full) / len(full))


def test_a_large_call_must_fit_in_one_of_the_parallel_lightpaths():
    flows = [
        flow("A", "B", units, size=size) for size, units in ((1, 9), (4, 16), (16, 11), (64, 64))
    ]
    policy = {"design": {"use": "fixed", "lightpaths": [["A", "B"]] * 3}}
    result = outcome(scenario("calls", flows, capacity=64, policy=policy, duration=2000))
    # As one pool of 192 units, it would be a fifth of this.
    simulated = result["bandwidth_blocking"]["mean"]
    assert result["predicted"]["bandwidth_blocking"] == pytest.approx(simulated, rel=0.25)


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
