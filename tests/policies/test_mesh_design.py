"""The mesh design as a scenario uses it."""

import highspy
import pytest

import groomsim
from groomsim.optimize.mesh import design_mesh
from support import assert_agrees, erlang_b, flow, outcome, plan, scenario


def chain(flows=None, *, model="calls", radio=(), network=(), policy=(), design=(), **more):
    """A, B and C in a row. B's one radio gives each of two hops half of 20 units."""
    document = scenario(model, flows or [flow("A", "C", 7)], **more)
    nodes = {name: {"position": [100 * i, 0]} for i, name in enumerate("ABC")}
    keys = {"capacity": 20, "radio": {"range": 100, **dict(radio)}, "nodes": nodes}
    document["network"] = keys | dict(network)
    document["policies"]["p"] = {"design": {"use": "mesh", "slots": 20, **dict(design)}}
    document["policies"]["p"] |= policy
    return document


def listed(*links, **network):
    return {"links": list(links), "radio": {"channels": 4, "radios": 4}, **network}


def test_a_mesh_blocks_as_erlang_says_and_is_solved_once():
    design_mesh.cache_clear()
    result = outcome(chain(duration=2000, replications=10))
    assert_agrees(result["blocking"], erlang_b(7, 10), precision=0.1)
    assert design_mesh.cache_info().misses == 1


def test_duplex_calls_take_both_directions():
    document = chain([flow("A", "C", 3)], traffic={"duplex": True}, duration=3000, replications=10)
    assert plan(document)["objective"] == pytest.approx(5 / 3)
    assert_agrees(outcome(document)["blocking"], erlang_b(3, 5), precision=0.1)


def test_spare_rules_and_ttr_work_on_radio_links():
    flows = [flow("A", "C", 7, up=1, down=1)]
    document = chain(flows, model="birth-death", policy={"spare": "mttr"}, replications=1000)
    assert plan(document)["spare"]["units"] == [3]
    network = groomsim.ttr(groomsim.load(document), "p").to_dict()["network"]
    assert network["mttr_exact"] == pytest.approx(8 + 9 + 10 + 11)
    assert_agrees(network["simulated"], network["mttr_exact"], precision=0.15)


def test_radios_differ_by_node_and_channels_by_link():
    links = listed(["A", "B"], ["B", "C"])
    assert plan(chain(network=links))["objective"] == pytest.approx(40 / 7)
    narrow = listed({"ends": ["A", "B"], "channels": 1}, ["B", "C"])
    assert plan(chain(network=narrow))["objective"] == pytest.approx(20 / 7)
    document = chain(network=links)
    document["network"]["nodes"]["B"]["radios"] = 3
    assert plan(document)["objective"] == pytest.approx(30 / 7)


def test_a_flow_of_no_demand_takes_the_links_that_there_are():
    routes = plan(chain([flow("A", "C", 7), flow("A", "B", 0)]))["configurations"][0]["routes"]
    assert [(route["flow"], len(route["hops"])) for route in routes] == [(0, 2), (1, 1)]


def test_the_exported_program_has_the_same_optimum(tmp_path):
    groomsim.plan(groomsim.load(chain(design={"slots": 4})), export=tmp_path / "mesh.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.readModel(str(tmp_path / "mesh.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(-2)


def at(**places):
    return {"nodes": {name: {"position": place} if place else {} for name, place in places.items()}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network": at(A=[0, 0], B=None, C=[9, 0])}, 'node "B" has no position'),
        ({"network": listed(["A", "C"], ["C", "D"], ["A", "B"])}, 'node "D" has no position'),
        ({"network": at(A=[0, 0], B=[9, 0], C=[9, 0])}, '"B" and "C" are in one place'),
        ({"network": at(A=[0, 0], B=[9, 0], C=[500, 0])}, 'leaves node "C" with no link'),
        ({"network": at(A=[0, 0], B=[9, 0], C=[500, 0], D=[509, 0])}, "no path .* A>C"),
        ({"network": {"links": [["A", "B"]]}}, "range makes the links"),
        ({"network": {"wavelengths": 4}}, "network.wavelengths does not apply"),
        ({"network": listed({"ends": ["A", "B"], "channels": 5}, ["B", "C"])}, "channels = 5"),
        ({"policy": {"design": "fixed"}}, "cannot plan a wireless network"),
        ({"design": {"slots": 1}}, "no schedule .* slots = 1"),
        ({"design": {"slots": 5000, "method": "edge-ilp"}}, "20,000 binaries"),
        ({"flows": [flow("A", "C", 0)]}, "no flow has any demand"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(groomsim.GroomsimError, match=message):
        plan(chain(**changes))


def test_fibres_refuse_what_is_for_radios():
    flows = [flow("A", "B", 1)]
    with pytest.raises(groomsim.InputError, match=r"Add network\.radio"):
        plan(scenario("calls", flows, policy={"design": "mesh"}))
    with pytest.raises(groomsim.InputError, match=r"radios needs network\.radio"):
        plan(scenario("calls", flows, network={"nodes": {"A": {"radios": 2}}}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radio": {"range": 200, "noise_mw": 1e-7}}, "not used: A-C"),
        ({"design": {"blossoms": 3}}, "blossoms has no effect"),
        ({"network": {"capacity": 3}}, "whole units"),
    ],
)
def test_doubtful_input_is_warned_of(changes, message):
    with pytest.warns(groomsim.InputWarning, match=message):
        plan(chain(**changes))
