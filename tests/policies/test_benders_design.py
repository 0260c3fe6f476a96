"""Client networks and pipes, from the scenario file to the simulator."""

import pytest

import groomsim
from groomsim import Configuration, InputError, InputWarning, Lightpath, Pipe, PolicyError, Route
from groomsim.model.errors import ConfigurationError
from groomsim.optical.validity import validated
from groomsim.optimize.benders import design_benders
from support import assert_agrees, erlang_b, flow, outcome, plan, run, warnings_allowed


def leased(access=30, demand=12, design=(), trigger="never", **run_keys):
    """One client, whose flow enters the core at A and leaves it at B."""
    return {
        "network": {"links": [["A", "S"], ["S", "B"]], "wavelengths": 4, "capacity": 8},
        "costs": {"channel": 1},
        "traffic": {"model": "tracking", "holding": 1, "duplex": True},
        "clients": {
            "red": {
                "links": [["a", "A", access], ["b", "B", 30]],
                "flows": [flow("a", "b", demand)],
            }
        },
        "run": {"duration": 10, "replications": 2, **run_keys},
        "policies": {
            "p": {
                "design": {"use": "benders", "utility": "linear", **dict(design)},
                "trigger": trigger,
            }
        },
    }


def test_a_plan_holds_bounds_wavelengths_pipes_and_shadow_costs():
    got = plan(leased(demand=17))  # a third pair of wavelengths would cost 2 and earn 1
    details = got["benders"]
    assert (got["status"], got["objective"]) == ("optimal", pytest.approx(16 - 4))
    assert details["iterations"][-1] == {"lower": got["objective"], "upper": got["bound"]}
    assert [link["lit"] for link in details["wavelengths"]] == [2, 2]
    assert details["pipes"] == [
        {"client": "red", "ends": ["A", "B"], "size": pytest.approx(16), "shadow_cost": 1}
    ]
    assert got["configurations"][0]["peak_loads"] == pytest.approx([8] * 4)


@pytest.mark.parametrize(("access", "servers"), [(30, 16), (11, 11)])
def test_the_pipe_or_the_client_link_blocks_as_erlang_says(access, servers):
    got = outcome(leased(access, 14, duration=6000, replications=8))
    assert_agrees(got["blocking"], erlang_b(14, servers))
    assert got["lightpaths"]["mean"] == 4


def shrinking(model, **keys):
    document = leased(demand=[24, 6], design={"utility": "random"}, trigger="schedule", duration=12)
    document["traffic"] = {"model": model, "duplex": True, "step": 3, **keys}
    return document


def test_a_pipe_that_shrinks_drops_what_it_cannot_hold_and_logs_it():
    document = shrinking("tracking", holding=20)
    got = outcome(document)
    change = got["changes"][0]
    assert change["resized"] == [{"pipe": "pipe A>B of red", "before": 24, "after": 8}]
    assert (change["set_up"], change["torn_down"], change["rerouted"]) == (0, 4, 0)
    assert 0 < change["dropped"] <= 16
    assert got == outcome(document, engine="simpy")


def test_equal_inputs_are_solved_once_in_a_study():
    design_benders.cache_clear()
    run(shrinking("replay"), replications=5)
    assert design_benders.cache_info().misses == 2


@pytest.mark.slow
@pytest.mark.parametrize("trigger", ["shadow-cost", "periodic", "rejection", "watermark"])
@pytest.mark.parametrize("spare", ["shared", "mttr"])
def test_every_trigger_lets_a_client_follow_a_rise(trigger, spare):
    document = leased(design={"utility": "random"}, trigger=trigger, duration=12, bins=2)
    document["clients"]["red"]["flows"] = [flow("a", "b", 18, forecast=4, revenue=5)]
    document["traffic"]["holding"], document["policies"]["p"]["spare"] = "5 min", spare
    with warnings_allowed():  # that the run has not settled
        assert outcome(document)["series"]["blocking"][-1] < erlang_b(18, 8) / 4


def from_a_file(folder, rows):
    document = leased()
    (folder / "demand.csv").write_text("\n".join(["source,target,demand", *rows]))
    document["traffic"]["file"] = str(folder / "demand.csv")
    document["clients"] = {
        "red": {"links": [["p", "A", 30], ["q", "B", 30], ["both", "p", 1]]},
        "blue": {"links": [["x", "A", 5], ["both", "x", 1]]},
    }
    return document


def test_a_file_gives_each_client_the_flows_that_end_at_its_nodes(tmp_path):
    filed = from_a_file(tmp_path, ["A,B,4", "p,q,12", "x,S,9"])
    listed = from_a_file(tmp_path, ["A,B,4", "p,q,12", "x,S,9"])
    listed["traffic"] |= {"file": None, "flows": [flow("A", "B", 4)]}
    listed["clients"]["red"]["flows"] = [flow("p", "q", 12)]
    listed["clients"]["blue"]["flows"] = [flow("x", "S", 9)]
    assert groomsim.load(filed).network == groomsim.load(listed).network
    assert plan(filed)["objective"] == pytest.approx(4 + 12 + 5 - (3 + 2))
    assert outcome(filed) == outcome(listed)


@pytest.mark.parametrize(
    ("row", "message"), [("p,x,1", "from one client to another"), ("both,B,1", "red or blue")]
)
def test_a_flow_of_a_file_needs_one_owner(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        groomsim.load(from_a_file(tmp_path, ["p,q,12", row]))


def test_a_client_that_the_file_leaves_idle_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="clients.blue has no effect"):
        groomsim.load(from_a_file(tmp_path, ["p,q,12", "A,B,1"]))


def test_a_plan_warns_when_truncation_inflates_the_demand():
    """Nearly half a Gaussian, whose mean is 0.8 of its deviation."""
    with pytest.warns(InputWarning, match=r"counts on 8\.4 times the demand"):
        plan(leased(demand=1, design={"utility": "random", "deviation": 10}))


def test_a_plan_that_left_a_better_path_out_is_not_called_optimal():
    document = leased(demand=24)
    document["network"]["links"].append({"ends": ["A", "B"], "wavelengths": 1})
    every = plan(document)
    document["policies"]["p"]["design"]["paths"] = 1
    one = plan(document)
    assert (every["status"], every["objective"]) == ("optimal", pytest.approx(24 - 5))
    assert (one["status"], one["objective"]) == ("feasible", pytest.approx(8 - 1))
    assert (every["benders"]["limited_by"], one["benders"]["limited_by"]) == ([], ["paths"])


def test_transceivers_limit_the_wavelengths():
    document = leased(demand=30)
    document["network"]["transceivers"] = 4  # S needs one for each wavelength on either side
    assert plan(document)["objective"] == pytest.approx(16 - 4)


def test_no_demand_lights_nothing():
    assert plan(leased(demand=0))["configurations"][0]["lightpaths"] == []


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("policies.p.design", "jcet", r"policies.p: its design cannot honour \[clients"),
        ("clients.red.flows", [flow("a", "z", 1)], r"clients.red.flows\[0\].to: neither"),
        ("clients.red.flows", [flow("a", "a", 1)], r"clients.red.flows\[0\] goes from"),
        ("clients.red.flows", [flow("a", "b", 1, size=2)], r"clients.red.flows\[0\].size"),
        ("clients.red.links", [["a", "b"]], r"clients.red.links\[0\].*capacity"),
        ("clients.red.links", [["a", "b", 1], ["b", "a", 1]], "again"),
        ("traffic.flows", [flow("a", "B", 1)], r"traffic.flows\[0\].from"),
        ("traffic.file", "any.csv", "clients.red.flows cannot be used with traffic.file"),
        ("traffic.generator", "uniform", "cannot be used with clients"),
        ("clients.red.flows", [], "clients.red.flows is missing"),
        ("policies.p.design.paths", 0, "paths = 0"),
    ],
)
def test_mistakes_are_named(key, value, message):
    with pytest.raises(InputError, match=message):
        groomsim.load(leased(), {key: value})


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("costs.channel", 0, "needs the cost of a wavelength"),
        ("network.router_capacity", 9, "cannot honour router_capacity"),
        ("clients.red.links", [["a", "A", 5], ["b", "c", 5]], "has no route"),
        ("policies.p.design", {"use": "benders", "deviation": [1, 2]}, "deviation has 2 values"),
    ],
)
def test_what_cannot_be_planned_is_refused(key, value, message):
    with pytest.raises(PolicyError, match=message):
        groomsim.plan(groomsim.load(leased(), {key: value}), "p")


def test_idle_options_and_early_stops_are_warned_of():
    with pytest.warns(InputWarning, match="elasticity has no effect"):
        groomsim.load(leased(design={"elasticity": 2}))
    with pytest.warns(InputWarning, match="stopped before it reached its gap"):
        got = plan(leased(design={"utility": "elastic", "iterations": 2}))
    assert (got["status"], got["benders"]["converged"]) == ("feasible", False)


@pytest.mark.parametrize(
    ("pipe", "message"),
    [
        (Pipe("AB", 9, [([0, 1], 9)], "red"), "pipes hold 9 units of lightpath 0"),
        (Pipe("AB", 8, [([0, 1], 7)], "red"), "but its strands 7"),
        (Pipe("AB", 8, [([0], 8)], "red"), "ends at S"),
        (Pipe("AB", 8, [([1, 0], 8)], "red"), "does not start"),
        (Pipe("AB", 8, [([0, 2], 8)], "red"), "does not exist"),
        (Pipe("AB", 7.5, [([0, 1], 8)], "red"), "whole units"),
        (Pipe("AB", 8, (), "red"), "there is no link A>B of red"),
        (Pipe("AB", 8, [([0, 1], 8)]), "not its client's"),
        (Pipe("Aa", 30, (), "red"), "listed 2 times"),
        (Pipe("Aa", 31, (), "red"), "has 30 units, not 31"),
    ],
)
def test_the_validity_check_covers_pipes(pipe, message):
    scenario = groomsim.load(leased())
    pipes = [Pipe("aA", 30, (), "red"), pipe, Pipe("Bb", 30, (), "red")]
    configuration = Configuration([Lightpath("AS"), Lightpath("SB")], [Route(0, [2, 3, 4])], pipes)
    with pytest.raises(ConfigurationError, match=message):
        validated(scenario.network, scenario.flows, configuration)
