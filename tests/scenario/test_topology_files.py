"""What a scenario takes from a topology file, and what it may change there."""

import json

import pytest

import groomsim
from groomsim import InputError, InputWarning
from groomsim.scenario.load import resolved
from support import assert_agrees, erlang_b, flow, outcome, scenario

EQUIPPED = "from,to,km,wavelengths,fibres,cost\nA,B,80,8,2,1.5\nB,C,90,,,"


@pytest.fixture
def document(tmp_path):
    def make(text, traffic=(), **network):
        (tmp_path / "topology").write_text(text, "utf-8")
        network = {"links": None, "topology": tmp_path / "topology", **network}
        return scenario("tracking", [flow("A", "B", 4)], network=network, traffic=traffic)

    return make


def links(document):
    found = groomsim.load(document).network.links
    return [(link.km, link.wavelengths, link.fibres, link.cost) for link in found]


def test_a_links_own_columns_come_before_the_networks_keys(document):
    assert links(document(EQUIPPED)) == [(80, 16, 2, 1.5), (90, 4, 1, None)]
    with pytest.warns(InputWarning, match="network.wavelengths has no effect"):
        assert links(document("from,to,wavelengths\nA,B,2")) == [(None, 2, 1, None)]
    with pytest.raises(InputError, match="A-B: fibres = 500"):
        links(document("from,to,fibres\nA,B,500"))


def test_single_links_are_changed(document):
    changes = [{"ends": ["b", "a"], "fibres": 1}, ["B", "C", 5]]
    assert links(document(EQUIPPED, links=changes)) == [(80, 8, 1, 1.5), (5, 4, 1, None)]
    with pytest.raises(InputError, match=r'no link between "A" and "C".*\n.*\[1\] changes nothing'):
        links(document(EQUIPPED, links=[["A", "C", 5], ["A", "B"]]))


@pytest.mark.parametrize(
    ("text", "reading", "servers"),
    [
        ("from,to\nA,B\nA,B", {"parallel": "one"}, 4),
        ("from,to\nA,B\nA,B", {"parallel": "fibres"}, 8),
        ("from,to,fibres\nA,B,1\nA,B,1", {}, 8),
    ],
)
def test_parallel_cables_block_as_erlang_says(document, text, reading, servers):
    both = document(text, capacity=1, reading=reading)
    both |= {"run": {"duration": 5000, "replications": 5}, "policies": {"p": {"use": "online"}}}
    assert_agrees(outcome(both)["blocking"], erlang_b(4, servers), precision=0.2)


def test_the_warning_about_parallel_cables_names_its_key(document):
    with pytest.warns(InputWarning, match='network.reading.parallel = "fibres"'):
        assert links(document("from,to\nA,B\nA,B")) == [(None, 4, 1, None)]


@pytest.mark.parametrize(
    ("ids", "labels", "target"),
    [
        ([0, 2, 1], None, "1"),
        ([1, 3, 2], None, "2"),
        ([0, 2, 1], "ACB", "B"),
        ([0, 7, 1], None, "7"),
    ],
)
def test_a_matrix_without_names_follows_the_nodes_numbers(document, tmp_path, ids, labels, target):
    nodes = [{"id": key, "label": labels and labels[at]} for at, key in enumerate(ids)]
    edges = [{"source": ids[0], "target": key} for key in ids[1:]]
    (tmp_path / "matrix").write_text("0 5 0\n0 0 0\n0 0 0")
    traffic = {"flows": None, "file": tmp_path / "matrix"}
    with pytest.warns(InputWarning, match="names no nodes"):
        loaded = groomsim.load(document(json.dumps({"nodes": nodes, "links": edges}), traffic))
    (busy,) = loaded.forecast.at(0).nonzero()[0]
    assert loaded.flows[busy].target == target
    assert list(loaded.network.index) == list(labels or map(str, ids))


def test_uneven_ranges_of_hours_last_as_long_as_they_say(document, tmp_path):
    (tmp_path / "day").write_text("time,A>B\n0-1,1\n1-2,2\n2-9,3\n9-24,4")
    loaded = resolved(groomsim.load(document("A B", {"flows": None, "file": tmp_path / "day"})))
    assert loaded.demand.actual.edges.tolist() == [0, 1, 2, 9, 24]


@pytest.mark.parametrize(
    ("unit", "file_unit", "total"),
    [("Gb/s", None, 3000.002), ("Gb/s", "kb/s", 3.000002), (None, None, 3_000_002)],
)
def test_topohubs_demands_are_in_sndlibs_unit_unless_told(unit, file_unit, total):
    network = {"links": None, "topology": "topohub:sndlib/abilene", "unit": unit}
    traffic = {"file": "topohub:sndlib/abilene", "file_unit": file_unit}
    loaded = groomsim.load(scenario("tracking", None, network=network, traffic=traffic))
    assert loaded.forecast.at(0).sum() == pytest.approx(total)


def test_a_path_for_a_built_in_scenario_starts_where_the_user_stands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text("from,to\n1,2\n2,3")
    keys = {"network.topology": "links.csv"}
    assert len(groomsim.load("online", keys).network.links) == 2
    assert groomsim.inspect("online", keys).to_dict()["node_pairs"] == 2


@pytest.mark.parametrize("key", ["network.topology", "traffic.file", "policies.p.design"])
def test_a_backslash_that_became_a_tab_gets_a_hint(key):
    document = scenario("replay", None if key == "traffic.file" else [flow("A", "B", 1)])
    with pytest.raises(InputError, match=r"march\\tm\..*forward slashes"):
        groomsim.load(document, {key: "march\tm.py:Mine" if "design" in key else "march\tm.csv"})


CHAIN = "0 1 0\n1 0 1\n0 1 0"


@pytest.mark.parametrize(
    ("topology", "demands", "expected"),
    [
        (CHAIN, "1,3,5", "0>2"),
        ("from,to\n0,1\n1,2", "1,3,5\n2,1,0", "0>2"),
        ("from,to\n1,2\n2,3", "0,2,5\n1,0,0", "1>3"),
    ],
)
def test_nodes_numbered_from_0_and_from_1(document, tmp_path, topology, demands, expected):
    (tmp_path / "demands").write_text(f"from,to,demand\n{demands}")
    with pytest.warns(InputWarning, match="are numbered from"):
        loaded = groomsim.load(document(topology, {"flows": None, "file": tmp_path / "demands"}))
    assert str(loaded.flows[0]) == expected


def test_a_matrix_of_links_can_be_given_its_names(document, tmp_path):
    (tmp_path / "demands").write_text("from,to,demand\n1,2,5")
    traffic = {"flows": None, "file": tmp_path / "demands"}
    with pytest.raises(InputError, match=r"from 0 or from 1.*network\.reading\.nodes"):
        groomsim.load(document(CHAIN, traffic))
    with pytest.raises(InputError, match=r"numbered from 0 to 2.*network\.reading\.nodes"):
        groomsim.load(document(CHAIN, {"flows": [flow(1, 3, 1)]}))
    named = groomsim.load(document(CHAIN, traffic, reading={"nodes": [1, 2, 3]}))
    assert [link.ends for link in named.network.links] == [("1", "2"), ("2", "3")]


def net2plan(links, groups):
    """Links by their ends, and groups as (the places of their links, hours to fail)."""
    parts = ['<node id="A" name="A"/><node id="B" name="B"/><layer id="L">']
    parts += [
        f'<link id="{n}" originNodeId="{a}" destinationNodeId="{b}" lengthInKm="9"/>'
        for n, (a, b) in enumerate(links.split())
    ]
    srg = '<srg id="{0}" links="{0}" meanTimeToFailInHours="{1}" meanTimeToRepairInHours="1"/>'
    return f"<network>{''.join(parts)}</layer>{''.join(srg.format(*g) for g in groups)}</network>"


@pytest.mark.parametrize(
    ("groups", "duplex", "down"),
    [
        ([("0", 9), ("1", 9)], False, 0.1),
        ([("0 1", 9)], False, 0.1),
        ([("0", 9), ("1", 9)], True, 1 - 0.9**2),
        ([("0", 9), ("1", 4)], True, 1 - 0.9 * 0.8),
    ],
)
def test_a_risk_group_for_each_direction(document, groups, duplex, down):
    both = document(net2plan("AB BA", groups), {"duplex": duplex})
    both |= {"failures": {"topology_groups": True}, "run": {"duration": 2000, "replications": 8}}
    assert_agrees(outcome(both)["unavailability"], down, precision=0.2)


@pytest.mark.parametrize(
    ("links", "groups", "message"),
    [
        ("AB BA", [("0", 9)], "SRG 0 would cut one direction"),
        ("AB BA", [("0", 9), ("1", 4)], "SRG 0, SRG 1 would cut one direction"),
        ("AB BA AB BA", [("0 1", 9), ("2 3", 9)], "only some of the parallel links of A-B"),
    ],
)
def test_a_risk_group_that_cuts_a_part_of_a_link_is_refused(document, links, groups, message):
    reading = {"parallel": "one"} if len(links) > 5 else {}
    both = document(net2plan(links, groups), reading=reading)
    with pytest.raises(InputError, match=message):
        groomsim.load(both | {"failures": {"topology_groups": True}})
