"""The mesh design as a scenario uses it."""

import highspy
import pytest

import groomsim
from groomsim import Configuration, Lightpath, Pipe, Reconfigure, Route
from groomsim.optimize.mesh import design_mesh
from groomsim.optimize.mesh.radio import require_schedulable
from support import assert_agrees, erlang_b, flow, outcome, plan, scenario, warnings_allowed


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


def two_hops(first, second, schedule=()):
    pipes = [Pipe("AB", first), Pipe("BC", second)]
    return Configuration([], [Route(0, [0, 1])], pipes, schedule)


def designing(configuration, **changes):
    class Own:
        wireless = True

        def design(self, brief):
            return configuration

    return groomsim.load(chain(**changes)).with_policy("p", design=Own)


def reconfiguring(change):
    class Own:
        def watch(self, view):
            yield view.wait(1)
            yield Reconfigure(change(view.configuration))

    loaded = groomsim.load(chain()).with_policy("p", design="mesh", trigger=Own)
    return groomsim.run(loaded, jobs=1).to_dict()["policies"]["p"]


AB, BC = [("A", "B", 0)], [("B", "C", 0)]


@pytest.mark.slow
@pytest.mark.parametrize("command", [groomsim.plan, lambda loaded: groomsim.run(loaded, jobs=1)])
@pytest.mark.parametrize(
    ("configuration", "message"),
    [
        (two_hops(20, 20), "best schedule found gives each 50%"),
        (two_hops(13, 8), r"gives each 95\.2%"),
        (two_hops(10, 10, [AB, AB, BC]), "gives link B>C 6 units, not 10"),
        (two_hops(20, 20, [AB + BC]), "in slot 0, node B needs 2 radios"),
        (two_hops(10, 10, [AB, [("B", "C", 0.5)]]), r"no channel 0\.5"),
        (Configuration([Lightpath("AB")], []), "has no lightpaths"),
    ],
)
def test_a_design_cannot_claim_more_than_a_schedule_gives(command, configuration, message):
    with pytest.raises(groomsim.PolicyError, match=message):
        command(designing(configuration))


def test_a_design_cannot_claim_a_link_that_noise_drowns():
    far = Configuration([], [Route(0, [0])], [Pipe("AC", 1)])
    with warnings_allowed(), pytest.raises(groomsim.PolicyError, match="above the noise"):
        groomsim.plan(designing(far, radio={"range": 200, "noise_mw": 1e-7}))


@pytest.mark.slow
@pytest.mark.parametrize("schedule", [(), [AB] * 3 + [BC] * 2])
def test_a_design_may_divide_the_airtime_as_it_likes(schedule):
    loaded = designing(two_hops(12, 8, schedule), duration=1000, replications=10)
    blocking = groomsim.run(loaded, jobs=1).to_dict()["policies"]["p"]["blocking"]
    assert_agrees(blocking, erlang_b(7, 8), precision=0.1)


def test_a_reconfiguration_cannot_claim_more_than_a_schedule_gives():
    assert reconfiguring(lambda _: two_hops(12, 8))["reconfigurations"]["mean"] == 1
    with pytest.raises(groomsim.PolicyError, match="gives each 50%"):
        reconfiguring(lambda _: two_hops(20, 20))


def test_links_that_the_schedule_in_place_serves_need_no_search():
    require_schedulable.cache_clear()
    assert reconfiguring(lambda _: two_hops(10, 9))["reconfigurations"]["mean"] == 1
    assert require_schedulable.cache_info().misses == 0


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
        ({"policy": {"design": "fixed"}}, "cannot honour network.radio"),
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
        (
            {"design": {"method": "edge-ilp", "slots": 2, "interference_range": 9}},
            'interference_range has no effect .* without interference = "protocol"',
        ),
        ({"network": listed(["A", "B", 5], ["B", "C", 5])}, "km, which has no effect"),
        ({"network": {"capacity": 3}}, "whole units"),
    ],
)
def test_doubtful_input_is_warned_of(changes, message):
    with pytest.warns(groomsim.InputWarning, match=message):
        plan(chain(**changes))
