"""Laws of holding and repair times, each with a mean of 1."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

import numpy as np

from groomsim.model.arrays import Floats


class HoldingLaw(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> Floats: ...

    def draw_present(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw the whole lengths of calls in progress at a random moment (length-biased)."""


class RepairLaw(HoldingLaw, Protocol):
    def mean_within(self, limit: float) -> float:
        """The mean of a time that is cut off at `limit`."""


@dataclass(frozen=True)
class Exponential:
    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.standard_exponential(count)

    def draw_present(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.standard_gamma(2, count)

    def mean_within(self, limit: float) -> float:
        return -math.expm1(-limit)


@dataclass(frozen=True)
class Fixed:
    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return np.ones(count)

    draw_present = draw

    def mean_within(self, limit: float) -> float:
        return min(limit, 1.0)


@dataclass(frozen=True)
class Lognormal:
    cv: float
    """The standard deviation over the mean."""

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        variance = math.log1p(self.cv**2)
        return rng.lognormal(-variance / 2, math.sqrt(variance), count)

    def draw_present(self, count: int, rng: np.random.Generator) -> Floats:
        return (1 + self.cv**2) * self.draw(count, rng)

    def mean_within(self, limit: float) -> float:
        if not limit:
            return 0.0
        spread = math.sqrt(math.log1p(self.cv**2))
        below, middle = NormalDist().cdf, math.log(limit) / spread
        return below(middle - spread / 2) + limit * below(-middle - spread / 2)


@dataclass(frozen=True)
class Pareto:
    shape: float
    """More than 1. The variance is infinite up to 2."""

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return (1 - 1 / self.shape) * (1 + rng.pareto(self.shape, count))

    def draw_present(self, count: int, rng: np.random.Generator) -> Floats:
        return (1 - 1 / self.shape) * (1 + rng.pareto(self.shape - 1, count))
