"""Late readings, changes that take time, and transceivers, on cases that are worked by hand."""

import math

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

import groomsim
from groomsim import (
    Configuration,
    InputError,
    Lightpath,
    Pipe,
    PolicyError,
    Reconfigure,
    Redesign,
    Route,
)
from groomsim.engine.planned.state import NetworkState
from random_cases import flexible_case, random_case
from support import assert_agrees, flexible, flow, outcome, plan, run, scenario, warnings_allowed

NONE = dict.fromkeys(["telemetry", "lag", "setup", "setup_per_node", "reroute", "hit"], 0)
TRIANGLE = "AB BC AC"


@pytest.fixture(params=["fast", "simpy"])
def engine(request):
    return request.param


def replayed(flows, policy=None, control=(), step=None, **keys):
    traffic = {"step": step} if step else {}
    document = scenario("replay", flows, capacity=100, traffic=traffic, policy=policy, **keys)
    return document | {"control": NONE | dict(control)}


def watching(process, design="fixed"):
    """A policy whose trigger is this function of the view."""
    trigger = type("Mine", (), {"watch": lambda self, view: process(view)})
    return {"design": design, "trigger": trigger}


def lit(*paths):
    return {"use": "fixed", "lightpaths": [list(path) for path in paths]}


def at_hour_one(*lightpaths, routes=((0,),), **options):
    def change(view):
        yield view.wait(1)
        shares = [Route(0, hops, 1 / len(routes)) for hops in routes]
        yield Reconfigure(Configuration(lightpaths, shares), **options)

    return change


# What a process sees


@settings(max_examples=60)
@given(
    telemetry=st.sampled_from([0.25, 1, 3]),
    lag=st.sampled_from([0, 0.125, 1, 2.5]),
    waits=st.lists(st.sampled_from([0.125, 0.5, 1, 4.375]), min_size=1, max_size=8),
)
def test_a_process_sees_the_last_reading_that_has_arrived(telemetry, lag, waits):
    """The level rises by one each 0.3 h, so it tells when it was read."""
    seen = []

    def look(view):
        for wait in waits:
            yield view.wait(wait)
            seen.append((view.now, view.read_at, view.levels[0], view.free[0]))

    flows = [flow("A", "B", np.linspace(1, 120, 120).tolist(), forecast=1)]
    document = replayed(flows, watching(look), {"telemetry": telemetry, "lag": lag}, 0.3)
    document["network"]["capacity"] = 200
    document["run"] = {"duration": 36, "replications": 1}
    outcome(document)
    assert len(seen) == len(waits)
    for now, read_at, level, free in seen:
        assert read_at == max(0, (now - lag) // telemetry * telemetry)
        assert (level, free) == (max(1, math.ceil(read_at / 0.3 - 1e-9)), 200 - level)


def test_with_no_telemetry_it_sees_the_state_of_one_lag_ago(engine):
    seen = []

    def look(view):
        yield view.wait(2.25)
        seen.append((view.read_at, view.levels[0]))
        seen.append(((yield view.rejection()).time, view.now))

    flows = [flow("A", "B", [1, 2, 3, 101], forecast=1)]
    outcome(replayed(flows, watching(look), {"lag": 0.5}, 1, replications=1), engine=engine)
    assert seen == [(1.75, 2), (3, 3.5)]


def test_admit_sees_the_present():
    class Gate:
        def watch(self, view):
            yield from ()

        def admit(self, request, view):
            return bool(view.levels[0] < 7)

    policy = {"design": "fixed", "trigger": Gate}
    got = outcome(replayed([flow("A", "B", 10)], policy, {"telemetry": 5, "lag": 1}))
    assert got["loss"]["mean"] == pytest.approx(0.3)


def test_a_process_that_admit_wakes_sees_the_last_reading():
    seen = []

    class Bell:
        def watch(self, view):
            self.rung = view.env.event()
            yield self.rung
            seen.append((view.read_at, view.levels[0]))

        def admit(self, request, view):
            if view.now == 6 and not self.rung.triggered:
                self.rung.succeed()
            return True

    flows, control = [flow("A", "B", [10, 20, 30])], {"telemetry": 1, "lag": 0.5}
    outcome(replayed(flows, {"design": "fixed", "trigger": Bell}, control, 3, replications=1))
    assert seen == [(5, 20)]


def test_a_rejection_that_came_before_the_wait_is_in_the_next_reading(engine):
    heard = []

    def listen(view):
        yield view.wait(1.75)
        while True:
            rejection = yield view.rejection()
            heard.append((view.now, rejection.time, rejection.reason))

    flows = [flow("A", "B", [50] * 5 + [120] + [50] * 34, forecast=50)]  # from 1.25 to 1.5
    document = replayed(
        flows, watching(listen), {"telemetry": 1, "lag": 0.25}, 0.25, replications=1
    )
    outcome(document, engine=engine)
    assert heard == [(2.25, 2, "lightpath_full")]


def test_a_meter_with_no_new_reading_gives_the_last_that_it_can():
    means = []

    def measure(view):
        while view.now < 3:
            meter = view.meter()
            yield view.wait(0.5)
            means.append(meter.offered().mean[0])

    flows = [flow("A", "B", [10, 20, 30, 40], forecast=7)]
    outcome(replayed(flows, watching(measure), {"telemetry": 1}, 1, replications=1))
    assert means == [7, 10, 10, 20, 20, 30]


def test_counters_are_read_only_where_a_process_looks(monkeypatch):
    readings, read = [], NetworkState.read
    monkeypatch.setattr(NetworkState, "read", lambda *a: readings.append(a[1]) or read(*a))

    def once(view):
        yield view.wait(500)

    control = {"telemetry": 0.25, "lag": 0.125}
    outcome(replayed([flow("A", "B", 5)], watching(once), control, duration=1000, replications=1))
    assert set(readings) == {0, 499.75}


def test_a_spare_rule_decides_on_a_reading_and_takes_a_reroute(engine):
    """It holds the flow to the level that was read at hour 2, from hour 3.5 on."""

    class Frozen:
        def allocate(self, problem):
            return [0] if problem.levels[0] else None

        def watch(self, view):
            yield view.wait(3)
            yield groomsim.Reallocate()

    flows = [flow("A", "B", [10] * 5 + [20, 5, 15, 15, 15], forecast=10)]
    control = {"telemetry": 1, "lag": 0.5, "reroute": 0.5}
    document = replayed(flows, {"design": "fixed", "spare": Frozen}, control, 0.5, duration=5)
    assert outcome(document, engine=engine)["loss"]["mean"] == pytest.approx(15 / 120)


# How long a change takes


@pytest.mark.parametrize(
    ("control", "minutes"),
    [
        ("instant", 0),
        ({}, 2 + 1 + 2 + 2 / 3 + 1 / 6),
        (NONE | {"telemetry": "10 min", "lag": "5 min", "setup": "10 min", "reroute": "1 min"}, 23),
    ],
)
def test_the_time_from_a_shortage_to_its_cure(engine, control, minutes):
    def grow(view):
        yield view.rejection()
        yield Reconfigure(
            Configuration([Lightpath("AB")] * 2, [Route(0, [n], 0.5) for n in (0, 1)])
        )

    flows = [flow("A", "B", [50, 150], forecast=50)]
    document = replayed(flows, watching(grow), step="63 min", duration="126 min")
    got = outcome(document | {"control": control}, engine=engine)
    assert got["loss"]["mean"] * 200 * 63 / 50 == pytest.approx(minutes)


@pytest.mark.parametrize(
    ("network", "control", "lost", "owned"),
    [
        ({}, {"setup": 0.25}, 0, {"A": 2, "B": 1, "C": 2}),
        ({}, {"setup": 0.25, "hit": 0.125}, 0.125, {"A": 2, "B": 1, "C": 2}),
        ({}, {"hit": 2}, 1, {"A": 1, "B": 1, "C": 1}),  # the run ends first
        ({"transceivers": 1}, {"setup": 0.25, "reroute": 0.25}, 0.5, {"A": 1, "B": 1, "C": 1}),
        ({}, {}, 0, {"A": 1, "B": 1, "C": 1}),
    ],
)
def test_make_before_break_needs_transceivers(engine, network, control, lost, owned):
    policy = watching(at_hour_one(Lightpath("AC")), lit("AB", "BC"))
    flows = [flow("A", "C", 50)]
    document = replayed(flows, policy, control, links=TRIANGLE, network=network, duration=2)
    got = outcome(document, engine=engine)
    assert got["loss"]["mean"] * 2 == pytest.approx(lost)
    assert {node: each["mean"] for node, each in got["transceivers_by_node"].items()} == owned
    assert got["transceivers"]["mean"] == sum(owned.values())
    (change,) = got["changes"]
    assert (change["set_up"], change["torn_down"], got["reconfigurations"]["mean"]) == (1, 2, 1)


@pytest.mark.parametrize(
    ("wavelengths", "named", "lost"), [(1, [], 0.25), (2, [], 0), (2, [0, 0], 0.25)]
)
def test_a_lightpath_whose_wavelength_is_needed_goes_first(wavelengths, named, lost):
    policy = watching(at_hour_one(Lightpath("ABC", named)), lit("AB", "BC"))
    keys = {"links": "AB BC", "network": {"wavelengths": wavelengths}, "duration": 2}
    got = outcome(replayed([flow("A", "C", 50)], policy, {"setup": 0.25}, **keys))
    assert got["loss"]["mean"] * 2 == pytest.approx(lost)


def test_a_gentle_change_that_would_have_to_drop_calls_first_is_given_up():
    policy = watching(at_hour_one(Lightpath("ABC"), make_before_break=True), lit("AB", "BC"))
    keys = {"links": "AB BC", "network": {"wavelengths": 1}, "duration": 2}
    got = outcome(replayed([flow("A", "C", 50)], policy, {"setup": 0.25}, **keys))
    assert (got["loss"]["mean"], got["changes"], got["transceivers"]["mean"]) == (0, [], 3)


def test_widening_takes_a_setup_and_no_transceiver():
    class Narrow:
        def design(self, brief):
            return Configuration([Lightpath("AB", [0], 11)], [Route(0, [0])])

    policy = watching(at_hour_one(Lightpath("AB", [0], 21)), Narrow)
    document = flexible(replayed([flow("A", "B", 20)], policy, {"setup": 0.5}, duration=2), 30)
    got = outcome(document)
    assert (got["loss"]["mean"], got["transceivers"]["mean"]) == (pytest.approx(15 / 40), 2)


def test_of_the_lightpaths_in_the_way_the_emptiest_goes_though_a_pipe_hides_the_load():
    class Piped:
        def design(self, brief):
            pipes = [Pipe("AB", 90, [([1], 90)])]
            return Configuration(
                [Lightpath("AC"), Lightpath("AB")], [Route(0, [2]), Route(1, [0])], pipes
            )

        def watch(self, view):
            yield view.wait(1)
            lightpaths = [Lightpath("ACB"), Lightpath("BC")]
            yield Reconfigure(Configuration(lightpaths, [Route(0, [0]), Route(1, [0, 1])]))

    flows = [flow("A", "B", 80), flow("A", "C", 5)]
    keys = {"links": TRIANGLE, "network": {"transceivers": 2}, "duration": 2}
    got = outcome(replayed(flows, {"design": Piped}, {"setup": 0.5}, **keys))
    assert got["loss"]["mean"] * 170 == pytest.approx(2.5)


def test_an_interrupt_arrives_once_the_change_has_ended():
    heard = []

    def change(view):
        def interrupt(process):
            yield view.wait(0.25)
            process.interrupt()

        view.env.process(interrupt(view.env.active_process))
        try:
            yield Reconfigure(Configuration([Lightpath("AB")] * 2, [Route(0, [0])]))
        except simpy.Interrupt:
            heard.append((view.now, len(view.configuration.lightpaths)))

    policy = watching(change, lit("AB"))
    outcome(replayed([flow("A", "B", 5)], policy, {"setup": 1}, replications=1))
    assert heard == [(1, 2)]


def test_two_changes_take_turns():
    class Restless:
        def design(self, brief):
            return Configuration([Lightpath("AB")], [Route(0, [0])])

        def watch(self, view):
            return at_hour_one(*[Lightpath("AB")] * 2)(view)

    policy = watching(at_hour_one(*[Lightpath("AB")] * 3), Restless)
    got = outcome(replayed([flow("A", "B", 5)], policy, {"setup": 0.5}))
    assert [change["time"] for change in got["changes"]] == [1.5, 2]


@pytest.mark.parametrize("trigger", ["schedule", "priced"])
@pytest.mark.parametrize("delay", [0, "20 min"])
def test_a_change_for_a_forecast_slot_is_ready_when_it_starts(trigger, delay):
    policy = {"design": {"use": "icet", "effort": 0.1}, "trigger": {"use": trigger, "delay": delay}}
    document = replayed([flow("A", "C", [50, 250])], policy, step=4, links="AB BC", duration=7)
    got = outcome(document | {"control": {"hit": 0, "setup": "15 min"}})
    assert (got["loss"]["mean"], got["changes"][0]["time"]) == (0, 4)


def test_duplex_lightpaths_take_a_transceiver_at_each_end():
    flows = [flow("A", "B", 5), flow("B", "C", 5)]
    for duplex, at_b in (False, 1), (True, 2):
        document = scenario("replay", flows, links="AB BC", traffic={"duplex": duplex})
        document["policies"]["p"]["design"] = lit("AB", "BC")
        assert outcome(document)["transceivers_by_node"]["B"]["mean"] == at_b


def test_what_only_the_warm_up_used_is_not_owned():
    policy = watching(at_hour_one(Lightpath("AB")), lit("AB", "AB", "AB"))
    assert outcome(replayed([flow("A", "B", 5)], policy, warmup=2))["transceivers"]["mean"] == 2


# Online policies


def test_a_call_waits_for_its_lightpath_within_its_holding_time(engine):
    """It loses the lesser of the two, whose mean is 1 - exp(-wait) holding times."""
    policy, network = {"use": "online", "grooming": "none"}, {"wavelengths": 40}
    keys = {"links": "AB BC", "duration": 300, "warmup": 5, "replications": 10}
    document = scenario("tracking", [flow("A", "C", 4)], network=network, policy=policy, **keys)
    got = outcome(document | {"control": {"setup": 0.2, "setup_per_node": 0.1}}, engine=engine)
    assert got["rejected"] == 0
    assert_agrees(got["loss"], -math.expm1(-0.5))
    assert got["provisioning_time"]["mean"] == pytest.approx(0.5)


@pytest.mark.parametrize("make", [random_case, flexible_case])
@pytest.mark.parametrize("seed", range(12))
def test_control_changes_no_decision_of_an_online_policy(make, seed):
    with warnings_allowed():
        slow, instant = (outcome(make(seed) | more) for more in ({}, {"control": "instant"}))
    for key in "rejected_by_reason", "dropped", "lightpaths", "transceivers_by_node", "ttr":
        assert slow[key] == instant[key]
    assert slow["loss"]["mean"] >= instant["loss"]["mean"]


def test_an_online_policy_owns_its_peak(engine):
    policy, flows = {"use": "online"}, [flow("A", "B", [150, 350, 50])]
    got = outcome(replayed(flows, policy, {"setup": 0.5}, 2, duration=6), engine=engine)
    assert got["transceivers"]["mean"] == 8
    # Of the 200 units more, 50 fit on a lightpath that is lit. Time zero has no wait.
    assert got["loss"]["mean"] == pytest.approx(150 * 0.5 / 1100)


# Failures

CUT = {"failures": {"scheduled": [{"link": ["A", "B"], "start": 1, "duration": 2}]}}
SLOW = {"setup": 0.125, "setup_per_node": 0.125, "hit": 0.03125}


@pytest.mark.parametrize(
    ("policy", "outage", "hits"),
    [
        ({"design": lit("AB")}, 2, 0),
        ({"design": lit("AB"), "recovery": "dedicated"}, 0.03125, 1),
        ({"design": lit("AB"), "recovery": "restore"}, 0.5, 1),
        ({"design": lit("AB"), "recovery": {"use": "restore", "delay": 0.25}}, 0.75, 1),
        ({"design": lit("AB", "AC", "CB"), "routing": "overflow"}, 0.03125, 0),
        ({"use": "online"}, 0.5, 0),
        ({"use": "online", "paths": 1, "grooming": "single-hop"}, 2, 3 / 0.25),
        ({"use": "online", "setup_time": 0.25}, 0.75, 0),
        ({"use": "online", "recovery": "dedicated"}, 0.03125, 1),
        ({"use": "online", "recovery": "restore"}, 0.5, 1),
        ({"use": "online", "recovery": {"use": "restore", "delay": 0.25}}, 0.75, 0),
        (
            {"use": "online", "paths": 1, "grooming": "single-hop"}
            | {"recovery": {"use": "restore", "delay": 0.25}},
            0.75,
            0,
        ),
    ],
)
def test_how_long_a_cut_stops_the_traffic(engine, policy, outage, hits):
    """`hits` is the time that is lost after the repair, in units of one hit."""
    document = replayed([flow("A", "B", 50)], policy, SLOW, links=TRIANGLE, duration=5)
    got = outcome(document | CUT, engine=engine)
    assert got["time_to_recover"]["mean"] == pytest.approx(outage)
    assert got["unavailability"]["mean"] * 5 == pytest.approx(outage)
    assert got["loss"]["mean"] * 5 == pytest.approx(outage + hits * SLOW["hit"])


@pytest.mark.parametrize("delay", [0, 0.25, 1])
def test_a_redesign_leaves_a_restored_lightpath_lit(delay):
    policy = {"design": {"use": "icet", "effort": 0.1}, "recovery": "restore"}
    policy["trigger"] = {"use": "failure", "delay": delay}
    document = replayed([flow("A", "B", 50)], policy, {"setup": 0.5}, links=TRIANGLE, duration=3)
    assert outcome(document | CUT)["loss"]["mean"] * 3 == pytest.approx(0.5)


def test_the_time_to_recover_is_unknown_if_the_run_ends_first():
    document = replayed([flow("A", "B", 5)], None, SLOW, links=TRIANGLE, duration=2) | CUT
    document["policies"] = {
        name: {"design": lit("AB"), "recovery": name} for name in ("none", "restore")
    }
    with warnings_allowed():
        got = run(document)
    assert [each["time_to_recover"]["mean"] for each in got["policies"].values()] == [None, 0.5]
    assert "time_to_recover" not in {row["metric"] for row in got["comparisons"]}


@pytest.mark.parametrize(("recovery", "wait"), [("restore", 0.5), ("dedicated", 0.03125)])
def test_a_plan_counts_the_time_to_recover(recovery, wait):
    """Only A-B fails, once in 110 h, for an exponential time of mean 10 h."""
    policy = {"design": lit("AB"), "recovery": recovery}
    document = replayed([flow("A", "B", 5)], policy, SLOW, links=TRIANGLE)
    document["failures"] = {"links": [{"link": ["A", "B"], "mttf": 100}], "repair": 10}
    document["run"] = {"duration": 20_000, "replications": 10}
    truth = -10 * math.expm1(-wait / 10) / 110
    assert plan(document)["failure_states"]["unavailability"]["low"] == pytest.approx(truth)
    assert_agrees(outcome(document)["unavailability"], truth, 0.1)


# Keys and limits


def test_one_time_can_be_set_over_instant():
    document = scenario("replay", [flow("A", "B", 5)])
    words = groomsim.inspect(groomsim.load(document, {"control.lag": "2 min"})).to_dict()["control"]
    assert words.startswith("Counters are read all the time, and known 2 min later.")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"control": {"lag": -1}}, "control.lag = -1"),
        ({"control": {"setup": "-2 min"}}, "control.setup"),
        ({"control": "fast"}, '"instant"'),
        ({"control": {"telemetry": 1e-9, "lag": 0}}, r"control.telemetry would mean 1e\+10"),
        ({"control": {"telemetry": "1 ms"}}, "control.lag is over"),
        ({"policies.p.trigger": {"use": "periodic", "period": 1e-9}}, "p.trigger.period would"),
        ({"policies.p.trigger": {"use": "rejection", "window": 1e-9}}, "p.trigger.window would"),
        ({"traffic.step": 1e-9, "traffic.flows.0.demand": [8, 3]}, "traffic.step would"),
        ({"policies.p.spare": {"use": "equal", "period": 1e-9}}, "p.spare.period would"),
        ({"policies.p": {"use": "online", "defragment": 1e-9}}, "p.defragment would"),
    ],
)
@pytest.mark.parametrize("command", [groomsim.run, groomsim.inspect])
def test_times_that_cannot_be_run_are_refused_by_name(keys, message, command):
    with pytest.raises(InputError, match=message):
        command(groomsim.load(flexible(scenario("tracking", [flow("A", "B", 5)]), 40), keys))


@pytest.mark.slow
def test_a_process_that_hardly_lets_time_pass_is_stopped():
    def fidget(view):
        while True:
            yield view.wait(2e-9)

    with pytest.raises(PolicyError, match="Let it wait longer"):
        outcome(replayed([flow("A", "B", 5)], watching(fidget)))


@pytest.mark.parametrize("key", ["delay", "setup", "reroute"])
def test_a_change_that_takes_for_ever_never_ends(key):
    def change(view):
        yield Redesign(measured=[150], delay=1e300 * (key == "delay"))

    document = replayed([flow("A", "B", 5)], watching(change, {"use": "icet", "effort": 0.1}))
    document["control"] = {} if key == "delay" else {key: 1e300}
    assert outcome(document)["changes"] == []
