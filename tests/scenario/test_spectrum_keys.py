"""The keys of a flexible grid, bit rates, and a mix of sizes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import groomsim
from groomsim import InputError
from groomsim.optical.occupancy import starts
from random_cases import online
from support import ROOT, flexible, flow, scenario


def document(**keys):
    return flexible(scenario("calls", [flow("A", "B", 12)], policy=online(), **keys), 40)


@given(st.integers(0, 2**70), st.integers(1, 9))
def test_a_block_starts_wherever_all_its_slots_are_free(free, width):
    fitting = [s for s in range(72) if all(free >> s + i & 1 for i in range(width))]
    assert starts(free, width) == sum(1 << s for s in fitting)


@pytest.mark.parametrize(
    ("km", "rate", "width"),
    [(625, 100, 3), (626, 100, 4), (1250, 75, 3), (1250, 76, 4), (9000, 25, 3)],
)
@pytest.mark.parametrize("name", ["standard", "STANDARD"])
def test_the_standard_table(km, rate, width, name):
    keys = document(capacity="400 Gb/s")
    keys["network"] |= {"links": [["A", "B", km]], "unit": "1 Gb/s"}
    keys["network"]["spectrum"]["modulations"] = name
    assert groomsim.load(keys).network.width_for("AB", rate) == width


def test_rates_become_units():
    keys = scenario("calls", [flow("A", "B", "0.1 Tb/s", size="25 Gb/s")], capacity="400 Gb/s")
    keys["network"]["unit"] = "12.5 Gb/s"
    loaded = groomsim.load(keys)
    assert (loaded.network.capacity, loaded.flows[0].size) == (32, 2)
    assert loaded.forecast.instants.tolist() == [[8]]


@pytest.mark.parametrize(
    ("sizes", "offered"),
    [
        ([1, 3], {1: 3, 3: 9}),
        ({"from": 2, "to": 4, "step": 2}, {2: 4, 4: 8}),
        ({1: 4, 2: 1}, {1: 8, 2: 4}),
    ],
)
def test_a_mix_of_sizes_offers_the_same_units(sizes, offered):
    loaded = groomsim.load(document(traffic={"sizes": sizes}))
    found = dict(
        zip((each.size for each in loaded.flows), loaded.forecast.instants[0], strict=True)
    )
    assert found == pytest.approx(offered)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network.wavelengths": 8}, "network.wavelengths cannot be used with network.spectrum"),
        ({"network.links": [["A", "B"]]}, "needs the length of every link.* A-B"),
        ({"network.links": [["A", "B", 20_000]]}, "no modulation can carry.*A-B is 20000 km"),
        ({"network.spectrum.slots": 8, "traffic.sizes": [8]}, "has 8 slots, and it needs 9"),
        ({"network.spectrum.modulations": "usual"}, "standard"),
        ({"network.spectrum.modulations": "standard"}, "unit"),
        ({"network.converters": 2}, "converters cannot be used"),
        ({"traffic.sizes": {"from": 4, "to": 2}}, "a range rises"),
        ({"traffic.sizes": [99]}, "capacity of 16"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        groomsim.load(document(), keys)


def test_slots_are_read_from_a_flex_net_sim_file():
    keys = scenario("calls", [flow("Zürich", "Paris", 12)], policy=online())
    spectrum = document()["network"]["spectrum"]
    del spectrum["slots"]
    topology = str(ROOT / "tests/formats/samples/flexnetsim.json")
    keys["network"] = {"topology": topology, "capacity": 16, "spectrum": spectrum}
    assert [link.wavelengths for link in groomsim.load(keys).network.links] == [320, 320]


def test_another_capacity_keeps_the_unit():
    document = scenario("calls", [flow("A", "B", 30)], capacity="800 Gb/s")
    assert groomsim.load(document, {"network.capacity": "1 Tb/s"}).network.capacity == 1000
