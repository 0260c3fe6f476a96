"""Estimates and tests in which one window of a measured series is one observation.

Unlike replications, neighbouring windows are correlated, and their blocking is heavy-tailed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from groomsim.model.arrays import Floats
from groomsim.stats.comparisons import Tested
from groomsim.stats.estimates import Estimate, student, within_limits, without_rounding

# A few windows cannot show their own correlation, and its estimate is biased towards none.
_LEAST_CORRELATION, _MOST_CORRELATION = 0.45, 0.7
_MARGIN = 0.6


class _Spread(NamedTuple):
    variance: float
    """Of one window."""
    error: float
    """The standard error of the mean."""
    freedom: float


@dataclass(frozen=True)
class Windows:
    """Estimates from values in order of time, by a first-order autoregression."""

    overlap: float = 0.0
    """The part of its measured time that a window shares with the next."""

    def mean(self, values: Floats, least: float = -math.inf, most: float = math.inf) -> Estimate:
        """Estimate the long-run mean of a quantity from `least` to `most`."""
        mean = float(values.mean())
        if len(values) < 2:
            return Estimate(mean)
        if np.ptp(values) <= 1e-12 * abs(mean):
            return Estimate(*[float(values[0])] * 3)
        spread = self._spread(values)
        return within_limits(mean, student(spread.freedom) * spread.error, least, most)

    def mean_share(self, shares: Floats) -> Estimate:
        """Estimate the long-run mean of a share such as blocking, which rare windows dominate.

        The upper limit is at least Cox's for a lognormal law, which allows for a worse window than
        any seen. The lower is at least that of the geometric mean, which the mean cannot be under.
        With no share above zero, nothing limits what another window might bring.
        """
        if not shares.any():
            return Estimate(0.0)
        plain = self.mean(shares, 0.0, 1.0)
        # Tiny shares would inflate the variance of the logarithms, and with it the upper limit.
        logs = np.log(np.maximum(shares, floor := float(shares.mean()) / 20))
        if plain.low is None or plain.high is None or np.ptp(logs) == 0:
            return plain
        variance, error, freedom = self._spread(logs)
        reach = student(freedom) * math.sqrt(error**2 + variance**2 / (2 * freedom))
        cox = math.exp(min(logs.mean() + variance / 2 + reach, 0.0))
        geometric = math.exp(logs.mean() - student(freedom) * error) - floor
        return Estimate(plain.mean, max(plain.low, geometric), max(plain.high, cox))

    def difference(self, a: Floats, b: Floats) -> Tested:
        """Compare two policies by the mean of their differences."""
        differences = without_rounding(a, b)
        positive = (a > 0).all() and (b > 0).all()
        ratio = self._typical(np.log(a / b)) if positive else Estimate(None)
        return Tested(self.mean(differences), self._p_value(differences), ratio)

    def ratio_of_shares(self, a: Floats, b: Floats, floor: Floats) -> Tested:
        """Compare two policies by the logarithms of their ratios, so no window outweighs the rest.

        A share under its window's `floor` is raised to it. If the policy that wins in the typical
        window has the higher mean, the difference is not significant.
        """
        differences = without_rounding(a, b)
        logs = np.where(differences == 0, 0.0, np.log(np.maximum(a, floor) / np.maximum(b, floor)))
        p = self._p_value(logs)
        if p is not None and logs.mean() * differences.mean() <= 0:
            p = 1.0
        return Tested(self.mean(differences), p, self._typical(logs))

    def _typical(self, logs: Floats) -> Estimate:
        """Return the geometric mean."""
        ends = vars(self.mean(logs)).values()
        return Estimate(*(None if end is None else math.exp(min(end, 700)) for end in ends))

    def _p_value(self, differences: Floats) -> float | None:
        if len(differences) < 2:
            return None
        if np.ptp(differences) <= 1e-12 * abs(differences.mean()):
            return 0.0 if differences.any() else 1.0
        _, error, freedom = self._spread(differences)
        return 2 * float(stdtr(freedom, -abs(differences.mean()) / error))

    def _spread(self, values: Floats) -> _Spread:
        count, centred = len(values), values - values.mean()
        seen = float(centred[1:] @ centred[:-1] / (centred @ centred))
        # The estimate's bias is removed, and a margin is added for its error.
        cautious = seen + (1 + 3 * seen) / count + _MARGIN / math.sqrt(count)
        correlation = max(min(cautious, _MOST_CORRELATION), _LEAST_CORRELATION, self.overlap)
        lags = np.arange(1, count)
        inflation = 1 + 2 * float(((1 - lags / count) * correlation**lags).sum())
        variance = float(centred @ centred) / (count - inflation)
        freedom = max(1.0, (count - 1) * (1 - correlation**2) / (1 + correlation**2))
        return _Spread(variance, math.sqrt(variance * inflation / count), freedom)
