import numpy as np
import pytest
from scipy import stats

from groomsim.stats.estimates import blocking_of, holm, mean_of, paired_difference, restricted_mean


def test_intervals_and_paired_tests_match_scipy():
    a, b = np.random.default_rng(0).normal(5, 1, (2, 9))
    estimate = mean_of(a)
    assert (estimate.low, estimate.high) == pytest.approx(
        stats.ttest_1samp(a, 0).confidence_interval()
    )
    assert paired_difference(a, b)[1] == pytest.approx(stats.ttest_rel(a, b).pvalue)


def test_holms_adjustment():
    assert holm([0.04, 0.01, 0.03, 0.005]) == pytest.approx([0.06, 0.03, 0.06, 0.02])


def test_blocking_is_pooled_and_not_a_mean_of_ratios():
    assert blocking_of([1, 0], [1, 99], 100).mean == 0.01


def test_nothing_seen_gives_limits():
    assert blocking_of([0, 0], [500, 500], 1).high == pytest.approx(3 / 1000, rel=0.01)
    censored = restricted_mean([50.0] * 10, 50.0)
    assert (censored.mean, censored.low, censored.high) == (
        50,
        pytest.approx(37.06, abs=0.01),
        None,
    )


def test_one_replication_gives_no_interval():
    assert vars(mean_of([3.0])) == {"mean": 3, "low": None, "high": None}
    assert paired_difference(np.ones(1), np.zeros(1))[1] is None


def test_equal_differences_are_certain_only_between_constants():
    assert paired_difference(np.array([5.0, 5, 5]), np.array([4.0, 4, 4]))[1] == 0
    assert paired_difference(np.array([5.0, 2, 3]), np.array([4.0, 1, 2]))[1] == 0.25
