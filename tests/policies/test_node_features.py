"""Every design honours a feature of the nodes and links, or says that it cannot."""

import itertools

import pytest

import groomsim
from groomsim import InputError, PolicyError
from support import flow, plan, scenario

RING = [[a, b, 100] for a, b in ("AB", "BC", "CD", "DE", "EA")]
PAPER = {"use": "jcet", "method": "decomposition"}


def ring(design, demand=2, **network):
    flows = [flow(a, b, demand) for a, b in itertools.permutations("ABCDE", 2)]
    network = {"links": RING, "wavelengths": 8, **network}
    return scenario("calls", flows, network=network, policy={"design": design})


def paths_and_stops(document):
    result = plan(document)
    (configuration,) = result["configurations"]
    paths = [lightpath["path"] for lightpath in configuration["lightpaths"]]
    assert len({route["flow"] for route in configuration["routes"]}) == len(result["flows"])
    return paths, {paths[i][0] for r in configuration["routes"] for i in r["lightpaths"][1:]}


@pytest.mark.parametrize("design", ["fixed", "jcet", PAPER])
def test_traffic_changes_lightpath_only_where_a_node_grooms(design):
    assert len(paths_and_stops(ring(design))[1]) > 1
    for node in "AC":
        assert node not in paths_and_stops(ring(design, nodes={node: {"grooming": False}}))[1]


def test_with_no_grooming_the_search_lights_a_lightpath_for_each_pair():
    paths, stops = paths_and_stops(ring("jcet", grooming=False))
    assert (len(paths), stops) == (20, set())


@pytest.mark.parametrize("network", [{"reach": 199}, {"bypass": False}])
def test_reach_and_opaque_nodes_end_lightpaths(network):
    assert max(map(len, paths_and_stops(ring("jcet", 15))[0])) > 2
    assert max(map(len, paths_and_stops(ring("jcet", 15, **network))[0])) == 2


@pytest.mark.parametrize("network", [{"reach": 199}, {"grooming": False}])
def test_the_papers_program_pays_for_reach_and_sparse_grooming_as_by_hand(network):
    """Without the limit, A>C is cheapest on one lightpath alone, and on two beside A>B and B>C."""
    is_alone = "reach" in network
    flows = [flow(*ends, 1) for ends in (["AC"] if is_alone else ["AC", "AB", "BC"])]
    links = [["A", "B", 100], ["B", "C", 100]]

    def lit(**limit):
        policy = {"design": {"use": "jcet", "method": "milp"}}
        result = plan(scenario("calls", flows, network={"links": links, **limit}, policy=policy))
        return sorted("".join(each["path"]) for each in result["configurations"][0]["lightpaths"])

    assert lit() == (["ABC"] if is_alone else ["AB", "BC"])
    assert lit(**network) == (["AB", "BC"] if is_alone else ["AB", "ABC", "BC"])


@pytest.mark.parametrize("limit", [{"reach": 150}, {"nodes": {"B": {"grooming": False}}}])
def test_benders_goes_round_a_long_link_and_a_node_that_does_not_groom(limit):
    links = [["A", "B", 200], *([a, b, 100] for a, b in ("BC", "CD", "DE", "EA"))]

    def lit(**limit):
        policy = {"design": {"use": "benders", "utility": "linear"}}
        network = {"links": links, **limit}
        document = scenario("calls", [flow("A", "C", 5)], network=network, policy=policy)
        (configuration,) = plan(document | {"costs": {"channel": 1}})["configurations"]
        return sorted("".join(each["path"]) for each in configuration["lightpaths"])

    assert (lit(), lit(**limit)) == (["AB", "BC"], ["AE", "DC", "ED"])


def test_parallel_fibres_let_a_wavelength_be_used_again_without_conversion():
    network = {"wavelengths": 1, "fibres": 2, "converters": 0}
    document = scenario("calls", [flow("A", "C", 1)], links="AB BC", network=network)
    document["policies"]["p"]["design"] = {"use": "fixed", "lightpaths": [["A", "B", "C"]] * 2}
    assert len(plan(document)["configurations"][0]["lightpaths"]) == 2

    class OtherFibre:
        def design(self, brief):
            return groomsim.Configuration([groomsim.Lightpath("ABC", [0, 1])], [])

    document["policies"]["p"]["design"] = OtherFibre
    assert plan(document)["status"] == "feasible"
    document["network"] |= {"wavelengths": 2, "fibres": 1}
    with pytest.raises(PolicyError, match="change wavelength at node B"):
        plan(document)


def test_with_full_conversion_fibres_are_more_wavelengths():
    assert paths_and_stops(ring("jcet", 15, wavelengths=1, fibres=8)) == paths_and_stops(
        ring("jcet", 15)
    )


@pytest.mark.parametrize(
    ("design", "network", "message"),
    [
        ("profit", {"grooming": False}, "cannot honour grooming"),
        ("profit", {"reach": 300}, "cannot honour network.reach"),
        ("profit", {"fibres": 2, "converters": 1}, "parallel fibres with limited converters"),
        ("fixed", {"reach": 99}, "100 km long"),
        ("fixed", {"grooming": False}, "no chain of lightpaths"),
    ],
)
def test_a_design_that_cannot_honour_a_feature_says_so(design, network, message):
    with pytest.raises(PolicyError, match=message):
        plan(ring(design, **network))


def test_a_via_cannot_name_a_node_that_does_not_groom():
    document = scenario("calls", [flow("A", "C", 1, via=["B"])], links="AB BC")
    document["network"]["grooming"] = False
    with pytest.raises(PolicyError, match="changes lightpath at node B"):
        plan(document)


def test_reach_needs_lengths():
    with pytest.raises(InputError, match="needs the length of every link"):
        groomsim.load(scenario("calls", [flow("A", "B", 1)], network={"reach": 5}))


@pytest.mark.parametrize("design", ["jcet", "icet", "ucmt"])
def test_a_link_that_is_out_of_reach_is_named(design):
    links = [{"ends": ["A", "B"], "km": 100}, {"ends": ["B", "C"], "km": 900}]
    document = scenario("tracking", [flow("A", "C", 3)], network={"links": links, "reach": 500})
    with pytest.raises(groomsim.GroomsimError, match=r"link B-C is 900 km.*reach to 900"):
        plan(document | {"policies": {"p": {"design": design}}})
