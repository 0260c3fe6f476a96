"""What every exact law of a time to rejection offers. Times are in logarithms."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike

from groomsim.model.arrays import Floats

_DEGREE = 16
POINTS = chebyshev.chebpts2(_DEGREE + 1)
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(POINTS, _DEGREE))
GAUSS_POINTS, GAUSS_WEIGHTS = legendre.leggauss(16)


class Distribution(ABC):
    """A law that is given by its cumulative hazard, -log S, as a piecewise polynomial."""

    @property
    @abstractmethod
    def never(self) -> bool:
        """Whether no flow can ever be rejected. Then the means are infinite."""

    @property
    @abstractmethod
    def log_mean(self) -> float: ...

    @property
    @abstractmethod
    def log_harmonic_mean(self) -> float:
        """The logarithm of the mean, if each independent part's time were exponential: (3.28)."""

    @property
    @abstractmethod
    def cv(self) -> float:
        """The standard deviation over the mean."""

    @abstractmethod
    def log_hazard(self, log_times: ArrayLike) -> Floats:
        """Return log(-log S)."""

    @property
    @abstractmethod
    def _edges(self) -> Floats:
        """Times between which the hazard is smooth, from S near 1 to S near 0."""

    @abstractmethod
    def _hazard(self, log_times: Floats) -> Floats: ...

    def risk(self, time: float) -> float:
        """Return the chance of a rejection within `time`."""
        return -math.expm1(-math.exp(min(self.log_hazard(math.log(time))[0], 700))) if time else 0.0

    def cdf(self, log_times: Floats) -> Floats:
        return -np.expm1(-self._hazard(log_times))

    def log_quantiles(self, chances: ArrayLike) -> Floats:
        """The logarithms of the times by which a rejection has come with these chances."""
        edges, targets = self._edges, -np.log1p(-np.asarray(chances, float))
        low, width = np.full(targets.shape, edges[0]), edges[-1] - edges[0]
        while width > 1e-11:
            width /= 2
            low += width * (self._hazard(low + width) < targets)
        return low

    def distance_from_exponential(self, log_mean: float) -> float:
        """The largest gap between this distribution function and that exponential's."""
        grid = np.union1d(self._subdivided(32), log_mean + np.linspace(-12, 4, 161))
        for _ in range(2):
            gaps = np.abs(self.cdf(grid) - exponential_cdf(grid, log_mean))
            best = int(gaps.argmax())
            grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 101)
        return float(gaps.max())

    def _subdivided(self, parts: int) -> Floats:
        return np.linspace(self._edges[:-1], self._edges[1:], parts + 1).ravel()


def exponential_cdf(log_times: Floats, log_mean: float) -> Floats:
    return np.asarray(-np.expm1(-np.exp(np.minimum(log_times - log_mean, 700))))
