import json
import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import groomsim
from groomsim import TtrResult
from groomsim.engine.first_loss import lone_times
from groomsim.study.ttr.fit import Sample, lilliefors
from groomsim.study.ttr.sampling import Sampled
from groomsim.study.ttr.study import network_ttr
from groomsim.study.ttr.verdict import from_simulation
from groomsim.theory.chain import Chain
from support import assert_agrees, flow, outcome, plan, run, scenario, warnings_allowed

RESERVED = {"design": "fixed", "spare": "mttr"}
PAIR = [flow("A", "B", 2, up=1, down=0.5), flow("A", "B", 3, up=0.7, down=1)]


def ttr(document, **options):
    result = groomsim.ttr(groomsim.load(document), **options)
    assert " ".join(result.to_dict()["verdict"][0].split()[:4]) in repr(result)
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


@pytest.mark.slow
@pytest.mark.parametrize(
    "document",
    [
        scenario("birth-death", PAIR, policy=RESERVED),
        scenario("birth-death", PAIR, policy=RESERVED, warmup=6),
        scenario("tracking", [flow("A", "B", 14, forecast=5)], policy=RESERVED),
    ],
)
def test_simulation_follows_the_exact_law(document):
    result = ttr(document, replications=2500)
    network = result["network"]
    assert_agrees(network["simulated"], network["mttr_exact"])
    for row in result["flows"]:
        assert_agrees(row["simulated"], row["mttr"], precision=0.06)
    assert all(row["sample"]["p_exact"] > 0.01 for row in [network, *result["flows"]])
    assert sum(row["first"] for row in result["flows"]) == 2500


def test_plan_states_the_same_means():
    document = scenario("birth-death", PAIR, policy=RESERVED)
    planned, network = plan(document)["spare"], ttr(document)["network"]
    assert all(planned[key] == network[key] for key in ("mttr_exact", "mttr_exponential"))


CALLS = [flow("A", "B", 9, forecast=3), flow("A", "B", 4)]
PERIODIC = {"design": "fixed", "spare": {"use": "equal", "period": 1}}


@pytest.mark.parametrize("warmup", [0, 1.5])
@pytest.mark.parametrize(
    ("model", "flows", "policy"),
    [
        ("tracking", CALLS, None),
        ("tracking", CALLS, RESERVED),
        ("tracking", CALLS, PERIODIC),
        ("calls", [flow("A", "B", 6), flow("A", "B", 6, size=3)], None),
        ("birth-death", [flow("A", "B", 12, forecast=2, up=1, down=0.5)], None),
        ("birth-death", PAIR, {"design": "fixed", "spare": "rr"}),
        ("replay", [flow("A", "B", [3, 20, 5])], None),
    ],
)
def test_each_replication_is_the_one_that_run_simulates(model, flows, policy, warmup):
    steps = {"step": 1} if model == "replay" else {}
    keys = {"duration": 60, "replications": 12, "warmup": warmup, "traffic": steps}
    document = scenario(model, flows, policy=policy, **keys)
    with warnings_allowed():
        result, ran = ttr(document), outcome(document)["ttr"]
    assert not ran["censored"]
    assert result["network"]["simulated"]["mean"] == pytest.approx(ran["mean"], rel=1e-9)


def test_an_automatic_warmup_is_that_of_run():
    document = scenario("tracking", CALLS, duration=60, replications=5, warmup="auto")
    with warnings_allowed():
        result, ran = ttr(document), run(document)
    assert result["warmup"] == ran["warmup"]
    mean = ran["policies"]["p"]["ttr"]["mean"]
    assert result["network"]["simulated"]["mean"] == pytest.approx(mean)


@pytest.mark.parametrize("policy", [None, RESERVED])
def test_the_law_of_calls_starts_from_a_poisson_draw(policy):
    chances = np.append(stats.poisson.pmf(range(16), 14), stats.poisson.sf(15, 14))
    means = [math.exp(Chain(n, 14.0, leave=1.0).log_mttr(16 - n)[-1]) for n in range(17)]
    result = ttr(scenario("tracking", [flow("A", "B", 14, forecast=5)], policy=policy))
    assert result["network"]["mttr_exact"] == pytest.approx(chances @ means, rel=1e-6)


def test_reservations_on_a_random_start_have_an_approximation_but_no_law():
    # With no spare, the first call of either flow is rejected unless one of its own has ended.
    flows, policy = [flow("A", "B", 0.01)] * 2, {"design": "fixed", "spare": "none"}
    result = ttr(scenario("tracking", flows, policy=policy), replications=200)
    assert "its own design or reservations" in result["no_exact_law"]
    assert result["network"]["mttr_exponential"] == pytest.approx(1 / 0.02, rel=0.05)


def test_the_first_design_does_not_use_up_a_replications_work():
    flows = [flow("A", "B", 0, up=1, down=0)] * 12
    policy = {"design": "fixed", "spare": {"use": "equal", "period": 100}}
    document = scenario("birth-death", flows, capacity=12, policy=policy, replications=20)
    network = ttr(document, effort=0.005)["network"]  # which allows less than one design
    assert network["sample"]["censored"] == 0
    assert_agrees(network["simulated"], 0.42, precision=0.4)  # the first flow to ask twice


@pytest.mark.parametrize("log_mean", [0.0, math.inf])
def test_a_few_censored_times_leave_the_test_of_fit_valid(log_mean):
    rng = np.random.default_rng(0)

    def tested(times):
        sample = Sample(np.where(times > 4, math.inf, times), 4.0)
        network = network_ttr(None, log_mean, Sampled(sample))
        return network.fit.sample, from_simulation(network, network.fit.sample, "h")

    right = [tested(rng.standard_exponential(100))[0] for _ in range(40)]
    assert sum(each.censored for each in right) > 40
    assert sum(each.p_exponential < 0.05 for each in right) <= 5
    sample, (holds, words) = tested(np.append(rng.uniform(0.8, 1.2, 98), [9, 9]))
    assert (sample.censored, holds) == (2, False)
    assert sample.p_exponential < 0.01
    assert "2 of 100 replications had no rejection" in words


def test_the_built_in_scenarios_earn_their_names_and_draw():
    holds, fails = (
        ttr(name, policy="mttr", replications=200) for name in ("ttr-holds", "ttr-fails")
    )
    assert (holds["holds"], fails["holds"]) == (True, False)
    assert "understates the mean time to rejection by a factor of 2.3" in fails["verdict"][0]
    lines = {
        line.get_label(): line for line in TtrResult(fails).figures()["ttr-network"].axes[0].lines
    }
    times, chances = lines["Exact"].get_data()
    mean = times[0] + np.trapezoid(chances, times)
    assert mean == pytest.approx(fails["network"]["mttr_exact"], rel=0.01)


def test_shared_capacity_is_compared_with_simulation():
    # With no decrements, the 12th increment of either flow is rejected: an Erlang time.
    flows = [flow("A", "B", 2, up=1, down=0), flow("A", "B", 3, up=3, down=0)]
    result = ttr(scenario("birth-death", flows), replications=400)
    assert_agrees(result["network"]["simulated"], 12 / 4)
    assert result["holds"] is False
    assert result["network"]["mttr_exact"] == pytest.approx(12 / 4)
    assert result["network"]["cv"] == pytest.approx(12**-0.5)
    assert [row["chance_first"] for row in result["flows"]] == pytest.approx([0.25, 0.75])
    assert list(TtrResult(result).figures()) == ["ttr-network"]


def test_too_many_states_leave_the_simulation():
    flows = [flow("A", "B", 0, up=1, down=0)] * 12
    result = ttr(scenario("birth-death", flows, capacity=47), replications=400)
    assert_agrees(result["network"]["simulated"], 48 / 12)
    assert "too many states" in result["no_exact_law"]
    assert (result["holds"], result["network"]["sample"]["test"]) == (False, "Lilliefors")


@pytest.mark.parametrize(
    ("down", "count", "holds"), [(2.3, 1000, None), (0.0, 1000, False), (4.0, 20_000, True)]
)
def test_a_sample_gives_a_verdict_only_beyond_its_own_noise(down, count, holds):
    # The laws are 0.043, 0.14 and 0.024 from an exponential. The first is plainly not one, but
    # within the tolerance.
    chain, rng = Chain(0, 1.0, down), np.random.default_rng(0)
    for _ in range(10):
        sampled = Sampled(Sample(lone_times(chain, 1, count, rng)))
        network = network_ttr(None, chain.log_mttr(1)[-1], sampled)
        assert from_simulation(network, network.fit.sample, "h")[0] is holds


def test_a_forecast_outside_the_bounds_starts_the_flow_at_the_nearer_one():
    flows = [
        flow("A", "B", 3, up=1, down=2, upper=5, forecast=7),
        flow("A", "B", 6, up=1, down=2, lower=4, forecast=1),
    ]
    assert plan(scenario("birth-death", flows, policy=RESERVED))["spare"]["levels"] == [5, 4]


def test_a_policy_that_acts_meets_the_rejections_that_run_finds():
    policy = {"design": "fixed", "spare": {"use": "equal", "period": 1}}
    document = scenario("birth-death", PAIR, policy=policy, duration=80, replications=8)
    with pytest.warns(groomsim.InputWarning, match="still settling"):
        result, ran = ttr(document), outcome(document)["ttr"]
    assert "the policy can act" in result["no_exact_law"]
    assert result["network"]["simulated"]["mean"] == pytest.approx(ran["mean"], rel=1e-12)


def test_rates_that_vary_have_an_exact_law():
    flows = [flow("A", "B", 16, up=[0, 100], down=0)]
    result = ttr(scenario("birth-death", flows, traffic={"step": 5}), replications=50)
    assert result["network"]["mttr_exact"] == pytest.approx(5.01)
    assert_agrees(result["network"]["simulated"], 5.01)


def test_a_mean_beyond_a_double_is_given_and_not_simulated():
    result = ttr(scenario("birth-death", [flow("A", "B", 0, up=1, down=10)], capacity=500))
    network = result["network"]
    assert network["log10_mttr_exact"] == pytest.approx(502 - math.log10(81))
    assert (network["mttr_exact"], network["sample"], result["holds"]) == (None, None, True)
    assert "1e501 events" in network["skipped"]
    assert TtrResult(result).figures()


@pytest.mark.parametrize("spare", ["shared", {"use": "equal", "period": 0.01}])
def test_with_no_law_and_no_rejection_the_work_limit_ends_it(spare):
    flows = [flow("A", "B", 0, up=1, down=100)] * (12 if spare == "shared" else 2)
    policy = {"design": "fixed", "spare": spare}
    document = scenario("birth-death", flows, capacity=48, policy=policy)
    result = ttr(document, effort=0.002)
    assert (result["network"]["sample"]["censored"], result["holds"]) == (2, None)
    assert result["network"]["simulated"]["high"] is None


def test_a_flow_that_can_never_be_rejected_is_said_to_be_so():
    document = scenario("birth-death", [flow("A", "B", 1, up=1, down=1, upper=9)], policy=RESERVED)
    result = ttr(document)
    assert result["flows"][0]["never_rejected"] is plan(document)["spare"]["never_rejected"] is True
    assert "No flow can ever be rejected" in result["verdict"][0]
    assert not TtrResult(result).figures()


def test_lilliefors_matches_the_published_critical_value():
    # Stephens (1974): the 5% point of (D - 0.2/n)(sqrt(n) + 0.26 + 0.5/sqrt(n)) is 1.094.
    critical = 1.094 / (10 + 0.26 + 0.05) + 0.002
    assert lilliefors(critical, 100) == pytest.approx(0.05, abs=0.02)
    assert stats.kstwo.sf(critical, 100) > 0.15


def test_the_command_line(cli):
    code, out, _ = cli("ttr", "ttr-fails", "--policy", "survival", "--replications", 30, "--json")
    assert (code, json.loads(out)["network"]["sample"]["replications"]) == (0, 30)
    code, _, errors = cli("ttr", "ttr-holds", "--effort", 0)
    assert (code, "effort = 0" in errors) == (2, True)


def test_the_risk_that_a_policy_sees_is_the_poisson_tail():
    seen = []

    class Watcher:
        def watch(self, view):
            yield view.wait(1)
            seen.append((view.risk("30 min"), 16 - view.levels[0]))

    flows, policy = [flow("A", "B", 2, up=4, down=0)], {**RESERVED, "trigger": Watcher}
    outcome(scenario("birth-death", flows, policy=policy))
    assert [risk for risk, _ in seen] == pytest.approx([stats.poisson.sf(n, 2) for _, n in seen])
    assert len(seen) == 2


@pytest.mark.slow
def test_the_risk_trigger_acts_before_rejections_and_only_at_need():
    flows, rule = [flow("A", "B", 4, up=1, down=1.2)] * 3, {"design": "fixed", "spare": "equal"}
    risk = {"use": "risk", "period": 0.2, "limit": 0.01}
    still, watched = (
        outcome(scenario("birth-death", flows, capacity=36, policy=p, duration=40, replications=20))
        for p in (rule, {**rule, "trigger": risk})
    )
    assert watched["rejected"] < still["rejected"] / 3
    assert 0 < watched["reallocations"]["mean"] < 200 / 4


@pytest.mark.parametrize("action", ["redesign", "escalate"])
def test_the_risk_trigger_redesigns_for_the_measured_load(action):
    policy = {"design": {"use": "icet", "load_factor": 0.6}, "spare": "mttr", "trigger": "never"}
    flows, trigger = [flow("A", "B", 20, forecast=5)], {"use": "risk", "action": action}
    with warnings_allowed():
        still, watched = (
            outcome(scenario("tracking", flows, policy=each, duration=30))
            for each in (policy, {**policy, "trigger": trigger})
        )
    assert watched["rejected"] < still["rejected"] / 4


def test_the_risk_trigger_refuses_what_it_cannot_do():
    with pytest.raises(groomsim.PolicyError, match="Add a spare rule"):
        outcome(scenario("birth-death", PAIR, policy={"design": "fixed", "trigger": "risk"}))
    policy = {**RESERVED, "trigger": {"use": "risk", "delay": 1}}
    with pytest.raises(groomsim.InputError, match="delay is for designs"):
        groomsim.load(scenario("birth-death", PAIR, policy=policy))


@pytest.mark.parametrize(("nodes", "arcs", "circuits"), [(5, 9, 2), (6, 30, 1), (16, 24, 4)])
def test_the_generator_makes_connected_networks_whose_traffic_fits(nodes, arcs, circuits):
    result = groomsim.plan(groomsim.huang_scenario(nodes, arcs, circuits=circuits)).to_dict()
    (configuration,) = result["configurations"]
    graph = nx.DiGraph([lightpath["path"] for lightpath in configuration["lightpaths"]])
    assert (len(graph), len(graph.edges), result["status"]) == (nodes, arcs, "feasible")
    hops = [nx.shortest_path_length(graph, each["from"], each["to"]) for each in result["flows"]]
    assert [len(route["lightpaths"]) for route in configuration["routes"]] == hops
    assert len(hops) == nodes * (nodes - 1)
