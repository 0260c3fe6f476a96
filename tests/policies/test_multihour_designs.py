import json

import numpy as np
import pytest

import groomsim
from groomsim import Brief, Configuration, InputError, InputWarning, PolicyError
from groomsim.scenario.load import resolved
from support import assert_agrees, erlang_b, flow, outcome, plan, scenario


def two_flows(**design):
    flows = [flow("A", "C", [9, 2]), flow("B", "C", [3, 14])]
    policy = {"design": {"use": "jcet", **design}}
    return scenario("replay", flows, links="AB BC", traffic={"step": 5}, policy=policy)


def test_a_plan_has_a_bound_and_a_gap():
    got = plan(two_flows())
    assert 0.9 * got["objective"] < got["bound"] <= got["objective"]
    assert got["gap"] == pytest.approx(1 - got["bound"] / got["objective"])
    proven = plan(two_flows(method="milp"))
    assert (proven["status"], proven["gap"]) == ("optimal", 0)
    assert proven["objective"] == pytest.approx(got["objective"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jcet", "icet", "ucmt"])
def test_a_simulation_starts_from_the_plan_and_asks_for_no_bound(name, monkeypatch):
    loaded = groomsim.load("intra-hot", {f"policies.{name}.design": {"use": name, "effort": 0.01}})
    planned = groomsim.plan(loaded, name).to_dict()["configurations"][0]
    monkeypatch.delattr("groomsim_policies.multihour.lower_bound")
    policy = resolved(loaded).policy(name).build()
    first = policy.design.design(Brief(loaded.network, loaded.flows, policy.forecast, None))
    assert isinstance(first, Configuration)
    assert {**first.to_dict(), "peak_loads": planned["peak_loads"]} == planned


@pytest.mark.parametrize("size", [1, 4])
def test_target_blocking_gives_a_full_lightpath_that_blocking(size):
    def document(demand):
        policy = {"design": {"use": "jcet", "target_blocking": 0.02}}
        flows = [flow("A", "B", demand, size=size)]
        return scenario("calls", flows, capacity=40, policy=policy, duration=1500, replications=10)

    fill = 40 * plan(document(1))["load_factor"]
    assert erlang_b(fill / size, 40 // size) == pytest.approx(0.02)
    assert_agrees(outcome(document(fill))["blocking"], 0.02, precision=0.1)
    assert len(plan(document(1.01 * fill))["configurations"][0]["lightpaths"]) == 2


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"load_factor": 0.5, "target_blocking": 0.01}, "Keep one"),
        ({"bifurcated": True}, "bifurcated needs one of the paper's methods"),
    ],
)
def test_choices_that_conflict_are_refused(design, message):
    with pytest.raises(PolicyError, match=message):
        groomsim.load(two_flows(**design))


@pytest.mark.parametrize("design", [{"block_size": 3}, {"method": "milp", "change_cost": 1}])
def test_a_parameter_of_another_method_is_not_silent(design):
    with pytest.warns(InputWarning, match="has no effect when method"):
        groomsim.load(two_flows(**design))


@pytest.mark.parametrize(("method", "lightpaths"), [("search", 4), ("decomposition", 1)])
def test_a_failed_redesign_carries_what_it_can_or_keeps_the_old_design(method, lightpaths):
    policy = {"design": {"use": "icet", "method": method}}
    got = outcome(scenario("replay", [flow("A", "B", [9, 99])], traffic={"step": 5}, policy=policy))
    assert got["failed_designs"]["mean"] == 1
    assert got["series"]["lightpaths"][-1] == pytest.approx(lightpaths)


def test_export_writes_a_file_for_each_instant_and_overwrites_none(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        '[network]\nlinks = [["A", "B"]]\nwavelengths = 2\ncapacity = 9\n'
        '[traffic]\nmodel = "replay"\ngenerator = "inter-hot"\n'
        '[run]\nduration = 1\n[policies.p]\ndesign = "icet"\n'
    )
    code, output, _ = cli("plan", "s.toml", "--export", "m.lp", "--json")
    assert (code, json.loads(output)["exported"]) == (0, ["m-0.lp", "m-1.lp", "m-2.lp"])
    assert "c8a_0_0" in (tmp_path / "m-2.lp").read_text()
    for name, message in {"m.lp": "exists", "m.txt": ".lp or .mps", "no/m.lp": "no folder"}.items():
        code, _, errors = cli("plan", "s.toml", "--export", name)
        assert (code, message in errors) == (2, True)


@pytest.mark.parametrize(
    ("name", "morning", "evening"), [("intra-hot", "EE", "WW"), ("inter-hot", "EW", "WE")]
)
def test_the_generators_follow_figure_3(name, morning, evening):
    loaded = [groomsim.load(name, {"traffic.generator.seed": seed}) for seed in range(20)]
    demand = np.array([each.forecast.instants for each in loaded]) / 2500
    assert demand.shape == (20, 3, 132)
    side = {str(node): "W" if node < 8 else "E" for node in range(15)}
    kinds = np.array([side[flow.source] + side[flow.target] for flow in loaded[0].flows])
    hot = demand > 1 / 3
    assert hot[:, :, kinds == morning].mean(axis=(0, 2)) == pytest.approx([0.6, 0.3, 0.1], abs=0.05)
    assert hot[:, :, kinds == evening].mean(axis=(0, 2)) == pytest.approx([0.1, 0.3, 0.6], abs=0.05)
    assert (demand[~hot].mean(), demand[hot].mean()) == pytest.approx((1 / 6, 1 / 2), abs=0.01)
    assert loaded[0].forecast.next_change(0) == 8


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("generator.use", "intra-hto", 'Did you mean "intra-hot"'),
        ("generator.sed", 1, 'generator.sed is not a known key. Did you mean "seed"'),
        ("generator.west", [0, 8], 'node "8" is listed twice'),
        ("generator.west", [99], 'generator.west: the network has no node "99"'),
        ("generator", {"use": "intra-hot", "west": [0]}, "Give both, or neither"),
        ("daily", {"swing": 0.1}, "needs one matrix"),
        ("file", "x.csv", "Give one"),
    ],
)
def test_a_mistake_in_a_generator_is_named(key, value, message):
    with pytest.raises(InputError, match=message):
        groomsim.load("intra-hot", {f"traffic.{key}": value})
