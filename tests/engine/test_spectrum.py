"""Online policies on a flexible grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import groomsim
from groomsim import Configuration, InputError
from groomsim.engine.online.reference.engine import ReferenceOnlineEngine
from groomsim.engine.spectrum import fragmentation
from groomsim.optical.validity import validated
from random_cases import flexible_case, online
from support import (
    assert_agrees,
    erlang_b,
    flexible,
    flow,
    kaufman_roberts,
    outcome,
    run,
    scenario,
    warnings_allowed,
)

LONG = {"duration": 4000, "warmup": 20, "replications": 8}


@settings(max_examples=120)
@given(st.integers(0, 10**6))
def test_the_engines_agree_exactly(seed):
    with warnings_allowed():
        assert outcome(flexible_case(seed)) == outcome(flexible_case(seed), engine="simpy")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_lightpaths_never_clash_and_are_as_wide_as_their_load(seed, monkeypatch):
    with warnings_allowed():
        network = groomsim.load(flexible_case(seed)).network
    loads, checked = ReferenceOnlineEngine.loads, []

    def check(engine):
        lit = engine._lightpaths.all()
        checked.append(validated(network, (), Configuration([each.lightpath for each in lit], [])))
        for each in lit:
            units = max(1, network.capacity - each.free, each.least_units)
            assert each.lightpath.width == network.width_for(each.lightpath.path, units)
        counted = engine._table.tallies.rate[groomsim.engine.tallies.TALLY.wavelength_links]
        assert counted == sum(network.channels_of(each.lightpath) for each in lit)
        return loads(engine)

    monkeypatch.setattr(ReferenceOnlineEngine, "loads", check)
    with warnings_allowed():
        run(flexible_case(seed), engine="simpy")
    assert checked


def one_fibre(flows, slots, guard=1, capacity=100, **policy):
    document = scenario("calls", flows, capacity=capacity, policy=online(**policy), **LONG)
    return flexible(document, slots, guard)


@pytest.mark.parametrize("rule", ["first-fit", "last-fit", "best-fit", "exact-fit", "mscl"])
def test_calls_of_one_size_are_erlang(rule):
    document = one_fibre([flow("A", "B", 8 * 6, size=6)], 70, grooming="none", assignment=rule)
    found = outcome(document)
    assert_agrees(found["blocking"], erlang_b(8, 10))
    assert_agrees(found["slot_links"], 7 * 8 * (1 - erlang_b(8, 10)))


def test_with_defragmentation_only_the_number_of_slots_matters():
    flows = [flow("A", "B", 4 * 1, size=1), flow("A", "B", 2 * 5, size=5)]
    small, large = kaufman_roberts(24, [(2, 4), (6, 2)])
    found = outcome(one_fibre(flows, 24, grooming="none", defragment="rejection"))
    assert_agrees(found["blocking"], (4 * small + 2 * large) / 6)
    assert found["retunings"]["mean"] > 0
    assert not found["rejected_by_reason"]["fragmented"]
    assert outcome(one_fibre(flows, 24, grooming="none"))["rejected_by_reason"]["fragmented"]


def test_groomed_calls_share_one_guard():
    flows = [flow("A", "B", 4 * 1, size=1), flow("A", "B", 2 * 5, size=5)]
    small, large = kaufman_roberts(21, [(1, 4), (5, 2)])
    found = outcome(one_fibre(flows, 24, guard=3, grooming="single-hop"))
    assert_agrees(found["blocking"], (4 * small + 2 * large) / 6)


def test_a_lightpath_beyond_every_reach_is_out_of_reach_but_two_are_not():
    def found(grooming):
        flows, policy = [flow("A", "C", 1)], online(grooming=grooming)
        document = flexible(scenario("calls", flows, links="AB BC", policy=policy), 40)
        document["network"]["spectrum"]["modulations"][0]["reach"] = 150
        with warnings_allowed():
            return outcome(document)

    alone = found("none")
    assert alone["rejected_by_reason"]["out_of_reach"] == alone["offered"] > 0
    assert found("multi-hop")["rejected"] == 0


def test_fragmentation_is_the_share_of_free_slots_outside_the_largest_gap():
    rows = ["..x...x.", "xxxxxxxx", "........"]
    free = np.array([[slot == "." for slot in row] for row in rows])
    assert fragmentation(free) == pytest.approx((3 / 6 + 0 + 0) / 3)


@pytest.mark.parametrize(
    ("is_flexible", "keys", "words"),
    [
        (False, {"assignment": "mscl"}, "needs network.spectrum"),
        (False, {"path_choice": "best"}, "needs network.spectrum"),
        (False, {"defragment": 1}, "needs network.spectrum"),
        (False, {"order": "km"}, "length of every link"),
        (True, {"assignment": "most-used"}, "cannot be used with network.spectrum"),
        (True, {"recovery": "shared"}, "cannot honour network.spectrum"),
        (True, {"grooming": "none", "hold_time": 1}, "has no effect"),
        (True, {"defragment": "never"}, "defragment"),
    ],
)
def test_rules_that_do_not_suit_the_grid_are_refused(is_flexible, keys, words):
    document = scenario("calls", [flow("A", "B", 1)], policy=online(**keys))
    with pytest.raises(InputError, match=words):
        groomsim.load(flexible(document, 40) if is_flexible else document)


def test_on_a_fixed_grid_without_grooming_each_call_takes_a_wavelength():
    document = scenario("calls", [flow("A", "B", 3)], policy=online(grooming="none"), **LONG)
    assert_agrees(outcome(document)["blocking"], erlang_b(3, 4))


@pytest.mark.slow
def test_the_standard_benchmark():
    """Against the 95% intervals of an independent simulator, widened to twice their size."""
    found = run("deeprmsa")["policies"]
    for name, blocking in {"first-fit-by-km": 0.0488, "first-fit": 0.0317}.items():
        assert found[name]["blocking"]["mean"] == pytest.approx(blocking, abs=0.0016)
    assert found["mscl"]["blocking"]["high"] < 0.02
