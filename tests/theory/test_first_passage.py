import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from groomsim.theory.chain import Chain
from groomsim.theory.law import Law


def modes(chain, spare):
    """S(t) as a list of (weight, rate), from the generator's eigenvectors in many digits."""
    states = range(min(chain.lower, chain.level), chain.level + spare + 1)
    falling = [
        mpmath.mpf(chain.down) + mpmath.mpf(chain.leave) * s if s > chain.lower else 0
        for s in states
    ]
    matrix, scale = mpmath.diag([chain.up + rate for rate in falling]), [mpmath.mpf(1)]
    for i in range(1, len(states)):
        matrix[i, i - 1] = matrix[i - 1, i] = -mpmath.sqrt(chain.up * falling[i])
        scale.append(scale[-1] * mpmath.sqrt(chain.up / falling[i]))
    rates, vectors = mpmath.eigsy(matrix)
    start = states.index(chain.level)
    return [
        (vectors[start, k] / scale[start] * mpmath.fdot(vectors[:, k], scale), rates[k])
        for k in range(len(states))
    ]


CASES = [
    (Chain(0, 0.5, 1.0), 10),
    (Chain(5, 1.0, 0.5), 10),
    (Chain(10, 1.0, 1.0), 5),
    (Chain(10, 1.0, 1 + 1e-9), 0),
    (Chain(2, 7.0, 1e-4), 12),
    (Chain(14, 2.0, 0.1), 0),
    (Chain(6, 1.0, 3.0, lower=4), 3),
    (Chain(12, 3.0, leave=1.0), 1),
    (Chain(1, 40.0, leave=1.0), 14),
    (Chain(3, 1.0, 1e20), 12),  # a mean of 1e300
    (Chain(15, 1e-3, 1e20), 0),  # and one beyond a double
]


@pytest.mark.slow
@pytest.mark.parametrize(("chain", "spare"), CASES)
def test_the_law_matches_high_precision_arithmetic(chain, spare):
    with mpmath.workdps(450 if chain.down > 1e9 else 200):
        terms, law = modes(chain, spare), Law([chain], [spare])
        mean = sum(weight / rate for weight, rate in terms)
        square = 2 * sum(weight / rate**2 for weight, rate in terms)
        assert law.log_mean == pytest.approx(float(mpmath.log(mean)), abs=1e-11)
        assert law.cv == pytest.approx(float(mpmath.sqrt(square / mean**2 - 1)), rel=1e-10)

        def log_hazard(log_time):
            survival = sum(w * mpmath.exp(-rate * mpmath.exp(log_time)) for w, rate in terms)
            return float(mpmath.log(-mpmath.log(survival)))

        times = np.append(law.log_mean + np.array([-20, -6, -2, -0.5, 0, 1, 2, 3, 5, 9]), [-3, 1])
        assert law.log_hazard(times) == pytest.approx(list(map(log_hazard, times)), abs=1e-9)
        chances = np.array([0.001, 0.5, 0.999])
        reached = [log_hazard(time) for time in law.log_quantiles(chances)]
        assert reached == pytest.approx(np.log(-np.log1p(-chances)), abs=1e-5)


@pytest.mark.slow
def test_a_network_of_two_matches_high_precision_arithmetic():
    (one, s), (two, t) = CASES[1], CASES[7]
    with mpmath.workdps(60):
        mean = sum(v * w / (a + b) for v, a in modes(one, s) for w, b in modes(two, t))
    assert math.exp(Law([one, two], [s, t]).log_mean) == pytest.approx(float(mean), rel=1e-8)


@pytest.mark.parametrize("spare", [0, 3, 200, 5000])
def test_a_chain_that_never_falls_takes_an_erlang_time(spare):
    erlang = stats.gamma(spare + 1, scale=0.5)
    times = np.append(erlang.ppf([1e-200, 1e-9, 0.3]), erlang.isf([0.3, 1e-3, 1e-9, 1e-200]))
    hazards = Chain(4, 2.0).log_hazard(spare, np.log(times))
    # In SciPy 1.14, logsf loses a chance that is nearly 1.
    exact = np.append(-np.log1p(-erlang.cdf(times[:3])), -np.log(erlang.sf(times[3:])))
    assert hazards == pytest.approx(np.log(exact), abs=1e-8)


chains = st.builds(
    Chain,
    level=st.sampled_from([0, 1, 7, 60, 400]),
    up=st.sampled_from([1e-6, 0.5, 1.0, 1 + 1e-9, 7.0, 300.0]),
    down=st.sampled_from([0.0, 0.99, 1.0, 3.0, 1e3]),
    leave=st.sampled_from([0.0, 0.0, 1.0]),
    lower=st.integers(0, 2),
)


@settings(max_examples=150)
@given(chains, st.sampled_from([0, 1, 9, 80, 500]))
def test_the_survival_function_integrates_to_the_moments_of_the_recursions(chain, spare):
    law = Law([chain], [spare])
    assert law._log_moment(1) == pytest.approx(law.log_mean, abs=1e-6)
    assert law._log_moment(2) == pytest.approx(2 * law.log_mean + math.log1p(law.cv**2), abs=1e-6)


@given(chains.filter(lambda chain: not chain.leave and chain.level >= chain.lower))
def test_the_continuous_form_passes_through_the_recursion_and_has_the_slope_it_states(chain):
    spare = np.arange(6.0)
    rates, slopes = chain.log_continuous_rate(spare)
    assert rates == pytest.approx(-chain.log_mttr(5), abs=1e-6)
    before, after = (chain.log_continuous_rate(spare + shift)[0] for shift in (-1e-3, 1e-3))
    assert np.exp(slopes - rates) == pytest.approx((before - after) / 2e-3, rel=1e-4)


def test_the_distance_of_an_erlang_time_from_the_exponential():
    times = np.linspace(0, 30, 300_001)
    expected = np.abs(stats.gamma(3).cdf(times) - stats.expon(scale=3).cdf(times)).max()
    law = Law([Chain(0, 1.0)], [2])
    assert law.distance_from_exponential(law.log_mean) == pytest.approx(expected, abs=1e-7)


def test_flows_that_cannot_be_rejected_do_not_count():
    idle, capped = Chain(3, 0.0, 1.0), Chain(3, 1.0, 1.0, upper=5)
    law = Law([idle, capped], [0, 2])
    assert (law.never, law.log_mean, law.risk(1e9)) == (True, math.inf, 0)
    assert Law([idle, capped, Chain(0, 2.0)], [0, 2, 0]).risk(1e-70) / 2e-70 == pytest.approx(1)


def test_a_mean_that_rests_on_a_tiny_chance_of_a_very_long_wait():
    # Each flow is rejected at once with chance 1/2, or else falls away for an exponential age.
    chain, flows = Chain(500, 1.0, 2.0), 100
    age = chain.log_mttr(0)[0] + math.log(2)
    expected = age - math.log(flows) - flows * math.log(2)
    assert Law([chain] * flows, [0] * flows).log_mean == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("level", "lower", "spare"), [(3, 0, 0), (0, 0, 1), (30, 15, 200)])
def test_a_flow_that_all_but_never_rises_waits_an_exponential_time(level, lower, spare):
    chain = Chain(level, 1e-200, 1.0, lower=lower)
    law = Law([chain], [spare])
    assert law.distance_from_exponential(law.log_mean) < 1e-8
    assert Law([chain, Chain(0, 2.0)], [spare, 0]).risk(1) == pytest.approx(1 - math.exp(-2))
