"""The exact law for shared capacity and stepped rates, against dense matrices and recursions."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.linalg import expm

import groomsim
import markov
from groomsim import Reallocate
from groomsim.model.demand import Profile
from groomsim.theory.chain import Chain
from groomsim.theory.law import Law
from groomsim.theory.stepped_law import law_of_chains
from groomsim.theory.timeline import Timeline
from support import assert_agrees, flow, outcome, plan, scenario

pytestmark = pytest.mark.filterwarnings("ignore:traffic.step has no effect")
ENDS, ROUTES = ("AB", "BC", "AC"), ({0}, {1}, {0, 1})


def ttr(document, replications=2):
    return groomsim.ttr(groomsim.load(document), replications=replications, effort=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_shared_lightpaths_under_daily_rates(seed):
    draw = random.Random(seed)
    steps, sizes = draw.choice([1, 3]), [1, 1, draw.choice([1, 2])]
    ups = [[round(draw.uniform(0.05, 1.4), 2) for _ in range(steps)] for _ in ENDS]
    if seed % 2:
        model, start, sizes, fall = "birth-death", (2, 0, 1), [1, 1, 1], lambda *_: 1.5
        flows = [flow(*e, n, up=u, down=1.5) for e, n, u in zip(ENDS, start, ups, strict=True)]
    else:
        model, fall = "calls", lambda _, level: level
        arriving = markov.generator(ROUTES, 6, [up[0] for up in ups], lambda *_: 0, sizes)
        start = expm(arriving[1])[0]  # Poisson calls, each placed if it fits
        each = zip(ENDS, sizes, ups, strict=True)
        flows = [flow(*e, [s * u for u in up], size=s, forecast=s) for e, s, up in each]
    keys = {"links": "AB BC", "capacity": 6, "traffic": {"step": 2}, "warmup": 2 * (seed > 3)}
    got = ttr(scenario(model, flows, **keys)).data
    chains = [markov.generator(ROUTES, 6, up, fall, sizes) for up in zip(*ups, strict=True)]
    if keys["warmup"]:
        start = np.eye(len(chains[0][0]))[chains[0][0][start]] if seed % 2 else start
        start, chains = start @ expm(2 * chains[0][1]), chains[1:] + chains[:1]
    mean, first = markov.first_rejection(chains, start, 2)
    assert got.network.mttr_exact == pytest.approx(mean, rel=1e-6)
    assert [each.chance_first for each in got.flows] == pytest.approx(first, abs=0.05)
    assert sum(pool.chance_first for pool in got.lightpaths) == pytest.approx(1)


@pytest.mark.parametrize(("down", "spare"), [(0.5, 20), (1, 15), (2, 3), (2, 40), (5, 100)])
def test_it_agrees_with_the_laplace_transform_whatever_the_mean(down, spare):
    steady = Timeline.of(Profile.stepped(np.array([[1.0, down]])))
    spares, chances = np.array([spare, spare + 1]), [0.01, 0.3, 0.9]
    stepped = law_of_chains([Chain(2, 1.0, down, later=steady)] * 2, spares)
    law = Law([Chain(2, 1.0, down)] * 2, spares)
    for name in "log_mean", "log_harmonic_mean", "cv":
        assert getattr(stepped, name) == pytest.approx(getattr(law, name), abs=1e-6)
    assert stepped.log_quantiles(chances) == pytest.approx(law.log_quantiles(chances), abs=1e-5)
    distances = [each.distance_from_exponential(law.log_mean) for each in (stepped, law)]
    assert distances[0] == pytest.approx(distances[1], abs=1e-5)


def test_shared_calls_keep_their_digits_at_a_mean_of_1e19():
    got = ttr(scenario("tracking", [flow("A", "B", 2), flow("A", "B", 3)], capacity=38)).data
    assert got.network.mttr_exact > 1e19
    assert math.log(got.network.mttr_exact) == pytest.approx(
        Chain(5, 5.0, leave=1.0).log_mttr(33)[-1], abs=1e-7
    )


def test_the_hazard_by_time_of_day_and_its_figure():
    ups, policy = [0.4, 1.4, 0.7], {"design": "fixed", "spare": "equal"}
    flows = [flow("A", "B", 3, up=ups, down=1)]
    document = scenario("birth-death", flows, capacity=12, traffic={"step": 8}, policy=policy)
    result = ttr(document)
    chains = [markov.generator([{0}], 12, [up], lambda *_: 1) for up in ups]
    half_hours = [expm((q - np.diag(lost[:, 0])) / 2) for _, q, lost in chains for _ in range(16)]
    alive = list(itertools.accumulate(half_hours * 30, np.matmul, initial=np.eye(13)[3]))
    assert result.data.hazard.rates == pytest.approx(-2 * np.diff(np.log(np.sum(alive[-49:], 1))))
    assert result.data.network.mttr_exponential == pytest.approx(177.547, rel=1e-5)
    assert plan(document)["spare"]["mttr_exact"] == pytest.approx(177.547, rel=1e-5)
    assert "ttr-hazard" in result.figures()
    assert len(result.tables()["hazard"]) == 48


@pytest.mark.parametrize(
    "more",
    [
        {"policy": {"design": "fixed", "routing": {"use": "overflow", "reserve": 1}}},
        {"warmup": 2.5},
        {"traffic": {"surges": [{"start": 2, "duration": 3, "factor": 2}]}},
    ],
)
def test_simulation_follows_the_law_with_overflow_a_warmup_or_a_surge(more):
    model, rates = ("birth-death", {"up": 1, "down": 1}) if "policy" in more else ("tracking", {})
    flows = [flow(*ends, 2, **rates) for ends in ENDS]
    got = ttr(scenario(model, flows, links="AB BC AC", capacity=5, **more), 400).to_dict()
    assert_agrees(got["network"]["simulated"], got["network"]["mttr_exact"], precision=0.15)
    assert got["network"]["sample"]["p_exact"] > 0.01


def test_the_bounds_hold_the_exact_mean(monkeypatch):
    document = scenario("tracking", [flow(*ends, 2) for ends in ENDS], links="AB BC", capacity=9)
    mean = ttr(document).data.network.mttr_exact
    monkeypatch.setattr("groomsim.engine.markov.states.MOST_STATES", 50)
    got = ttr(document).data.network
    assert got.mttr_exact is None
    assert 0.75 * mean < got.mttr_at_least < mean < got.mttr_at_most
    assert got.mttr_at_most == pytest.approx(math.exp(Chain(0, 4.0, leave=1.0).log_mttr(9)[-1]))


def test_survival_reserves_for_the_rates_that_are_coming():
    ups = [[0.2, 1.5], [0.8, 0.8]]
    flows = [flow("A", "B", 1, up=up, down=1) for up in ups]

    def spare(rule):
        policy = {"design": "fixed", "spare": rule}
        document = scenario("birth-death", flows, traffic={"step": 6}, policy=policy)
        return plan(document)["spare"]["units"]

    def lasts(up, spare):
        chains = [markov.generator([{0}], 1 + spare, [rate], lambda *_: 1) for rate in up]
        return markov.through_a_cycle([q - np.diag(x[:, 0]) for _, q, x in chains], 6)[0][1].sum()

    best = max(range(15), key=lambda first: lasts(ups[0], first) * lasts(ups[1], 14 - first))
    assert spare({"use": "survival", "horizon": 12}) == [best, 14 - best]
    assert spare("mttr")[0] < 7 < spare("survival")[0]


class Asking:
    def watch(self, view):
        view.record("risk", view.risk(7))
        yield Reallocate()


def test_the_risk_counts_a_step_within_its_period():
    flows = [flow("A", "B", 15, up=[0, 1], down=0)]
    policy = {"design": "fixed", "spare": "equal", "trigger": Asking}
    got = outcome(
        scenario("birth-death", flows, traffic={"step": 5}, policy=policy, replications=1)
    )
    two_or_more = 1 - 3 * math.exp(-2)
    assert got["trace"]["signals"]["risk"]["value"] == [pytest.approx(two_or_more)]
