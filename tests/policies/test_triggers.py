"""When each trigger fires, on traffic that is known to the unit."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import groomsim
from groomsim import Configuration, Flow, InputError, Lightpath, Route
from groomsim.optical.validity import validated
from groomsim.optimize.watermark import Adaptation
from support import flow, network, outcome, scenario, warnings_allowed

ICET = {"use": "icet", "effort": 0.05, "load_factor": 0.7}
LINEAR = {"use": "benders", "utility": "linear"}


def stepping(levels, trigger, **more):
    """One flow, an hour at each level, on lightpaths of 100 units."""
    return (
        scenario(
            "replay",
            [flow("A", "B", levels, forecast=levels[0])],
            capacity=100,
            network={"wavelengths": 16},
            traffic={"step": 1},
            policy={"design": ICET, "trigger": trigger},
            duration=len(levels),
        )
        | more
    )


def fired(*arguments, **more):
    return [change["time"] for change in outcome(stepping(*arguments, **more))["changes"]]


RAMP = [60, 130, 200, 270, 340, 410, 480, 550]


def test_periodic_keeps_its_beat_through_a_delay():
    changes = outcome(stepping(RAMP, {"use": "periodic", "period": 2, "delay": 0.5}))["changes"]
    assert [(c["decided"], c["time"]) for c in changes] == [(2, 2.5), (4, 4.5), (6, 6.5)]


def test_the_log_says_what_changed_and_what_capacity_was_worth():
    (change,) = outcome(stepping([60, 95, 95], {"use": "periodic", "period": 1}))["changes"]
    assert (change["reason"], change["added"], change["removed"]) == ("periodic", ["A>B"], [])
    worth = pytest.approx(stats.norm.sf(100, 95, np.sqrt(95)), rel=1e-3)
    assert change["shadow_costs"] == [{"hop": "A>B", "cost": worth}]


def test_rejection_fires_at_once_and_then_cools_down():
    def times(**keys):
        document = stepping(RAMP, {"use": "rejection", **keys})
        document["traffic"] |= {"model": "tracking", "holding": "1 min"}
        return np.array([change["time"] for change in outcome(document)["changes"]])

    eager, patient = times(window="10 min"), times(cooldown=3)
    assert 1 < patient[0] < 1.1
    assert np.diff(patient).min() >= 3
    assert len(eager) > len(patient)


@pytest.mark.parametrize(("rate", "times"), [(0.23, [2]), (0.24, [])])
def test_a_rate_of_rejections(rate, times):
    """Of the 130 units that are wanted in the second hour, 30 are lacking."""
    assert fired([60, 130, 60], {"use": "rejection", "rate": rate}) == times


def test_watermark_changes_one_lightpath_in_a_period():
    got = outcome(stepping([60, 300, 300, 10, 10], {"use": "watermark", "period": 0.25}))
    assert {(c["set_up"], c["torn_down"]) for c in got["changes"]} == {(1, 0), (0, 1)}
    assert [c["time"] for c in got["changes"]] == [1.25, 1.5, 1.75, 3.25, 3.5, 3.75]


def test_watermark_lights_a_path_for_the_largest_traffic_on_the_fullest_lightpath():
    flows, line = [Flow("A", "B"), Flow("A", "C")], network("AB BC")
    start = Configuration([Lightpath("AB"), Lightpath("BC")], [Route(0, [0]), Route(1, [0, 1])])
    start = validated(line, flows, start)
    grown = Adaptation(line, flows, start, np.array([3.0, 6.0])).add(0.8)
    assert (str(grown.lightpaths[2]), grown.routes[1]) == ("A>B>C", Route(1, [2]))
    # B>C is idle and goes first. A>B>C cannot go while its traffic would overfill A>B.
    assert Adaptation(line, flows, grown, np.array([7.0, 2.0])).remove(0.3, 0.8).lightpaths == (
        grown.lightpaths[0],
        grown.lightpaths[2],
    )
    assert Adaptation(line, flows, start, np.array([1.0, 1.0])).remove(0.3, 0.8) is None


def test_watermark_finds_the_one_path_in_reach_among_many_of_fewer_hops():
    links = [[a, b, 10] for a, b in itertools.pairwise("AXYB")]
    links += [[end, f"far{i}", 900] for i in range(9) for end in "AB"]
    document = scenario("replay", [flow("A", "B", 7)], capacity=8)
    document["network"] |= {"links": links, "wavelengths": 2, "reach": 1000}
    loaded = groomsim.load(document)
    lit = Configuration([Lightpath("AXYB", [0, 0, 0])], [Route(0, [0])])
    grown = Adaptation(loaded.network, loaded.flows, lit, np.array([7.0])).add(0.8)
    assert grown.lightpaths[1] == Lightpath("AXYB", [1, 1, 1])


def test_watermark_takes_a_slower_mode_where_the_fastest_has_no_room():
    modes = [{"capacity": 400, "slots": 7}, {"capacity": 200, "slots": 5}]
    document = scenario("replay", [flow("A", "B", 390)])
    document["network"] = {"links": [["A", "B", 100]], "spectrum": {"slots": 12}}
    loaded = groomsim.load(document, {"network.equipment": {"any": {"modes": modes}}})
    lit = validated(loaded.network, loaded.flows, Configuration([Lightpath("AB")], [Route(0, [0])]))
    grown = Adaptation(loaded.network, loaded.flows, lit, np.array([390.0])).add(0.8)
    assert [each.width for each in grown.lightpaths] == [7, 5]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_any_run_of_adaptations_stays_valid_and_strands_no_flow(seed, duplex):
    rng = np.random.default_rng(seed)
    ring = network("AB BC CD DA", 3, duplex=duplex, transceivers=4, converters=0)
    flows = [Flow(*ends) for ends in itertools.permutations("ABCD", 2)]
    now = Configuration((), ())
    for _ in range(25):
        step = Adaptation(ring, flows, now, rng.exponential(3, 12) * (rng.random(12) < 0.3))
        after = validated(ring, flows, step.remove(0.3, 0.8) or step.add(0.8) or now)
        assert len(set(after.lightpaths) ^ set(now.lightpaths)) <= 1
        assert {route.flow for route in now.routes} <= {route.flow for route in after.routes}
        now = after


def test_shadow_cost_cools_down():
    assert fired(RAMP, "shadow-cost")[:2] == [2, 3]
    assert fired(RAMP, {"use": "shadow-cost", "cooldown": 3}) == [2, 5]


@pytest.mark.parametrize(("hysteresis", "times"), [(0, [2, 3]), (1, [2])])
def test_hysteresis_holds_back_a_reversal(hysteresis, times):
    assert fired([60, 150, 110, 110], {"use": "shadow-cost", "hysteresis": hysteresis}) == times


@pytest.mark.parametrize(("cost", "times"), [(270, [2]), (290, [])])
def test_a_rise_must_outweigh_the_stated_cost(cost, times):
    """The shadow cost goes from 0 to 1 over 140 units: a gain of 70 an hour, for 4 hours."""
    assert fired([60, 200, 200], {"use": "shadow-cost", "cost": cost}) == times


@pytest.mark.parametrize(("cost", "times"), [(55, [2]), (57, [])])
def test_a_fall_must_outweigh_it_too(cost, times):
    """140 units are freed, at 10 for each 100: a gain of 14 an hour, for 4 hours."""
    trigger = {"use": "shadow-cost", "cost": cost}
    assert fired([200, 60, 60], trigger, costs={"channel": 10}) == times


def test_shadow_costs_are_recorded_for_the_report():
    signals = outcome(stepping([60, 200, 200, 200], "shadow-cost"))["trace"]["signals"]
    assert next(iter(signals.values()))["value"] == pytest.approx([0, 1, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("trigger", "message"),
    [
        ({"use": "watermark", "low": 0.9}, "should be less than high"),
        ({"use": "shadow-cost", "horizon": 2}, "horizon has no effect without cost"),
        ({"use": "shadow-cost", "cost": 2, "rise": 0.5}, "rise has no effect with cost"),
        ({"use": "periodic", "period": 0}, "longer than zero"),
    ],
)
def test_mistakes_are_named(trigger, message):
    with pytest.raises(InputError, match=message):
        groomsim.load(stepping([1, 2], trigger))


def watched(model, flows, trigger, design, **keys):
    document = scenario(model, flows, policy={"design": design, "trigger": trigger}, **keys)
    return outcome(document | {"costs": {"channel": 1}})


@pytest.mark.parametrize("duplex", [False, True])
@pytest.mark.parametrize("sizes", [{48: 240}, {1: 10, 12: 24, 48: 48}])
def test_a_few_large_calls_raise_no_false_alarm(sizes, duplex):
    flows = [flow(*ends, d, size=size) for ends in ("AB", "BA") for size, d in sizes.items()]
    keys = {"capacity": 192, "traffic": {"duplex": duplex}, "duration": 24, "replications": 6}
    with warnings_allowed():
        assert watched("calls", flows, "shadow-cost", ICET, **keys)["reconfigurations"]["mean"] == 0


@pytest.mark.parametrize("first", [1, 28], ids=["no route", "a full pipe"])
def test_a_flow_whose_cost_cannot_rise_still_asks_for_capacity(first):
    """A wavelength pays from 13 of its 16 units, so the first design turns the remainder away."""
    flows = [flow("A", "B", [first, first, 64, 64], forecast=first, revenue=0.08)]
    got = watched("replay", flows, "shadow-cost", LINEAR, traffic={"step": 1}, duration=4)
    assert [(c["time"], c["reason"]) for c in got["changes"]] == [(3, "shadow costs rose")]


def test_a_flow_that_was_idle_is_priced_on_the_route_that_it_has():
    flows = [flow("A", "B", 10), flow("A", "B", 3, forecast=0)]
    got = watched("replay", flows, "shadow-cost", LINEAR, capacity=100, duration=3)
    assert max(next(iter(got["trace"]["signals"].values()))["value"]) < 1e-3


@pytest.mark.parametrize(
    ("duplex", "second"), [(True, Flow("C", "A")), (False, Flow("A", "C", size=3))]
)
def test_watermark_takes_all_the_flows_of_a_pair_as_one_traffic(duplex, second):
    flows, line = [Flow("A", "C"), second, Flow("A", "B")], network("AB BC", 4, 100, duplex)
    routes = [Route(0, [0, 1]), Route(1, [1, 0] if duplex else [0, 1]), Route(2, [0])]
    start = validated(line, flows, Configuration([Lightpath("AB"), Lightpath("BC")], routes))
    for old, lit in ((start, 2), (Configuration((), ()), 0)):
        grown = validated(
            line, flows, Adaptation(line, flows, old, np.array([30, 30, 35])).add(0.8)
        )
        assert str(grown.lightpaths[lit]) == "A>B>C"
        assert [route.flow for route in grown.routes if route.lightpaths == (lit,)] == [0, 1]


@pytest.mark.parametrize(
    ("duplex", "limits", "removed"),
    [
        (False, {}, True),
        (False, {"grooming": False}, False),
        (False, {"router_capacity": 51}, True),  # B takes 30 + 10, and may be 80% full
        (False, {"router_capacity": 49}, False),
        (True, {"router_capacity": 101}, True),  # and now 30 + 30 + 2 x 10
        (True, {"router_capacity": 99}, False),
    ],
)
def test_watermark_moves_traffic_only_through_nodes_that_can_switch_it(duplex, limits, removed):
    flows = [Flow(*ends) for ends in ("AB", "BC", "AC")]
    line = network("AB BC", 2, 100, duplex, **limits)
    lightpaths = [Lightpath(path) for path in ("AB", "BC", "ABC")]
    start = Configuration(lightpaths, [Route(index, [index]) for index in range(3)])
    after = Adaptation(line, flows, start, np.array([30, 30, 10])).remove(0.2, 0.8)
    assert (after is not None) == removed
