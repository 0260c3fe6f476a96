"""A design that cannot honour a feature of the network says so."""

import pytest

from groomsim import GroomsimError
from support import flow, run, scenario

RADIO = {
    "channels": 1,
    "radios": 1,
    "power_mw": 1,
    "noise_mw": 0,
    "path_loss": 4,
    "threshold_db": 6,
}
WIRELESS = {
    "radio": RADIO,
    "wavelengths": None,
    "nodes": {"A": {"position": [0, 0]}, "B": {"position": [9, 0]}},
}


@pytest.mark.parametrize(
    ("policy", "network", "message"),
    [
        (
            {"design": "mesh"},
            WIRELESS | {"reach": 5, "links": [["A", "B", 1]]},
            "reach does not apply",
        ),
        ({"design": "mesh"}, WIRELESS | {"fibres": 2}, "fibres does not apply"),
        ({"design": "mesh"}, WIRELESS | {"bypass": False}, "bypass does not apply"),
        ({"use": "online", "start": "mesh"}, WIRELESS, "online cannot honour network.radio"),
    ],
)
def test_it_is_refused(policy, network, message):
    with pytest.raises(GroomsimError, match=message):
        run(scenario("tracking", [flow("A", "B", 5)], policy=policy, network=network))
