import itertools
import json
import math

import pytest
import tomli_w

import groomsim
from groomsim.model.errors import InputError
from groomsim.optical.signal import Line, Span, best_rates, gsnr

pytestmark = pytest.mark.filterwarnings("ignore:.*only its transceivers")


def scenario(kms=(80,), equipment="openroadm", demand=50, **network):
    nodes = list("ABCDE"[: len(kms) + 1])
    links = [list(each) for each in zip(nodes, nodes[1:], kms, strict=False)]
    return {
        "network": {"links": links, "wavelengths": 8, "equipment": equipment, **network},
        "traffic": {
            "model": "replay",
            "duplex": True,
            "flows": [{"from": "A", "to": nodes[-1], "demand": demand}],
        },
        "run": {"duration": 100, "replications": 2},
        "policies": {"p": {"design": {"use": "fixed", "lightpaths": [nodes]}}},
    }


def quality(document):
    return groomsim.plan(groomsim.load(document)).data.configurations[0].lightpaths[0].gsnr


@pytest.mark.parametrize(
    ("kms", "line", "by_gnpy"),  # the worst channel, by GNPy 3.0.1
    [
        ([80], {}, 28.38),
        ([800], {}, 21.47),
        ([4000], {}, 14.72),
        ([240, 160, 400, 320], {}, 19.43),
        (
            [450, 630, 270],
            {"noise_figure": 6.5, "launch_power": -1, "attenuation": 0.22, "span": 90},
            17.17,
        ),
        ([1200, 300], {"noise_figure": 5, "launch_power": 2, "span": 100}, 16.54),
    ],
)
def test_signal_quality_is_gnpys(kms, line, by_gnpy):
    any_mode = {"any": {"modes": [{"capacity": 100, "osnr": 5}]}}
    document = scenario(kms, any_mode, line={"launch_power": 0, **line})
    assert quality(document) == pytest.approx(by_gnpy, abs=0.2)


@pytest.mark.parametrize(
    ("slots", "km", "by_gnpy"),  # all channels at 63.1 GBd, 100 GHz apart and 87.5
    [
        (8, 80, 30.58),
        (8, 800, 24.14),
        (8, 2000, 20.48),
        (7, 80, 30.46),
        (7, 800, 23.87),
        (7, 2000, 20.18),
    ],
)
def test_a_wide_signal_is_never_much_better_than_in_gnpy(slots, km, by_gnpy):
    wide = {"any": {"modes": [{"capacity": 100, "baud": 63.1, "slots": slots}]}}
    assert -0.15 < quality(scenario([km], wide, line={"launch_power": 0})) - by_gnpy < 0.05


def test_a_signal_that_is_wider_than_its_slots_is_refused():
    wide = {"any": {"modes": [{"capacity": 100, "baud": 63.1, "slots": 5}]}}
    with pytest.raises(InputError, match=r"modes\[0\]: 63.1 GBd do not fit in 62.5 GHz"):
        groomsim.load(scenario([80], wide))


def test_a_guard_widens_the_spacing_and_a_wider_spacing_earns_nothing():
    def of(slots, **network):
        document = scenario([800], {"any": {"modes": [{"capacity": 100, "slots": slots}]}})
        if network:
            del document["network"]["wavelengths"]
        return quality(document | {"network": document["network"] | network})

    assert of(3) < of(3, spectrum={"slots": 40, "guard": 1}) == of(4) == of(12)


def fibre(km, **more):
    return {"type": "Fiber", "params": {"length": km, "loss_coef": 0.25, **more}}


AMPLIFIER, FUSED = {"type": "Edfa"}, {"type": "Fused"}


@pytest.mark.parametrize(
    ("chain", "links", "spans"),
    [
        (
            [fibre(120, con_in=1, con_out=None), AMPLIFIER, fibre(40)],
            None,
            [(120, 0.25, 1), (40, 0.25)],
        ),
        ([fibre(60), FUSED, fibre(40), fibre(30), AMPLIFIER], None, [(100, 0.25, 1), (30, 0.25)]),
        ([AMPLIFIER, fibre(240)], None, [(80, 0.25)] * 3),
        ([fibre(120), fibre(40)], None, [(80, 0.2)] * 2),
        ([fibre(120), AMPLIFIER], [["b", "A", 100]], [(50, 0.2)] * 2),
    ],
)
def test_the_spans_of_a_gnpy_topology(tmp_path, chain, links, spans):
    elements = [
        {"uid": "A", "type": "Roadm"},
        *({"uid": f"e{i}", **e} for i, e in enumerate(chain)),
    ]
    elements.append({"uid": "B", "type": "Roadm"})
    joints = [{"from_node": a["uid"], "to_node": b["uid"]} for a, b in itertools.pairwise(elements)]
    (file := tmp_path / "line.json").write_text(
        json.dumps({"elements": elements, "connections": joints})
    )
    (link,) = groomsim.load(scenario(topology=str(file), links=links)).network.links
    assert link.noise == pytest.approx(Line().noise([Span(*each) for each in spans]))


@pytest.fixture
def library(tmp_path):
    slow = {"format": "slow", "bit_rate": 1e11, "baud_rate": 32e9, "OSNR": 11, "min_spacing": 40e9}
    fast = slow | {"format": "fast", "bit_rate": 2e11, "OSNR": 20, "tx_osnr": 30, "cost": 3}
    keys = {
        "SI": [{"sys_margins": 1}],
        "Transceiver": [{"type_variety": "T", "mode": [slow, fast]}],
    }
    (file := tmp_path / "library.json").write_text(json.dumps(keys))
    return file


def test_a_gnpy_equipment_file(library):
    document = scenario(equipment=str(library), wavelengths=None, spectrum={"slots": 20})
    slow, fast = groomsim.load(document).network.equipment
    assert (slow.name, slow.capacity, slow.width, slow.kind) == ("slow", 100, 4, ("T", 3, 0, False))
    assert gsnr(slow.most_noise, 12.5 / 32) == pytest.approx(11 + 1)
    with_its_own = 10 ** (-gsnr(fast.most_noise, fast.noise_share) / 10) - 1e-4 + 1e-3
    assert -10 * math.log10(with_its_own) == pytest.approx(20 + 1)


def test_the_default_unit_follows_from_a_catalogues_smallest_mode(library):
    def capacities(source, changes=None):
        return [mode.capacity for mode in groomsim.load(source, changes).network.equipment]

    library.write_text(library.read_text().replace("100000000000.0", "1e10"))
    assert capacities(scenario(equipment=str(library))) == [100, 2000]
    ten = {"modes": [{"capacity": "10 Gb/s"}]}
    assert capacities(scenario(equipment={"catalogue": "openroadm", "ten": ten}))[-2:] == [
        4000,
        100,
    ]
    # An override keeps the unit, so that the demands mean what they did.
    (file := library.with_name("s.toml")).write_text(
        tomli_w.dumps(scenario(equipment=library.name))
    )
    assert capacities(file, {"network.equipment": "openroadm"})[0] == 1000
    assert capacities(scenario(), {"network.equipment": str(library)}) == [10, 200]


@pytest.mark.parametrize("changes", [{}, {"network.equipment.T.watts": 5}])
def test_a_stored_scenario_finds_its_equipment_file(library, monkeypatch, changes):
    monkeypatch.chdir(library.parent)
    monkeypatch.setattr("groomsim.report.results.write_report", lambda *_: None)
    first = groomsim.plan(groomsim.load(scenario(equipment=library.name), changes), out="out").data
    again = groomsim.plan(groomsim.load("out/scenario.toml")).data
    assert list(first.study.inputs) == ["library.json"]
    assert (again.capital, again.watts) == (6, 10 * len(changes))
    assert "penalties" in first.warnings[0]


def test_a_figure_is_an_example_until_both_are_given():
    price, watts = {"network.equipment.400G.price": 9}, {"network.equipment.400G.watts": 7}
    half, whole = (groomsim.plan(groomsim.load(scenario(), e)) for e in (price, price | watts))
    assert "only an example for 400G (9, 25 W)" in repr(half)
    assert "example" not in repr(whole)
    assert (whole.data.capital, whole.data.watts) == (18, 14)


def test_the_rate_of_each_pair():
    """Less the margin, 80 km leave 28.7 dB at 63.1 GBd, 2,080 km 18.4, and 3,580 km 16."""
    document = scenario([80, 2000, 1500], line={"launch_power": 0})
    document["traffic"]["flows"][0]["to"], document["policies"] = "B", {}
    assert best_rates(groomsim.load(document).network)[0] == [0, 400, 200, 100]
    opaque = groomsim.load(document, {"network.bypass": False}).network
    assert best_rates(opaque)[0] == [0, 400, 0, 0]


@pytest.mark.parametrize("grid", [{}, {"wavelengths": None, "spectrum": {"slots": 20}}])
def test_the_bill_in_plans_and_runs(grid):
    document = scenario([80, 80], demand=300, **grid) | {"costs": {"energy": 0.5, "lifetime": 1000}}
    loaded = groomsim.load(document)
    planned, run = groomsim.plan(loaded), groomsim.run(loaded, jobs=1)
    assert planned.to_dict()["equipment"] == {"A": {"400G": 1}, "C": {"400G": 1}}
    assert {"equipment", "mode", "capacity", "gsnr", "margin"} <= {*planned.tables()["lightpaths"]}
    for result in planned, run:
        bill = result.tables()["equipment"]
        assert bill[["node", "kind", "capital"]].to_numpy().tolist() == [
            ["A", "400G", 1.8],
            ["C", "400G", 1.8],
        ]
        assert "rates" in result.figures()
    means = {name: each.mean for name, each in run.data.policies["p"].estimates.items()}
    expected = {
        "capital": 3.6,
        "energy": 5,
        "capital_cost": 0.0036,
        "energy_cost": 0.025,
        "cost": 0.0286,
    }
    assert {name: means[name] for name in expected} == pytest.approx(expected)
    assert "a capital of 3.60" in run.data.verdict[0]


@pytest.mark.parametrize(
    ("keys", "resource", "used"), [({}, "capital", 3.6), ({"resource": "energy"}, "energy", 5)]
)
def test_a_frontier_trades_capital_by_default(keys, resource, used):
    document = scenario() | {"frontier": {"loss": "1%", **keys}}
    frontier = groomsim.run(groomsim.load(document), jobs=1).data.frontier
    assert frontier.resource == resource
    assert frontier.policies["p"].chosen.resource.mean == pytest.approx(used)


STANDARD = {"slots": 20, "modulations": "standard"}


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ({"links": [["A", "B"]]}, "the length of every link, and there is none for A-B"),
        ({"kms": [80, 20_000]}, "no mode can carry .* link B-C has a GSNR of"),
        ({"kms": [1e6], "line": {"span": 500, "attenuation": 1}}, "no mode can carry"),
        ({"capacity": 100}, "network.capacity cannot be used with network.equipment"),
        ({"wavelengths": None, "spectrum": STANDARD}, "modulations cannot be used with"),
        ({"equipment": "openroad"}, "no file .*one of: openroadm"),
        ({"equipment": {"catalogue": "openroadm", "40G": {"price": 1}}}, 'no kind "40G"'),
        ({"equipment": {"catalogue": "openroadm", "price": 1}}, "price should be a table"),
        ({"equipment": {"catalogue": "openroadm", "100G": {"price": -1}}}, "100G.price"),
        (
            {"equipment": {"T": {"modes": [{"capacity": 1, "osnr": 20, "tx_osnr": 15}]}}},
            "more OSNR than any path",
        ),
        ({"equipment": 3}, "network.equipment"),
    ],
)
def test_mistakes(network, words):
    with pytest.raises(InputError, match=words):
        groomsim.load(scenario(**network))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Transceiver", "elements", "not a GNPy equipment file"),
        ('"OSNR": 11', '"OSNR": "low"', 'T: .*osnr of "slow"'),
        ('"mode"', '"modes"', '"mode" to be a list'),
    ],
)
def test_mistakes_in_an_equipment_file(library, old, new, words):
    library.write_text(library.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"library.json: .*{words}"):
        groomsim.load(scenario(equipment=str(library)))
