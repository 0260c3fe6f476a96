"""95% intervals and paired tests, all from independent replications."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtr, stdtrit

from groomsim.model.arrays import Floats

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


def mean_of(samples: ArrayLike, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """Return the mean with Student's interval, for a quantity from `least` to `most`.

    Near a limit the samples are skewed away from it, and Student's interval falls short on that
    side. So that side is taken on the logarithm of the distance from the limit, which is wider.
    """
    values = np.asarray(samples, float)
    if len(values) < 2:
        return Estimate(float(values[0]))
    if (values == values[0]).all():
        return Estimate(*[float(values[0])] * 3)
    mean = float(values.mean())
    half = float(stdtrit(len(values) - 1, 1 - ALPHA / 2)) * _standard_error(values)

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


def blocking_of(rejected: ArrayLike, offered: ArrayLike, requests: int) -> Estimate:
    """Estimate blocking as all the rejections over all that was offered.

    With no rejection, the upper limit assumes that the `requests` are independent.
    """
    if requests == 0:
        return Estimate(None)
    if not np.any(rejected):
        if np.size(rejected) < 2:
            return Estimate(0.0)
        return Estimate(0.0, 0.0, -math.expm1(math.log(ALPHA) / requests))
    pooled = float(np.sum(rejected) / np.sum(offered))
    interval = mean_of(linearised(rejected, offered), 0.0, 1.0)
    return Estimate(pooled, interval.low, interval.high)


def restricted_mean(times: Sequence[float | None], limit: float) -> Estimate:
    """Estimate the mean of times that are cut off at `limit`. A time of None was censored."""
    if len(times) > 1 and all(time is None for time in times):
        # The chance of being censored is at least ALPHA ** (1 / n), with 95% confidence.
        return Estimate(limit, limit * ALPHA ** (1 / len(times)), None)
    return mean_of([limit if time is None else time for time in times], 0.0, limit)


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
    differences = a - b
    differences[np.abs(differences) <= 1e-12 * np.maximum(np.abs(a), np.abs(b))] = 0  # rounding
    estimate = mean_of(differences)
    if len(differences) < 2:
        return estimate, None
    if (error := _standard_error(differences)) == 0:
        # Equal differences of quantities that vary may be a coincidence: the sign test judges it.
        by_chance = 2.0 ** (1 - len(a)) if np.ptp(a) > 1e-9 * np.abs(a).max() else 0.0
        return estimate, by_chance if differences.any() else 1.0
    return estimate, 2 * float(stdtr(len(differences) - 1, -abs(differences.mean()) / error))


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values by Holm's method, which limits the chance of any false finding."""
    adjusted, floor = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values, kind="stable").tolist()):
        floor = adjusted[index] = min(1.0, max(floor, (len(p_values) - rank) * p_values[index]))
    return adjusted


def _standard_error(values: Floats) -> float:
    return float((values - values[0]).std(ddof=1)) / math.sqrt(len(values))
