"""Comparing three accounts of one time to rejection: an exponential, the exact law, a sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.results.header import finite
from groomsim.results.ttr import Fit, Quantiles, SampleTest
from groomsim.stats.estimates import Estimate, mean_of, restricted_mean
from groomsim.study.plan.reservation import from_log
from groomsim.theory.distribution import Distribution, exponential_cdf

CHANCES = np.array([0.001, 0.003, 0.01, *np.arange(1, 40) / 40, 0.99, 0.997])
"""Where the quantiles are taken. They draw both the survival and the Q-Q plots."""

_RESAMPLES = 999


@dataclass(frozen=True, eq=False)
class Sample:
    """Simulated times to rejection."""

    times: Floats
    """Infinite where a replication reached `limit` with no rejection."""
    limit: float = math.inf

    @property
    def censored(self) -> int:
        return int(np.isinf(self.times).sum())

    def mean(self) -> Estimate:
        if not self.censored:
            return mean_of(self.times, 0.0)
        return restricted_mean(np.minimum(self.times, self.limit), self.limit)


def fit_of(
    law: Distribution | None, log_approximate: float, sample: Sample | None, skipped: str | None
) -> Fit:
    """Compare the exact law and the sample, if there are any, with an exponential.

    `log_approximate` is the logarithm of the exponential's mean, by the thesis's formula. It is
    infinite where that does not apply, and the sample's mean is then taken.
    """
    fitted, log_mean = math.isinf(log_approximate), log_approximate
    if fitted and sample and not sample.censored and sample.times.any():
        log_mean = math.log(sample.times.mean())
    exact = None if law is None or law.never else law
    return Fit(
        never_rejected=law.never if law else None,
        cv=exact.cv if exact else None,
        ks_distance=exact.distance_from_exponential(exact.log_mean) if exact else None,
        simulated=sample.mean() if sample else Estimate(None),
        sample=_tested(sample, exact, log_mean, fitted) if sample else None,
        quantiles=Quantiles(
            unit=from_log(log_mean),
            exact=_listed(np.exp(exact.log_quantiles(CHANCES) - log_mean)) if exact else None,
            simulated=_quantiles(sample, log_mean) if sample else None,
        ),
        skipped=skipped,
    )


def _quantiles(sample: Sample, log_mean: float) -> list[float | None] | None:
    if math.isinf(log_mean):
        return None
    quantiles = np.quantile(sample.times, CHANCES, method="inverted_cdf") * math.exp(-log_mean)
    seen = np.minimum(CHANCES, 1 - CHANCES) * len(sample.times) >= 1
    return _listed(np.where(seen, quantiles, math.inf))


def _listed(values: Floats) -> list[float | None]:
    return [finite(float(f"{value:.6g}")) for value in values]


def _tested(sample: Sample, law: Distribution | None, log_mean: float, fitted: bool) -> SampleTest:
    """Test the sample by Kolmogorov's test, or by Lilliefors's if the mean was fitted to it."""
    from scipy.stats import kstwo

    times, count = np.sort(sample.times), len(sample.times)
    untested = SampleTest(count, sample.censored, sample.limit if sample.censored else None)
    if sample.censored or count < 2 or not times.any():
        return untested
    with np.errstate(divide="ignore"):
        log_times = np.log(times)
    distance = _distance(exponential_cdf(log_times, log_mean))
    from_exact = _distance(law.cdf(log_times)) if law else None
    return replace(
        untested,
        cv=float(times.std(ddof=1) / times.mean()),
        test="Lilliefors" if fitted else "Kolmogorov-Smirnov",
        ks_exponential=distance,
        p_exponential=lilliefors(distance, count) if fitted else float(kstwo.sf(distance, count)),
        ks_exact=from_exact,
        p_exact=float(kstwo.sf(from_exact, count)) if law else None,
    )


def _distance(chances: Floats) -> float:
    """Return Kolmogorov's statistic, from the distribution function at the sorted sample."""
    middles = (np.arange(len(chances)) + 0.5) / len(chances)
    return float(np.abs(chances - middles).max() + 0.5 / len(chances))


def lilliefors(distance: float, count: int) -> float:
    """Return the p-value for a fitted mean, by resampling: it is the same for any true mean."""
    rng, as_far = np.random.default_rng(count), 0
    for _ in range(_RESAMPLES):
        times = np.sort(rng.standard_exponential(count))
        as_far += _distance(-np.expm1(-times / times.mean())) >= distance
    return (1 + as_far) / (1 + _RESAMPLES)
