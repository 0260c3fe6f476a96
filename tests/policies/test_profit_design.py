"""The profit design in scenarios, and the money in a run."""

import pytest

import groomsim
from support import assert_agrees, erlang_b, flow, outcome, plan, run, scenario

COSTS = {"channel": 2, "transceiver": 3, "routing": 0.25}


def profit(**parameters):
    return {"design": {"use": "profit", "effort": 0.1, **parameters}}


def test_a_run_charges_any_policy_as_erlang_says():
    policy = {"design": {"use": "fixed", "lightpaths": [["A", "B"], ["B", "C"]]}}
    flows = [flow("A", "C", 14, revenue=3)]
    document = scenario("calls", flows, links="AB BC", policy=policy, duration=400, replications=8)
    result = outcome({**document, "costs": {**COSTS, "nodes": {"C": {"transceiver": 5}}}})
    carried, lit = 14 * (1 - erlang_b(14, 16)), 2 * 2 + 3 * 3 + 5
    assert_agrees(result["revenue"], 3 * carried)
    assert_agrees(result["cost"], lit + 2 * 0.25 * carried)
    assert_agrees(result["profit"], 2.5 * carried - lit, precision=0.1)


def test_a_loss_is_a_negative_profit():
    result = outcome({**scenario("calls", [flow("A", "B", 2)]), "costs": COSTS})
    assert result["profit"]["low"] < result["profit"]["mean"] < -10


def test_money_follows_the_reconfigurations():
    policy = {**profit(design_for="moment"), "trigger": "schedule"}
    flows = [flow("A", "B", [30, 4, 14])]
    document = scenario("replay", flows, traffic={"step": 1}, policy=policy, duration=3, bins=3)
    document["costs"] = COSTS
    series = outcome(document)["series"]
    assert series["revenue"] == pytest.approx([30, 0, 14])
    assert series["cost"] == pytest.approx([2 * 8 + 7.5, 0, 8 + 3.5])
    planned = plan(document)
    assert series["profit"] == pytest.approx([each["profit"] for each in planned["accounts"]])
    assert planned["objective"] == pytest.approx((23.5 + 4 + 11.5) / 3)
    assert planned["status"] == "optimal"


def test_conversions_and_links_have_their_own_costs():
    class Converting:
        def design(self, brief):
            lightpath = groomsim.Lightpath("ABC", [0, 1])
            return groomsim.Configuration([lightpath], [groomsim.Route(0, [0])])

    document = scenario("replay", [flow("A", "C", 4)], policy={"design": Converting})
    document["network"]["links"] = [{"ends": ["A", "B"], "cost": 7}, ["B", "C"]]
    document["costs"] = {"channel": 1, "converter": 100, "nodes": {"B": {"converter": 20}}}
    assert outcome(document)["cost"]["mean"] == pytest.approx(7 + 1 + 20)


def test_policies_are_compared_on_profit():
    document = {**scenario("replay", [flow("A", "B", 14)], policy=profit()), "costs": COSTS}
    document["policies"]["both-ways"] = {"design": "fixed"}
    (row,) = [row for row in run(document)["comparisons"] if row["metric"] == "profit"]
    assert row["difference"]["mean"] == pytest.approx(8)


def test_a_designs_own_cost_steers_it_and_a_run_says_so():
    document = scenario("replay", [flow("A", "B", 4)], policy=profit(channel_cost=5))
    assert plan(document)["accounts"][0]["refused"][0]["reason"] == "unprofitable"
    with pytest.warns(groomsim.InputWarning, match="a run charges every policy costs.channel"):
        assert outcome(document)["lightpaths"]["mean"] == 0


def test_the_plan_prints_accounts_refusals_and_prices():
    document = scenario("calls", [flow("A", "B", 70)], policy=profit(channel_cost=1))
    printed = " ".join(repr(groomsim.plan(groomsim.load(document))).split())
    assert "0 70 64 64 4 60" in printed
    assert "for lack of wavelengths 1 6 6 6" in printed
    assert "wavelengths A - B 15" in printed


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({"nodes": {"Z": {}}}, 'costs.nodes.Z: the network has no node "Z"'),
        ({"chanel": 1}, 'Did you mean "channel"'),
        ({"routing": -1}, "costs.routing = -1"),
    ],
)
def test_mistakes_in_costs_are_named(costs, message):
    with pytest.raises(groomsim.InputError, match=message):
        groomsim.load({**scenario("calls", [flow("A", "B", 1)]), "costs": costs})


@pytest.mark.parametrize(("name", "units"), [("profit-six-node", 988), ("profit-nsfnet", 1907)])
def test_the_built_in_scenarios_hold_their_stated_traffic(name, units):
    assert groomsim.load(name).forecast.instants.sum() == units


@pytest.mark.slow
def test_the_dual_bound_is_the_papers_on_six_nodes():
    overrides = {"network.transceivers": 2, "policies.lagrangian.design.effort": 0.5}
    result = groomsim.plan(groomsim.load("profit-six-node", overrides), "lagrangian").to_dict()
    assert 988 - result["bound"] == pytest.approx(576, abs=1)  # the first row of Table 4
    assert 0.99 * 516 <= 988 - result["objective"] <= 516


@pytest.mark.slow
def test_the_dual_finds_the_node_that_lacks_transmitters():
    # Node 14 offers 217 units, and its four transmitters send 192. One more would send 48.
    free = groomsim.load("profit-nsfnet", {"costs.channel": 0, "costs.transceiver": 0})
    result = groomsim.plan(free, "lagrangian").to_dict()
    assert 0.6 * (217 - 192) < result["bound"] <= 217 - 192
    highest = result["accounts"][0]["prices"][0]
    assert highest == {"resource": "transceivers", "at": ["14"], "price": pytest.approx(48, 0.05)}
