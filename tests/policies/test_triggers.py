"""When each trigger fires, on traffic that is known to the unit."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import groomsim
from groomsim import Configuration, Flow, InputError, Lightpath, Route
from groomsim.model.validity import validated
from groomsim.optimize.watermark import Adaptation
from support import flow, network, outcome, scenario

ICET = {"use": "icet", "effort": 0.05, "load_factor": 0.7}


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


@pytest.mark.parametrize(("rate", "times"), [(0.4, [2]), (0.5, [])])
def test_a_rate_of_rejections(rate, times):
    """Of the 70 units asked for at hour 1, 30 are rejected."""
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
