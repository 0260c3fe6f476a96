"""Coverage and false positives, measured on seeded studies whose truth is known."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import groomsim
from groomsim import InputError, InputWarning
from groomsim.stats import stopping
from groomsim.stats.comparisons import compare
from groomsim.stats.estimates import blocking_of, kaplan_meier, restricted_mean
from support import assert_agrees, erlang_b, flow, outcome, run, scenario, warnings_allowed


def coverage(estimates, truth):
    return np.mean([e.low <= truth <= (np.inf if e.high is None else e.high) for e in estimates])


def bursty(rng, replications, bursts):
    """Rejections come in bursts of mean 4, among about 1,000 requests."""
    offered = rng.poisson(1000, replications)
    counts = rng.poisson(bursts * offered / 1000)
    return np.array([rng.geometric(0.25, count).sum() for count in counts]), offered


@pytest.mark.slow
@pytest.mark.parametrize(("replications", "bursts"), [(5, 20), (10, 2), (30, 0.3), (30, 20)])
def test_blocking_intervals_cover_also_when_rejections_are_rare(replications, bursts):
    rng = np.random.default_rng(1)
    studies = (bursty(rng, replications, bursts) for _ in range(2000))
    estimates = [blocking_of(rejected, offered, 4) for rejected, offered in studies]
    assert 0.935 < coverage(estimates, bursts * 4 / 1000) < 0.985


@pytest.mark.parametrize("limit", [0.05, 1, 50])
def test_restricted_means_cover_under_any_censoring(limit):
    times = np.random.default_rng(2).exponential(size=(2000, 20))
    estimates = [restricted_mean(np.minimum(row, limit), limit) for row in times]
    assert coverage(estimates, 1 - np.exp(-limit)) > 0.935


def test_the_survival_curve_is_kaplan_and_meiers():
    times = np.random.default_rng(3).exponential(size=40)
    curve = kaplan_meier([t if t < 1 else None for t in times], 1.0)
    data = stats.CensoredData.right_censored(np.minimum(times, 1), times >= 1)
    assert curve.survival == pytest.approx(stats.ecdf(data).sf.evaluate(curve.time))
    band = stats.binomtest(int((times >= 1).sum()), 40).proportion_ci()
    assert (curve.low[-1], curve.high[-1]) == pytest.approx(band)
    area = np.diff(curve.time) @ curve.survival[:-1]
    assert area == pytest.approx(np.minimum(times, 1).mean())


def until_precise(draw, wanted):
    rejected, offered = draw(stopping.LEAST_REPLICATIONS)
    while True:
        estimate = blocking_of(rejected[0], offered, 4)
        needed = stopping.replications_needed(
            [stopping.relative_width(estimate)], wanted, len(offered)
        )
        if needed == len(offered):
            return estimate, rejected
        more, more_offered = draw(needed - len(offered))
        rejected, offered = np.hstack([rejected, more]), np.append(offered, more_offered)


@pytest.mark.slow
def test_the_stopping_rule_keeps_coverage_and_the_false_positive_rate():
    rng = np.random.default_rng(4)

    def four_equal_policies(count):
        shared, offered = bursty(rng, count, 8)
        return shared + rng.poisson(3, (4, count)), offered

    studies = [until_precise(four_equal_policies, 0.12) for _ in range(800)]
    assert len({rejected.shape for _, rejected in studies}) > 5
    assert 0.93 < coverage([estimate for estimate, _ in studies], 35 / 1000) < 0.97
    alarms = [
        any(
            row.significant
            for row in compare({str(p): {"m": r * 1.0} for p, r in enumerate(rejected)})
        )
        for _, rejected in studies
    ]
    assert 0.02 < np.mean(alarms) < 0.065


@pytest.mark.slow
def test_simulated_intervals_cover_erlang_b():
    document = scenario(
        "tracking", [flow("A", "B", 12)], duration=100, warmup=10, replications=6, bins=1
    )
    estimates = [outcome(document, seed=seed)["blocking"] for seed in range(250)]
    assert 0.91 < np.mean([e["low"] <= erlang_b(12, 16) <= e["high"] for e in estimates]) < 0.99


def test_twins_tie_and_a_real_difference_is_put_in_words():
    document = scenario("tracking", [flow("A", "B", 6)] * 2, duration=100, replications=8)
    document["policies"] |= {
        "twin": {"design": "fixed"},
        "held": {"design": "fixed", "spare": "mttr"},
    }
    result = run(document)
    twins, held, _ = (row for row in result["comparisons"] if row["metric"] == "blocking")
    assert twins["statement"] == "p and twin tied on blocking in every replication."
    assert (twins["p_adjusted"], twins["significant"]) == (1, False)
    means = [result["policies"][name]["blocking"]["mean"] for name in ("p", "held")]
    assert held["difference"]["mean"] == pytest.approx(means[0] - means[1])
    assert held["statement"].startswith("p is better than held on blocking, by ")
    assert re.match(
        r"The lowest losses do not differ significantly: p [^;]*; twin [^;]*$", result["verdict"][0]
    )


def test_one_replication_says_that_it_has_no_interval():
    document = scenario("tracking", [flow("A", "B", 12)], replications=1)
    document["policies"]["held"] = {"design": "fixed", "spare": "none"}
    result = run(document)
    assert result["policies"]["p"]["blocking"]["low"] is None
    assert not any(row["significant"] for row in result["comparisons"])
    assert result["verdict"] == ["One replication cannot tell the policies apart."]


def precise(**more):
    options = {"duration": 50, "warmup": 5, "replications": 20, "bins": 1, "precision": "5%"}
    return scenario("tracking", [flow("A", "B", more.pop("demand", 12))], **options | more)


def test_precision_adds_replications_until_the_interval_is_narrow():
    result = run(precise())
    blocking = result["policies"]["p"]["blocking"]
    assert 0.04 < blocking["high"] / blocking["mean"] - 1 <= 0.05
    same_count = run(precise(precision=None, replications=result["replications"]))
    assert same_count["policies"] == result["policies"]


@pytest.mark.parametrize(
    ("keys", "replications", "message"),
    [({"max_replications": 25}, 25, "not to the 5.0% asked"), ({"demand": 1}, 20, "no event")],
)
def test_a_precision_that_is_not_reached_is_reported(keys, replications, message):
    with pytest.warns(InputWarning, match=message):
        assert run(precise(**keys))["replications"] == replications


def test_precision_applies_to_any_metric_even_ones_own_with_a_negative_mean():
    class Deficit:
        def watch(self, view):
            self.view = view

        def value(self):
            return -float(self.view.levels[0])

    document = precise(precision="3%", precision_of=["Carried", "deficit"])
    result = run(document | {"metrics": {"deficit": Deficit}})
    deficit = result["policies"]["p"]["metrics"]["deficit"]
    assert result["replications"] > 20
    assert deficit["mean"] - deficit["low"] <= 0.03 * -deficit["mean"]


@pytest.mark.parametrize("name", ["los", "dropped"])
def test_precision_is_refused_for_what_has_no_interval(name):
    with pytest.raises(InputError, match=f'precision_of: "{name}" is not a metric with'):
        groomsim.inspect(precise(precision_of=[name]))
    with pytest.raises(InputError, match=f'precision_of: "{name}" is not a metric with'):
        groomsim.inspect(precise() | {"sweep": {"run.precision_of": [["loss"], [name]]}})


def filling(**more):
    """Starts empty, and takes about 40 time units to fill."""
    flows = [flow("A", "B", 0, up=2, down=1)]
    return scenario("birth-death", flows, capacity=40, duration=200, replications=30, **more)


def test_a_transient_is_noticed_and_an_automatic_warm_up_removes_it():
    with pytest.warns(InputWarning, match="still settling"):
        biased = outcome(filling())
    assert biased["blocking"]["high"] < 0.5
    result = run(filling(warmup="auto"))
    assert 40 < result["warmup"] < 200
    assert_agrees(result["policies"]["p"]["blocking"], 0.5)


@pytest.mark.slow
def test_a_steady_start_is_rarely_taken_for_a_transient():
    document = scenario(
        "tracking", [flow("A", "B", 12)], duration=100, warmup=5, replications=10, bins=10
    )
    with warnings_allowed():
        assert not list(
            itertools.chain(*(run(document, seed=seed)["warnings"] for seed in range(40)))
        )


def test_under_varying_demand_the_warm_up_outlasts_the_first_calls():
    document = scenario("tracking", [flow("A", "B", [12, 3])], traffic={"step": 2}, warmup="auto")
    assert run(document)["warmup"] == pytest.approx(np.log(12) + 3)
