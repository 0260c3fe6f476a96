"""A backtest is the same study on each window, and its verdict allows for how windows differ."""

import re
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

import groomsim
from groomsim import InputError, InputWarning
from groomsim.stats.windows import Windows
from support import erlang_b, scenario, warnings_allowed

LIGHTPATHS = {"one": [["A", "B"]], "two": [["A", "B"]] * 2}


@pytest.fixture
def study(tmp_path):
    """Makes a scenario from the load on each day. None is a day that the file lacks."""

    def make(loads, **overrides):
        days = (f"{date(2020, 1, 1) + timedelta(n)},{load}" for n, load in enumerate(loads) if load)
        (tmp_path / "days.csv").write_text("\n".join(["time,A>B", *days]))
        traffic = {"file": str(tmp_path / "days.csv"), "history": "1 day", "mirror": False}
        document = scenario("tracking", None, capacity=8, traffic=traffic | {"holding": 0.02})
        document["run"] = {"duration": "1 day", "replications": 4, "bins": 1}
        document["policies"] = {
            name: {"design": {"use": "fixed", "lightpaths": lit}}
            for name, lit in LIGHTPATHS.items()
        }
        return groomsim.load(document | {"backtest": {}}, overrides)

    return make


def run(loaded, **options):
    return groomsim.run(loaded, **{"jobs": 1, **options})


def test_each_window_follows_erlang_at_its_own_load(study):
    loads = [9, 12, 10, 14, 11, 13]
    result = run(study([day for load in loads for day in (1, load)] + [1])).data
    assert [window.start for window in result.backtest.windows] == [48 * n for n in range(6)]
    for window, load in zip(result.backtest.windows, loads, strict=True):
        assert window.policies["one"].blocking.mean == pytest.approx(erlang_b(load, 8), rel=0.04)
    one, two = result.backtest.policies.values()
    assert one.blocking.mean == pytest.approx(np.mean([erlang_b(a, 8) for a in loads]), rel=0.02)
    assert (one.wins, two.wins, one.worst.date) == (0, 6, "2020-01-07 00:00")
    assert re.match(r"Across 6 windows: two loses least: .* with 4 transceivers", result.verdict[0])
    assert "It is a trade: one does better on transceivers (2 against 4)" in result.verdict[1]


def test_the_top_level_and_the_tables_are_across_all_the_windows(study):
    loads = [4, 9, 14]
    days = [day for load in loads for day in (1, load)]
    result = run(study(days, **{"run.clairvoyant": True, "sweep": {"traffic.load": [1, 2]}}))
    data, tables = result.data, result.tables()
    one, truth = data.policies["one"], np.mean([erlang_b(load, 8) for load in loads])
    assert one.blocking.mean == pytest.approx(truth, rel=0.03)
    assert one.blocking == one.blocking_by_flow[0] == one.blocking_by_size["1"]
    assert one.blocking == data.sweep[0].policies["one"].blocking
    assert one.series["blocking"] == [pytest.approx(one.blocking.mean)]
    assert one.offered == pytest.approx(4 * sum(loads) * 24 / 0.02, rel=0.02)
    assert (
        one.rejected == sum(one.by_replication["rejected"]) == sum(one.rejected_by_reason.values())
    )
    assert data.comparisons == data.backtest.comparisons
    assert tables["summary"].query("metric == 'blocking'")["mean"].iloc[0] == one.blocking.mean
    assert tables["comparisons"].equals(tables["backtest_comparisons"])
    assert tables["replications"].query("policy == 'one'")["offered"].sum() == one.offered
    assert "4 to 14 units" in data.description.traffic
    assert data.clairvoyant.lightpaths.bound == pytest.approx((1 + 2 + 2) / 3)
    assert data.first_window.policies["one"].blocking.mean == pytest.approx(erlang_b(4, 8), 0.1)
    doubled = [window.policies["one"].blocking.mean for window in data.sweep[1].backtest.windows]
    assert doubled == pytest.approx([erlang_b(2 * load, 8) for load in loads], rel=0.04)
    assert groomsim.RunResult(result.to_dict()).data == data


def test_a_window_plans_on_its_own_history_and_cannot_reach_any_other_day(study):
    seen = []

    class Spy:
        def design(self, brief):
            seen.append(brief.forecast._history.profile.values)
            return groomsim.Configuration([], [])

    loaded = study([1, 2, 3, 4, 5], **{"backtest.every": "1 day", "run.replications": 1})
    run(loaded.with_policy("spy", design=Spy), policies="spy")
    assert [values.tolist() for values in seen] == [[[1]], [[2]], [[3]], [[4]]]
    assert all(values.base is None for values in seen)


@pytest.mark.parametrize("every", ["2 days", "17 h"])
def test_a_window_can_be_run_again_alone(every, study):
    surge = [{"start": "3 h", "duration": "2 h", "factor": 2}]
    loaded = study([5, 6, 7, 8, 9, 10], **{"backtest.every": every, "traffic.surges": surge})
    window = run(loaded).data.backtest.windows[2]
    alone = loaded.with_values({"backtest": None, "traffic.start": window.start})
    again = run(alone, seed=window.seed).data
    assert again.policies["one"].by_replication == window.policies["one"].by_replication


@pytest.mark.parametrize("rule", ["hold", "interpolate", "zero"])
def test_windows_that_are_mostly_gaps_are_named_and_left_out(rule, study):
    with pytest.warns(InputWarning, match="gaps"):
        loaded = study([5, 6, 5, None, 5, 6, None, 6, 5, 6, 5, 6], **{"traffic.gaps": rule})
    result = run(loaded).data
    assert [window.start / 48 for window in result.backtest.windows] == [0, 2, 4, 5]
    assert result.verdict[-1].endswith("the windows from 2020-01-03 and 2020-01-07.")
    assert sum("mostly gaps" in each for each in groomsim.inspect(loaded).data.warnings) == 2


def test_every_point_of_a_sweep_has_its_own_backtest(study):
    result = run(study([6, 7, 6, 9, 6, 8], sweep={"network.capacity": [8, 4]}))
    same, smaller = (point.backtest for point in result.data.sweep)
    assert same == result.data.backtest
    assert smaller.policies["two"].blocking == same.policies["one"].blocking
    assert set(result.tables()["sweep_backtest"]["start"]) == {0, 48, 96}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"traffic.history": None}, "backtest needs traffic.history"),
        ({"run.duration": None}, "backtest needs run.duration"),
        ({"traffic.repeat": True}, "cannot be used with traffic.repeat"),
        ({"run.warmup": "auto"}, 'cannot be used with run.warmup = "auto"'),
        ({"search.blocking": "1%"}, "search cannot be used with backtest"),
        ({"backtest.every": "1 s"}, "Lengthen backtest.every"),
    ],
)
@pytest.mark.parametrize("command", [run, groomsim.inspect])
def test_what_cannot_be_backtested_is_refused_by_name(command, overrides, message, study):
    with warnings_allowed(), pytest.raises(InputError, match=message):
        command(study([5] * 4, **overrides))


@pytest.mark.parametrize("key", ["backtest.every", "traffic.start"])
def test_windows_need_a_series(key):
    with pytest.raises(InputError, match=r"needs a .*file with a series"):
        run(groomsim.load("starter", {key: "1 day"}))


def test_one_series_without_a_backtest_says_that_it_holds_for_these_days(study):
    assert "these days only" in run(study([5] * 4, backtest=None)).data.verdict[-1]
    assert "one window only" in run(study([5] * 3)).data.verdict[0]


def correlated(rng, windows, correlation, studies=600):
    values = rng.standard_normal((studies, windows))
    for at in range(1, windows):
        values[:, at] = (
            correlation * values[:, at - 1] + (1 - correlation**2) ** 0.5 * values[:, at]
        )
    return values


@pytest.mark.parametrize("windows", [7, 26])
def test_intervals_cover_heavy_tails_and_correlation_where_students_do_not(windows):
    shares = 1e-3 * np.exp(1.5 * correlated(np.random.default_rng(1), windows, 0.3))
    truth = 1e-3 * np.exp(1.5**2 / 2)
    ours = [Windows().mean_share(each) for each in shares]
    assert np.mean([each.low <= truth <= each.high for each in ours]) > 0.9
    assert np.mean(stats.ttest_1samp(shares, truth, axis=1).pvalue > 0.05) < 0.85


def test_equal_policies_rarely_have_a_winner_and_unequal_ones_mostly_do():
    rng, floor = np.random.default_rng(2), np.full(7, 1e-9)
    common = 1e-3 * np.exp(1.5 * correlated(rng, 7, 0.3))
    a, b = (common * np.exp(0.5 * correlated(rng, 7, 0.3)) for _ in range(2))

    def winners(factor):
        pairs = zip(factor * a, b, strict=True)
        return np.mean([Windows().ratio_of_shares(*pair, floor).p < 0.05 for pair in pairs])

    assert winners(1) < 0.06 < 0.75 < winners(10)


@pytest.mark.parametrize("windows", [4, 7, 26])
def test_a_correlation_of_six_tenths_is_allowed_for(windows):
    logs, floor = correlated(np.random.default_rng(4), windows, 0.6, 3000), np.full(windows, 1e-12)
    shares, truth = 1e-3 * np.exp(1.5 * logs), 1e-3 * np.exp(1.5**2 / 2)
    assert np.mean([e.low <= truth <= e.high for e in map(Windows().mean_share, shares)]) >= 0.93
    tests = (Windows().ratio_of_shares(*np.exp([x / 3 - 7, -x / 3 - 7]), floor) for x in logs)
    assert np.mean([each.p < 0.05 for each in tests]) <= 0.06


def test_many_small_wins_do_not_outweigh_one_disaster():
    steady, risky = np.full(30, 0.01), np.append(np.full(29, 0.001), 0.5)
    assert Windows().ratio_of_shares(risky, steady, np.full(30, 1e-9)).p == 1


def test_overlapping_windows_count_for_less():
    values = np.random.default_rng(3).normal(size=40)
    apart, overlapping = (Windows(overlap).mean(values) for overlap in (0, 0.8))
    assert overlapping.high - overlapping.low > 2 * (apart.high - apart.low)
