"""Online grooming against its twin, closed forms, brute force, and cases worked by hand."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import groomsim
from groomsim import Configuration, InputError, PolicyError
from groomsim.engine.online.reference.engine import ReferenceOnlineEngine
from groomsim.model.network import Link, Network, Node
from groomsim.optical.paths import Candidates
from groomsim.optical.validity import validated
from groomsim.optimize.grooming import GroomingRules, Weights
from random_cases import Standing, online, random_case
from support import (
    assert_agrees,
    erlang_b,
    flow,
    kaufman_roberts,
    outcome,
    plan,
    run,
    scenario,
    warnings_allowed,
)

LONG = {"duration": 3000, "warmup": 20, "replications": 8}


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_the_engines_agree_exactly(seed):
    with warnings_allowed():
        assert outcome(random_case(seed)) == outcome(random_case(seed), engine="simpy")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_the_lightpaths_always_pass_the_check_of_a_configuration(seed, monkeypatch):
    network = groomsim.load(random_case(seed)).network
    loads, checked = ReferenceOnlineEngine.loads, []

    def check(engine):
        lit = [each for parallel in engine._lightpaths.lit.values() for each in parallel]
        configuration = Configuration([each.lightpath for each in lit], [])
        checked.extend(validated(network, (), configuration).lightpaths)
        assert all(each.lightpath.wavelengths and each.free >= 0 for each in lit)
        assert engine._lightpaths.free.routers.min() >= 0
        return loads(engine)

    monkeypatch.setattr(ReferenceOnlineEngine, "loads", check)
    with warnings_allowed():
        run(random_case(seed), engine="simpy")
    assert checked


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_candidate_paths_are_the_first_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(7, 0.45, seed=seed)
    km = {frozenset(edge): int(rng.integers(1, 4)) for edge in graph.edges}
    opaque, reach = {n for n in graph if rng.random() < 0.15}, [None, 5][rng.integers(2)]
    nodes = tuple(Node(str(n), switch_ports=0 if n in opaque else None) for n in graph)
    links = tuple(Link(tuple(map(str, ends)), 1, length) for ends, length in km.items())
    candidates = Candidates(Network(nodes, links, 1, reach=reach))
    for a, b in itertools.combinations(graph, 2):
        every = sorted(
            (len(path), sum(km[frozenset(hop)] for hop in itertools.pairwise(path)), tuple(path))
            for path in nx.all_simple_paths(graph, a, b)
            if not opaque & set(path[1:-1])
        )
        first = [path for _, length, path in every if length <= (reach or 99)][:5]
        assert candidates.between(a, b, 5) == first
        assert candidates.between(b, a, 5) == [path[::-1] for path in first]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wavelengths", "fibres", "capacity", "assignment"),
    [
        (4, 1, 3, "first-fit"),
        (3, 4, 1, "most-used"),
        (96, 1, 1, "random"),
        (320, 1, 1, "first-fit"),
    ],
)
def test_one_link_follows_erlang(wavelengths, fibres, capacity, assignment):
    servers = wavelengths * fibres * capacity
    document = scenario(
        "calls",
        [flow("A", "B", servers)],
        capacity=capacity,
        network={"wavelengths": wavelengths, "fibres": fibres},
        policy=online(assignment=assignment),
        **LONG | {"duration": 100_000 / servers},
    )
    with warnings_allowed():
        result = outcome(document)
    assert_agrees(result["blocking"], erlang_b(servers, servers), 0.08)
    assert_agrees(result["carried"], servers * (1 - erlang_b(servers, servers)))


@pytest.mark.parametrize(
    ("grooming", "network", "reason"),
    [
        ("single-hop", {}, "no_wavelength"),
        ("multi-hop", {}, "no_wavelength"),
        ("multi-hop", {"bypass": False}, "lightpath_full"),
    ],
)
@pytest.mark.parametrize("duplex", [False, True])
def test_a_line_with_full_conversion_has_the_product_form(grooming, network, reason, duplex):
    flows = [flow("A", "B", 2), flow("B", "C", 1), flow(*("CA" if duplex else "AC"), 1.5)]
    states = {
        (a, b, c): 2**a * 1.5**c / math.prod(map(math.factorial, (a, b, c)))
        for a, b, c in itertools.product(range(5), repeat=3)
        if max(a, b) + c <= 4
    }
    exact = sum(p for (a, b, c), p in states.items() if max(a, b) + c == 4) / sum(states.values())
    keys = {"network": network, "traffic": {"duplex": duplex}, "policy": online(grooming=grooming)}
    result = outcome(scenario("calls", flows, links="AB BC", capacity=1, **keys, **LONG))
    assert_agrees(result["blocking_by_flow"][2], exact)
    assert [name for name, each in result["rejected_by_flow"].items() if each[2]] == [reason]


def two_sizes(**keys):
    flows = [flow("A", "B", 5), flow("A", "B", 4, size=4)]
    network = {"wavelengths": 1}
    return scenario("calls", flows, capacity=12, network=network, policy=online(**keys), **LONG)


def test_sizes_on_one_lightpath_follow_kaufman_and_roberts():
    result, (small, large) = outcome(two_sizes()), kaufman_roberts(12, [(1, 5), (4, 1)])
    assert_agrees(result["blocking_by_size"]["1"], small)
    assert_agrees(result["blocking_by_size"]["4"], large)
    fairness = result["fairness"]
    assert_agrees(fairness["ratio"], small / large, 0.08)
    assert_agrees(fairness["capacity_ratio"], small / (1 - (1 - large) ** 0.25), 0.08)
    assert_agrees(fairness["jain"], (small + large) ** 2 / 2 / (small**2 + large**2))


def test_protecting_the_largest_size_evens_out_blocking():
    result = outcome(two_sizes(protect=4))
    assert_agrees(result["fairness"]["ratio"], 1)
    assert result["rejected_by_reason"]["refused"] > 0


def test_an_empty_lightpath_stays_for_the_hold_time():
    document = scenario("calls", [flow("A", "B", 0.5)], policy=online(hold_time=1), **LONG)
    # It is dark when no call has been present for the whole of the hold time.
    assert_agrees(outcome(document)["lightpaths"], 1 - np.exp(-0.5) * np.exp(-0.5 * 1))


@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize("key", ["hold_time", "setup_time"])
def test_a_wait_of_one_step_always_ends_before_the_next_steps_requests(key, engine):
    keys = {"traffic": {"step": "5 min"}, "policy": online(**{key: "5 min"}), "duration": 24}
    result = outcome(scenario("replay", [flow("A", "B", [1, 0])], **keys), engine=engine)
    # A set-up every 10 minutes, and a tear-down before each but the first.
    assert result["lightpaths_changed"]["mean"] == 144 + 143


def test_setting_up_lengthens_each_call_that_needs_it():
    policy = online(setup_time="30 min")
    result = outcome(scenario("calls", [flow("A", "B", 2)], capacity=1, policy=policy, **LONG))
    assert_agrees(result["blocking"], erlang_b(2 * 1.5, 4))
    assert result["provisioning_time"]["mean"] == pytest.approx(0.5)


@pytest.fixture
def decide(tmp_path):
    """The route or reason of each listed call, as "time from to size holding", and the results."""

    def decide(calls, policy, links="AB BC", capacity=4, **network):
        (tmp_path / "calls.txt").write_text("time from to size holding\n" + "\n".join(calls))
        document = scenario("requests", None, links=links, capacity=capacity, network=network)
        document["traffic"] = {"model": "requests", "file": str(tmp_path / "calls.txt")}
        document["run"] |= {"log_requests": True, "replications": 1}
        document["policies"]["p"] = policy
        out = tmp_path / f"out{len(list(tmp_path.iterdir()))}"
        result = outcome(document, out=out)
        rows = [line.split(",") for line in (out / "requests.csv").read_text().splitlines()[1:]]
        return [row[-1] or row[-2] for row in rows], result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("groomsim.report.results.write_report", lambda *_: None)
        yield decide


@pytest.mark.parametrize(
    ("keys", "network", "last"),
    [
        ({"aim": "hops"}, {}, "A>B>C"),
        ({"aim": "lightpaths"}, {}, "A>B | B>C"),
        ({"aim": "wavelength-links"}, {}, "A>B | B>C"),
        ({"weights": {"hop": 5, "new_link": 2}}, {}, "A>B>C"),
        ({"weights": {"hop": 3, "new_link": 2}}, {}, "A>B | B>C"),
        ({"aim": "lightpaths"}, {"grooming": False}, "A>B>C"),
        ({"aim": "hops"}, {"bypass": False}, "A>B | B>C"),
        ({"grooming": "single-hop"}, {"bypass": False}, "no_route"),
        ({}, {"bypass": False, "grooming": False, "transceivers": 1}, "no_route"),
        ({"grooming": "single-hop"}, {"wavelengths": 1}, "no_wavelength"),
        ({"grooming": "single-hop"}, {"transceivers": 1}, "no_transceiver"),
        ({}, {"router_capacity": 1}, "router_full"),
    ],
)
def test_aims_and_nodes_decide_the_route(decide, keys, network, last):
    routes, _ = decide(["0 A B 1 9", "1 B C 1 9", "2 A C 1 1"], online(**keys), **network)
    assert routes == ["A>B", "B>C", last]


def test_a_converter_joins_what_continuity_cannot(decide):
    calls = ["0 A B 4 9", "0 B C 4 1", "0.5 B C 4 9", "2 A C 4 1"]
    for converters, last in ((0, "no_wavelength"), (1, "A>B>C")):
        policy = online(grooming="single-hop")
        assert decide(calls, policy, wavelengths=2, converters=converters)[0][-1] == last


@pytest.mark.parametrize(("parallel", "last"), [("pack", "A>B"), ("spread", "no_wavelength")])
def test_packing_keeps_room_for_a_large_call(decide, parallel, last):
    calls = ["0 A B 2 9", "1 A B 3 9", "2 A B 1 9", "3 A B 2 1"]
    assert decide(calls, online(parallel=parallel), wavelengths=2)[0][-1] == last


def test_rearranging_admits_a_blocked_call_and_is_counted(decide):
    calls = ["0 A B 2 9", "1 A B 3 9", "2 A B 1 9", "3 A B 2 1"]
    routes, result = decide(calls, online(rearrange=1), wavelengths=2)
    assert (routes[-1], result["rerouted"], result["rearrangements"]["mean"]) == ("A>B", 1, 1)


def test_the_first_design_stays_and_more_is_added_on_demand(decide):
    policy = online(start={"use": "fixed", "lightpaths": [["A", "B", "C"]]})
    _, result = decide(["1 A C 4 2", "2 A C 4 3"], policy)
    assert result["lightpaths"]["mean"] == pytest.approx(1 + 3 / 10)
    assert (result["rejected"], result["lightpaths_changed"]["mean"]) == (0, 2)


def test_a_listed_start_need_not_carry_every_flow(decide):
    policy = online(start={"use": "fixed", "lightpaths": [["A", "B"]]})
    routes, result = decide(["1 A C 1 2", "2 C A 1 3"], policy)
    assert routes == ["A>B | B>C", "C>B>A"]
    assert result["lightpaths"]["mean"] == pytest.approx(1 + (2 + 3) / 10)


def test_lightpaths_that_never_change_give_the_results_of_a_planned_policy():
    flows = [flow("A", "C", 9, size=3), flow("A", "B", 7), flow("C", "B", 12, revenue=2)]
    document = scenario("calls", flows, links="AB BC", network={"wavelengths": 1}, duration=50)
    document |= {"costs": {"channel": 1, "transceiver": 2, "routing": 0.1}}
    document["policies"]["q"] = online(start="fixed")
    planned, ours = run(document)["policies"].values()
    assert ours["rejected"] == planned["rejected"] > 0
    for key in ("ttr", "carried", "electronic_switching", "wavelength_links", "profit"):
        assert ours[key] == pytest.approx(planned[key])
    assert ours.keys() == planned.keys()


def test_what_does_not_apply_is_refused():
    def document(**keys):
        return scenario("calls", [flow("A", "B", 1)], policy=online(**keys))

    with pytest.raises(InputError, match="aim needs"):
        run(document(grooming="single-hop", aim="hops"))
    with pytest.raises(InputError, match=r"policies\.p\.start.*no design"):
        run(document(start="jcte"))
    with pytest.raises(PolicyError, match="protect = 17"):
        run(document(protect=17))
    with pytest.raises(PolicyError, match="plans nothing"):
        plan(document())
    with pytest.raises(InputError, match="no law for an online policy"):
        groomsim.ttr(groomsim.load(document(start="fixed")))


@pytest.mark.parametrize(
    "keys",
    [
        {"weights": Weights(-1, 0, 0, 0)},
        {"weights": Weights(math.nan, 0, 0, 0)},
        {"paths": 0},
        {"rearrange": 1.5},
        {"assignment": "worst-fit"},
    ],
)
def test_a_users_own_rules_are_checked(keys):
    class Mine(Standing):
        def grooming_rules(self):
            return GroomingRules(**keys)

    with pytest.raises(PolicyError, match=f"{next(iter(keys))} = "):
        run(scenario("calls", [flow("A", "B", 1)], policy={"use": Mine}))


def test_inspecting_runs_no_code_of_a_first_design(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit\nclass Mine: ...\n")
    policy = online(start=f"{tmp_path / 'mine.py'}:Mine")
    facts = groomsim.inspect(scenario("calls", [flow("A", "B", 1)], policy=policy)).to_dict()
    assert facts["policies"] == ["p"]
