import itertools

import pytest

from groomsim import InputWarning, PolicyError
from support import flow, outcome, plan, scenario

ICET = {"use": "icet", "effort": 0.05}


def seesaw(policy, model="replay", **run):
    flows = [flow("A", "B", [25, 5]), flow("A", "B", [3, 14])]
    options = {
        "capacity": 10,
        "network": {"wavelengths": 8},
        "traffic": {"step": 6},
        "duration": 24,
    }
    return scenario(model, flows, policy=policy, **options | run)


@pytest.mark.parametrize(("design", "lightpaths"), [("jcet", [4]), ("ucmt", [4]), ("icet", [3, 2])])
def test_a_design_carries_the_matrices_that_it_planned_for(design, lightpaths):
    document = seesaw({"design": design})
    assert [len(each["lightpaths"]) for each in plan(document)["configurations"]] == lightpaths
    got = outcome(document)
    assert (got["rejected"], got["dropped"]) == (0, 0)
    assert got["lightpaths"]["mean"] == pytest.approx(sum(lightpaths) / len(lightpaths))
    assert got["reconfigurations"]["mean"] == (3 if design == "icet" else 0)


def test_icet_is_priced_as_the_mean_over_its_instants():
    assert plan(seesaw({"design": "icet"}))["objective"] == pytest.approx(2.5 + 0.3 * (28 + 19) / 2)


def test_the_old_configuration_serves_during_a_delay():
    late = {"use": "periodic", "period": 6, "delay": "30 min"}
    got = outcome(seesaw({"design": ICET, "trigger": late}))
    assert [change["time"] for change in got["changes"]][:2] == [12.5, 18.5]
    assert got["rejected"] > 0


@pytest.mark.parametrize(
    ("design", "spare", "reallocations"),
    [
        ("fixed", "shared", 0),
        ("fixed", "none", 0),
        ("fixed", "mttr", 3),
        ("fixed", {"use": "mttr", "period": 4}, 7),  # at 4, 6, 8, 12, 16, 18 and 20
        (ICET, "mttr", 3),
        (ICET, "none", 3),
    ],
)
def test_when_the_spare_is_shared_out_again(design, spare, reallocations):
    got = outcome(seesaw({"design": design, "spare": spare}, "tracking"))
    assert got["reallocations"]["mean"] == reallocations
    assert got["reconfigurations"]["mean"] == (0 if design == "fixed" else 3)


def test_no_spare_holds_a_flow_to_its_starting_level():
    flows = [flow("A", "B", 3, up=1, down=0)]
    got = outcome(scenario("birth-death", flows, policy={"design": "fixed", "spare": "none"}))
    assert got["rejected_by_reason"]["reservation_spent"] == got["offered"] > 0


def test_mttr_needs_a_model_with_rates():
    with pytest.raises(PolicyError, match=r"before the run.*needs rates"):
        outcome(seesaw({"design": "fixed", "spare": "mttr"}))


def test_fixed_follows_via_or_else_the_fewest_lightpaths():
    design = {"use": "fixed", "lightpaths": [["A", "B"], ["B", "C"], ["A", "B", "C"]]}
    flows = [flow("A", "C", 1), flow("A", "C", 1, via=["B"])]
    got = plan(scenario("tracking", flows, links="AB BC", policy={"design": design}))
    assert [route["lightpaths"] for route in got["configurations"][0]["routes"]] == [[2], [0, 1]]
    assert (got["status"], got["objective"], got["spare"]) == ("feasible", None, None)


def test_a_plan_that_cannot_hold_its_forecast_says_so():
    assert plan(scenario("tracking", [flow("A", "B", 17)]))["status"] == "overloaded"


def test_a_design_that_does_not_fit_stops_a_plan_but_is_counted_in_a_run():
    document = seesaw({"design": "ucmt"}, network={"wavelengths": 2})
    with pytest.raises(PolicyError, match="no room for the peak demand of A>B"):
        plan(document)
    with pytest.warns(InputWarning, match="starts with a partial design"):
        got = outcome(document)
    assert got["failed_designs"]["mean"] == 1
    assert 0 < got["unserved"]["mean"] < 0.5


def watched(before, after, design=ICET):
    flows = [
        flow(a, b, [before, after(a)], forecast=before)
        for a, b in itertools.permutations("ABCD", 2)
    ]
    return scenario(
        "tracking",
        flows,
        links="AB BC CD DA",
        capacity=96,
        network={"wavelengths": 16},
        traffic={"step": 24, "holding": "5 min"},
        policy={"design": {**design, "load_factor": 0.7}, "trigger": "shadow-cost"},
        duration=48,
    )


def test_shadow_costs_raise_no_false_alarm():
    assert outcome(watched(20, lambda source: 20))["reconfigurations"]["mean"] == 0


@pytest.mark.parametrize("design", ["icet", "jcet", "ucmt"])
def test_a_rise_in_shadow_costs_adds_capacity(design):
    got = outcome(watched(20, lambda source: 60 if source == "A" else 20, {**ICET, "use": design}))
    assert (got["changes"][0]["time"], got["changes"][0]["reason"]) == (25, "shadow costs rose")
    blocking = got["series"]["blocking"]
    assert max(blocking[26:]) < blocking[24] / 10


def test_a_fall_in_shadow_costs_releases_capacity():
    got = outcome(watched(60, lambda source: 15))
    assert got["changes"][0]["reason"] == "shadow costs fell"
    assert got["series"]["lightpaths"][-1] < got["series"]["lightpaths"][0]


def test_traffic_that_has_no_route_is_noticed():
    document = watched(0, lambda source: 20 if source == "A" else 0)
    assert outcome(document)["series"]["blocking"][24:26] == [1, 0]
