"""Replayed levels, for which every count can be worked out by hand."""

import pytest

from groomsim import Configuration, Lightpath, Reconfigure, Route
from support import flow, outcome, scenario

pytestmark = pytest.mark.parametrize("engine", ["fast", "simpy"])

TWO_HOPS = Configuration([Lightpath("AB"), Lightpath("BC")], [Route(0, [0, 1]), Route(1, [0])])
BYPASS = Configuration([Lightpath("AB"), Lightpath("ABC")], [Route(0, [1]), Route(1, [0])])


class Switch:
    def __init__(self, first, second, at, delay=0):
        self.first, self.second, self.at, self.delay = first, second, at, delay

    def design(self, brief):
        return self.first

    def watch(self, view):
        yield view.wait(self.at)
        yield Reconfigure(self.second, "on time", self.delay)


def switching(demands, *switch, step=10, **run):
    flows = [flow("A", "C", demands[0]), flow("A", "B", demands[1])]
    policy = {"use": Switch(*switch)}
    options = {"links": "AB BC", "capacity": 10, "traffic": {"step": step}, "replications": 1}
    return scenario("replay", flows, policy=policy, **options, **run)


def test_a_unit_that_a_flow_lacks_is_offered_and_rejected_once(engine):
    flows = [flow("A", "B", [4, 13.4, 12, 2])]
    document = scenario(
        "replay", flows, capacity=10, traffic={"step": 2}, duration=8, replications=1
    )
    got = outcome(document, engine=engine)
    assert (got["offered"], got["rejected"]) == (4 + 9, 3)
    assert got["ttr"]["mean"] == 2
    assert got["unserved"]["mean"] == pytest.approx(5 / 31)


def test_the_warm_up_is_left_out(engine):
    flows = [flow("A", "B", [12, 4, 4, 11])]
    document = scenario(
        "replay", flows, capacity=10, traffic={"step": 2}, warmup=2, duration=6, replications=1
    )
    got = outcome(document, engine=engine)
    assert (got["offered"], got["rejected"], got["ttr"]["mean"]) == (7, 1, 4)


def test_a_reconfiguration_moves_only_what_it_must(engine):
    got = outcome(switching([3, 4], TWO_HOPS, BYPASS, 3, 1), engine=engine)
    counts = ("time", "reason", "set_up", "torn_down", "rerouted", "dropped")
    assert [{key: change[key] for key in counts} for change in got["changes"]] == [
        {"time": 4, "reason": "on time", "set_up": 1, "torn_down": 1, "rerouted": 3, "dropped": 0}
    ]
    assert got["lightpaths_changed"]["mean"] == 2
    assert got["wavelength_links"]["mean"] == pytest.approx(0.4 * 2 + 0.6 * 3)
    assert got["electronic_switching"]["mean"] == pytest.approx(0.4 * 3)
    assert got["ttr"]["censored"] == 1


def test_a_dropped_unit_ends_the_time_to_rejection(engine):
    got = outcome(switching([8, 7], BYPASS, TWO_HOPS, 4), engine=engine)
    assert (got["rejected"], got["dropped"], got["rerouted"], got["ttr"]["mean"]) == (0, 5, 3, 4)
    assert got["unserved"]["mean"] == pytest.approx(5 * 6 / 150)


def test_levels_fall_before_a_decision_and_rise_after_it(engine):
    falling = switching([[8] * 12 + [3] * 12, 7], BYPASS, TWO_HOPS, 1, step="5 min", duration=2)
    rising = switching([[3] * 12 + [8] * 12, 7], TWO_HOPS, BYPASS, 1, step="5 min", duration=2)
    for document in (falling, rising):
        got = outcome(document, engine=engine)
        assert (got["rejected"], got["dropped"], got["unserved"]["mean"]) == (0, 0, 0)


def test_the_same_configuration_is_not_a_reconfiguration(engine):
    reordered = Configuration(TWO_HOPS.lightpaths[::-1], [Route(1, [1]), Route(0, [1, 0])])
    got = outcome(switching([3, 4], TWO_HOPS, reordered, 3), engine=engine)
    assert (got["reconfigurations"]["mean"], got["rerouted"]) == (0, 0)


def test_a_split_flow_keeps_to_its_shares(engine):
    """Were it to fill its first route first, it would crowd out the other flow."""
    routes = [Route(0, [0, 1], 0.25), Route(0, [2], 0.75), Route(1, [0])]
    split = Configuration([*TWO_HOPS.lightpaths, Lightpath("ABC")], routes)
    got = outcome(switching([[12, 4, 12], [0, 9, 7]], split, split, 99, step=1), engine=engine)
    assert got["rejected"] == 0


def test_a_flow_with_no_route_is_rejected_for_that(engine):
    nothing = Configuration([], [])
    got = outcome(switching([3, 4], nothing, nothing, 99), engine=engine)
    assert got["rejected_by_reason"]["no_route"] == got["offered"] == 7
