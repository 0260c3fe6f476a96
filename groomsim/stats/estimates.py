"""95% intervals, paired tests and parts of variance, all from independent replications."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtr, stdtrit

from groomsim.model.arrays import Floats, Ints

ALPHA = 0.05


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval. What the data cannot give is None."""

    mean: float | None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class CensoredEstimate(Estimate):
    """The mean of times that are cut off at a limit, and how many of them were."""

    censored: int = field(kw_only=True)


@dataclass(frozen=True)
class SurvivalCurve:
    """The share of the replications that last past each time, with a pointwise 95% band."""

    time: list[float]
    survival: list[float]
    low: list[float]
    high: list[float]

    @classmethod
    def through(cls, times: list[float], points: Iterable[Estimate]) -> "SurvivalCurve":
        """Where an estimate has no interval, the band has no width."""
        values = np.array([(each.mean, each.low, each.high) for each in points], float)
        return cls(times, *np.where(np.isnan(values), values[:, :1], values).T.tolist())


def mean_of(samples: ArrayLike, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """Return the mean with Student's interval, for a quantity from `least` to `most`."""
    values = np.asarray(samples, float)
    if len(values) < 2:
        return Estimate(float(values[0]))
    if (values == values[0]).all():
        return Estimate(*[float(values[0])] * 3)
    half = student(len(values) - 1) * standard_error(values)
    return within_limits(float(values.mean()), half, least, most)


def student(freedom: float) -> float:
    """Return how many standard errors a 95% interval reaches, with these degrees of freedom."""
    return float(stdtrit(freedom, 1 - ALPHA / 2))


def within_limits(mean: float, half: float, least: float, most: float) -> Estimate:
    """Return the interval of `half` on each side of a mean, adapted to the quantity's limits.

    Near a limit the samples are skewed away from it, and Student's interval falls short on that
    side. So that side is taken on the logarithm of the distance from the limit, which is wider.
    """

    def away_from(limit: float) -> float:
        distance = abs(mean - limit)
        return distance * math.expm1(min(half / distance, 700)) if 0 < distance < math.inf else half

    return Estimate(mean, max(least, mean - away_from(most)), min(most, mean + away_from(least)))


def linearised(parts: ArrayLike, wholes: ArrayLike) -> Floats:
    """Return a value for each replication, to stand in for a ratio of two sums.

    The values have the ratio as their mean, and to first order its variance (the delta method).
    """
    part, whole = np.asarray(parts, float), np.asarray(wholes, float)
    if not whole.any():
        return np.zeros(len(whole))
    ratio = part.sum() / whole.sum()
    return np.asarray(ratio + (part - ratio * whole) / whole.mean())


def blocking_of(rejected: ArrayLike, offered: ArrayLike, burst: float) -> Estimate:
    """Estimate blocking as all the rejections over all that was offered.

    A study that sees few rejections may have missed whole bursts of them: at most three, with 95%
    confidence. So if some replication saw none, the upper limit allows for three more bursts, each
    of `burst` rejections.
    """
    if not (total := float(np.sum(offered))):
        return Estimate(None)
    pooled = float(np.sum(rejected)) / total
    interval = mean_of(linearised(rejected, offered), 0.0, 1.0)
    if interval.high is None or np.all(rejected):
        return Estimate(pooled, interval.low, interval.high)
    unseen = -math.expm1(math.log(ALPHA) * burst / total)
    return Estimate(pooled, interval.low, max(interval.high, pooled + (1 - pooled) * unseen))


def rare_blocking_of(expected: Floats, offered: Floats, burst: float) -> Estimate:
    """Estimate blocking from the rejections that splitting expects in each replication.

    If few replications carry the sum, the upper limit is no lower than a plain run's would be.
    """
    plain = blocking_of(expected, offered, burst)
    if plain.high is None:
        return plain
    if is_carried_by_few(expected):
        unseen = -math.expm1(math.log(ALPHA) * burst / offered.sum())
        return Estimate(plain.mean, plain.low, max(plain.high, unseen))
    return mean_of(linearised(expected, offered), 0.0, 1.0)


def is_carried_by_few(values: Floats) -> bool:
    """Return whether Kish's effective size of a sample is under 10, and under half its own."""
    shares = values / (values.sum() or 1.0)
    return bool(not shares.any() or (shares**2).sum() * min(10, len(values) / 2) > 1)


def restricted_mean(times: ArrayLike, limit: float) -> Estimate:
    """Estimate the mean of times that are cut off at `limit`."""
    values = np.asarray(times, float)
    if len(values) > 1 and (values == limit).all():
        # The chance of being censored is at least ALPHA ** (1 / n), with 95% confidence.
        return Estimate(limit, limit * ALPHA ** (1 / len(values)), None)
    return mean_of(values, 0.0, limit)


def kaplan_meier(times: Sequence[float | None], limit: float) -> SurvivalCurve:
    """Return the share that has lasted past each time, with a pointwise Clopper-Pearson band.

    All censoring is at `limit`, so the product-limit estimate is simply that share. A long curve
    is thinned to about 200 of its steps.
    """
    seen = np.sort([time for time in times if time is not None])
    at = np.unique([0.0, *seen[:: max(1, len(seen) // 200)], *seen[-1:], limit])
    lost = np.searchsorted(seen, at, "right")
    alive = len(times) - lost
    low = np.where(alive > 0, betaincinv(np.maximum(alive, 1), lost + 1, ALPHA / 2), 0.0)
    high = np.where(lost > 0, betaincinv(alive + 1, np.maximum(lost, 1), 1 - ALPHA / 2), 1.0)
    return SurvivalCurve(at.tolist(), (alive / len(times)).tolist(), low.tolist(), high.tolist())


def paired_difference(a: Floats, b: Floats) -> tuple[Estimate, float | None]:
    """Return the mean of a less b, and the p-value of the paired t-test."""
    estimate = mean_of(differences := without_rounding(a, b))
    if len(differences) < 2:
        return estimate, None
    if (error := standard_error(differences)) == 0:
        # Equal differences of quantities that vary may be a coincidence: the sign test judges it.
        by_chance = 2.0 ** (1 - len(a)) if np.ptp(a) > 1e-9 * np.abs(a).max() else 0.0
        return estimate, by_chance if differences.any() else 1.0
    return estimate, 2 * float(stdtr(len(differences) - 1, -abs(differences.mean()) / error))


def without_rounding(a: Floats, b: Floats) -> Floats:
    """Return a less b, with zero where they differ only by rounding."""
    return np.where(np.abs(a - b) <= 1e-12 * np.maximum(np.abs(a), np.abs(b)), 0.0, a - b)


def paired_ratio(a: Floats, b: Floats) -> Estimate:
    """Return the mean of a over that of b, by the delta method on its logarithm."""
    if a.mean() < 0 or b.mean() <= 0:
        return Estimate(None)
    if (ratio := float(a.mean() / b.mean())) == 0 or len(a) < 2:
        return Estimate(ratio)
    half = student(len(a) - 1) * standard_error(without_rounding(a / a.mean(), b / b.mean()))
    return Estimate(ratio, ratio * math.exp(-half), ratio * math.exp(min(half, 700)))


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values by Holm's method, which limits the chance of any false finding."""
    adjusted, floor = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values, kind="stable").tolist()):
        floor = adjusted[index] = min(1.0, max(floor, (len(p_values) - rank) * p_values[index]))
    return adjusted


def standard_error(values: Floats) -> float:
    return float((values - values[0]).std(ddof=1)) / math.sqrt(len(values))


@dataclass(frozen=True)
class Variance:
    """The two parts of the variance of one replication's blocking."""

    traffic: float
    search: float

    @property
    def search_share(self) -> float | None:
        total = self.traffic + self.search
        return self.search / total if total else None


def variance_parts(values: Floats, design: Ints) -> Variance | None:
    """Split the variance by one-way analysis, given the `design` that each replication had.

    Return None unless there are several designs, and some have several replications.
    """
    sizes, count = np.bincount(design), len(values)
    if not 1 < len(sizes) < count:
        return None
    means = np.bincount(design, values) / sizes
    within = ((values - means[design]) ** 2).sum() / (count - len(sizes))
    between = (sizes * (means - values.mean()) ** 2).sum() / (len(sizes) - 1)
    usual_size = (count - (sizes**2).sum() / count) / (len(sizes) - 1)
    return Variance(float(within), max(0.0, float((between - within) / usual_size)))
