"""One time to rejection three ways: an exponential, the exact law, and a sample."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.stats.estimates import Estimate, mean_of, restricted_mean
from groomsim.study.header import finite
from groomsim.study.plan.reservation import from_log
from groomsim.theory.law import Law, exponential_cdf

CHANCES = np.array([0.001, 0.003, 0.01, *np.arange(1, 40) / 40, 0.99, 0.997])
"""Where the quantiles are taken. They draw both the survival and the Q-Q plots."""

_RESAMPLES = 999


@dataclass(frozen=True, eq=False)
class Sample:
    times: Floats
    """Infinite where a replication reached `limit` with no rejection."""
    limit: float = math.inf

    @property
    def censored(self) -> int:
        return int(np.isinf(self.times).sum())

    def mean(self) -> Estimate:
        if not self.censored:
            return mean_of(self.times, 0.0)
        return restricted_mean([finite(time) for time in self.times], self.limit)


def side_by_side(law: Law | None, log_approximate: float, sample: Sample | None) -> dict[str, Any]:
    """A flow's or the network's part of the JSON.

    The exponential has the mean that the thesis gives it. Where there is none, `log_approximate`
    is infinite, and it has the sample's.
    """
    fitted, log_mean = math.isinf(log_approximate), log_approximate
    if fitted and sample and not sample.censored and sample.times.any():
        log_mean = math.log(sample.times.mean())
    exact = None if law is None or law.never else law
    return {
        "never_rejected": law and law.never,
        "cv": exact and exact.cv,
        "ks_distance": exact and exact.distance_from_exponential(exact.log_mean),
        "simulated": (sample.mean() if sample else Estimate(None)).to_dict(),
        "sample": sample and _described(sample, exact, log_mean, fitted),
        "quantiles": {
            "unit": from_log(log_mean),
            "exact": exact and _listed(np.exp(exact.log_quantiles(CHANCES) - log_mean)),
            "simulated": _quantiles(sample, log_mean) if sample else None,
        },
    }


def _quantiles(sample: Sample, log_mean: float) -> list[float | None] | None:
    if math.isinf(log_mean):
        return None
    quantiles = np.quantile(sample.times, CHANCES, method="inverted_cdf") * math.exp(-log_mean)
    seen = np.minimum(CHANCES, 1 - CHANCES) * len(sample.times) >= 1
    return _listed(np.where(seen, quantiles, math.inf))


def _listed(values: Floats) -> list[float | None]:
    return [finite(float(f"{value:.6g}")) for value in values]


def _described(sample: Sample, law: Law | None, log_mean: float, fitted: bool) -> dict[str, Any]:
    """Kolmogorov's test needs a law that is fixed beforehand. Lilliefors's serves a fitted one."""
    from scipy.stats import kstwo

    times, count = np.sort(sample.times), len(sample.times)
    described: dict[str, Any] = {
        "replications": count,
        "censored": sample.censored,
        "limit": sample.limit if sample.censored else None,
        **dict.fromkeys(["cv", "test", "ks_exponential", "p_exponential", "ks_exact", "p_exact"]),
    }
    if sample.censored or count < 2 or not times.any():
        return described
    with np.errstate(divide="ignore"):
        log_times = np.log(times)
    distance = _distance(exponential_cdf(log_times, log_mean))
    described |= {
        "cv": float(times.std(ddof=1) / times.mean()),
        "test": "Lilliefors" if fitted else "Kolmogorov-Smirnov",
        "ks_exponential": distance,
        "p_exponential": lilliefors(distance, count)
        if fitted
        else float(kstwo.sf(distance, count)),
    }
    if law:
        distance = _distance(law.cdf(log_times))
        described |= {"ks_exact": distance, "p_exact": float(kstwo.sf(distance, count))}
    return described


def _distance(chances: Floats) -> float:
    """Kolmogorov's statistic, from the law's distribution function at the sorted sample."""
    middles = (np.arange(len(chances)) + 0.5) / len(chances)
    return float(np.abs(chances - middles).max() + 0.5 / len(chances))


def lilliefors(distance: float, count: int) -> float:
    """The p-value when the mean is fitted. Its law is free of the mean, so resampling is exact."""
    rng, as_far = np.random.default_rng(count), 0
    for _ in range(_RESAMPLES):
        times = np.sort(rng.standard_exponential(count))
        as_far += _distance(-np.expm1(-times / times.mean())) >= distance
    return (1 + as_far) / (1 + _RESAMPLES)
