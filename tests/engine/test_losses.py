"""Loss under `replay`, and the time to rejection from any moment."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import groomsim
from groomsim.engine.losses import GAP_EDGES, Losses, note_loss
from support import assert_agrees, flow, outcome, scenario

POLICIES = [{"design": "fixed"}, {"use": "online"}]


def replayed(flows, step, policy=None, **keys):
    keys |= {"capacity": 100, "network": {"wavelengths": 1}, "traffic": {"step": step}}
    return scenario("replay", flows, policy=policy, **keys)


@settings(max_examples=40)
@given(
    levels=st.lists(st.tuples(st.integers(1, 80), st.integers(0, 80)), min_size=2, max_size=6),
    rows=st.sampled_from([1, 4]),
    policy=st.sampled_from(POLICIES),
)
def test_replay_loses_what_does_not_fit_however_finely_it_is_sampled(levels, rows, policy):
    flows = [flow("A", "B", np.repeat(each, rows).tolist()) for each in np.transpose(levels)]
    document = replayed(flows, 1 / rows, policy, duration=len(levels), bins=len(levels))
    got, totals = outcome(document), np.sum(levels, axis=1)
    lacking = np.maximum(totals - 100, 0)
    for key in "loss", "blocking", "bandwidth_blocking", "unserved":
        assert got[key]["mean"] == pytest.approx(lacking.sum() / totals.sum())
    assert got["series"]["blocking"] == pytest.approx(lacking / totals)
    by_flow = [each["mean"] or 0 for each in got["blocking_by_flow"]]
    assert by_flow @ np.sum(levels, axis=0) == pytest.approx(lacking.sum())
    assert got["offered"] == 2 * np.diff(levels, axis=0, prepend=0).clip(0).sum()


@pytest.mark.parametrize("policy", POLICIES)
def test_traffic_comes_back_after_a_cut(policy):
    document = replayed([flow("A", "B", [5, 5])], 100, policy, duration=100)
    document["failures"] = {"scheduled": [{"link": ["A", "B"], "start": 10, "duration": 1}]}
    result = groomsim.run(groomsim.load(document), jobs=1)
    got = result.to_dict()["policies"]["p"]
    assert got["loss"]["mean"] == pytest.approx(0.01)
    assert got["ttr_anytime"]["mean"] == pytest.approx(99**2 / 200)
    assert result.tables()["replications"]["blocking"].tolist() == pytest.approx([0.01] * 2)


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_flow_asks_again_when_a_held_lightpath_goes(engine):
    """A>B gives its wavelength up at hour 2, and the lightpath is held for half an hour more."""
    flows = [flow("A", "B", [10, 0]), flow("A", "C", [0, 10])]
    policy = {"use": "online", "grooming": "single-hop", "hold_time": 0.5}
    got = outcome(replayed(flows, 2, policy, links="AB BC", duration=4), engine=engine)
    assert got["loss"]["mean"] == pytest.approx(0.5 / 4)


@pytest.mark.parametrize(("start", "ttr"), [(0, 10), (7, 3), (12, 0), (14, 20), (15, 19)])
def test_the_hour_of_the_start_matters_to_ttr_alone(start, ttr):
    flows = [flow("A", "B", [25] * 10 + [75] * 4 + [25] * 10)] * 2
    got = outcome(replayed(flows, 1, warmup=start, duration=72))
    assert (got["ttr"]["mean"], got["ttr_anytime"]["mean"]) == (ttr, pytest.approx(20 * 10 / 24))
    curve = got["survival_anytime"]
    assert curve["survival"] == pytest.approx(np.maximum(0, 20 - np.array(curve["time"])) / 24)


def test_one_server_at_one_erlang():
    """It is 3 h from a rejection when idle, 2 h when busy, and each half of the time."""
    document = scenario("tracking", [flow("A", "B", 1)], capacity=1, duration=3000, replications=10)
    document["network"]["wavelengths"] = 1
    assert_agrees(outcome(document)["ttr_anytime"], 2.5)


def test_with_no_loss_it_is_censored():
    got = outcome(replayed([flow("A", "B", [5, 6])], 1))
    assert (got["ttr_anytime"]["mean"], got["ttr_anytime"]["censored"]) == (10, 2)
    assert set(got["survival_anytime"]["survival"]) == {1}


@given(st.lists(st.integers(0, 99), min_size=1, max_size=20))
def test_the_gaps_give_what_trying_every_moment_does(times):
    losses, moments = Losses.none(), np.arange(0.005, 100, 0.01)
    for time in sorted(times):
        note_loss(losses, float(time))
    waits = ((np.array(times)[:, None] - moments) % 100).min(axis=0)
    mean, survival = losses.close(0.0, 100.0)
    assert mean == pytest.approx(waits.mean())
    assert survival[100:200] == pytest.approx((waits > GAP_EDGES[100:200, None]).mean(1), abs=2e-3)
