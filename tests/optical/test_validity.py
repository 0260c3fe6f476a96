import numpy as np
import pytest

from groomsim import Configuration, Flow, Lightpath, Route
from groomsim.model.errors import ConfigurationError
from groomsim.optical.validity import validated
from support import network

FLOWS = (Flow("A", "C"),)
AB, BC, ABC, BA = (Lightpath(path) for path in ("AB", "BC", "ABC", "BA"))


@pytest.mark.parametrize(
    ("limits", "lightpaths", "routes", "fault"),
    [
        ({}, [Lightpath("AC")], [], "no link joins"),
        ({}, [Lightpath("AZ")], [], "'Z', which is not a node"),
        ({}, [Lightpath("A")], [], "two or more nodes"),
        ({}, [Lightpath("ABA")], [], "each once"),
        ({}, [("A", "B")], [], "not a Lightpath"),
        ({}, [AB, AB, ABC], [], "3 lightpaths cross the fibre from A to B"),
        ({"duplex": True}, [AB, AB, BA], [], "3 lightpaths cross"),
        ({}, [Lightpath("AB", [2])], [], "wavelength 2 from A to B"),
        ({}, [Lightpath("AB", [-1])], [], "wavelength -1"),
        ({}, [Lightpath("ABC", [0])], [], "one wavelength for each hop"),
        ({}, [Lightpath("AB", [1])] * 2, [], "both take wavelength 1"),
        ({"duplex": True}, [Lightpath("AB", [1]), Lightpath("BA", [1])], [], "both take"),
        ({"converters": 0}, [Lightpath("ABC", [0, 1])], [], "converters = 0"),
        ({"converters": 0}, [Lightpath("AB", [0]), Lightpath("BC", [1]), ABC], [], "first fit"),
        ({"transceivers": 1}, [AB, ABC], [], "start at node A"),
        ({"transceivers": 1}, [BC, ABC], [], "end at node C"),
        ({"transceivers": 1, "duplex": True}, [AB, BC], [], "node B"),
        ({"switch_ports": 1}, [ABC, ABC], [], "pass through node B"),
        ({}, [AB, BC], [Route(0, [1])], "is at A, where lightpath 1"),
        ({}, [AB, BC], [Route(0, [0])], "ends at B"),
        ({}, [BA, BC], [Route(0, [0, 1])], "does not start"),
        ({}, [ABC], [Route(0, [-1])], "does not exist"),
        ({}, [ABC], [Route(1, [0])], "flows are numbered 0 to 0"),
        ({}, [ABC], [Route(0, [0], float("nan"))], "share nan"),
        ({}, [ABC], [Route(0, [0], 0.6)] * 2, "add up to 1.2"),
        ({"capacity": 5}, [ABC], [Route(0, [0])], "6 units enter lightpath 0"),
        ({"router_capacity": 5}, [ABC], [Route(0, [0])], "6 units enter the router of node C"),
        (
            {"router_capacity": 11, "duplex": True},
            [AB, BC],
            [Route(0, [0, 1])],
            "12 units enter the router of node B",
        ),
    ],
)
def test_each_broken_limit_is_named(limits, lightpaths, routes, fault):
    configuration, demand = Configuration(lightpaths, routes), np.array([[1.0], [6.0]])
    with pytest.raises(ConfigurationError, match=fault):
        validated(network("AB BC", **limits), FLOWS, configuration, demand=demand)


def test_a_duplex_lightpath_can_be_taken_backwards():
    configuration = Configuration([BA, BC], [Route(0, [0, 1])])
    assert validated(network("AB BC", duplex=True), FLOWS, configuration).routes


def test_a_wavelength_is_converted_only_where_it_must_be():
    taken = [Lightpath("AB", [0]), Lightpath("CD", [1]), Lightpath("ABCD")]
    checked = validated(network("AB BC CD", converters=1), (), Configuration(taken, []))
    assert checked.lightpaths[2].wavelengths == (1, 1, 0)


def test_a_lightpath_that_stays_keeps_its_wavelength():
    previous = Configuration([Lightpath("AB", [1])], [])
    checked = validated(network("AB BC"), (), Configuration([ABC, AB], []), previous=previous)
    assert [each.wavelengths for each in checked.lightpaths] == [(0, 0), (1,)]
