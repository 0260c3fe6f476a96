"""Laws of holding times other than the exponential, each with a mean of 1."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from groomsim.model.arrays import Floats


class HoldingLaw(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> Floats: ...

    def draw_present(self, count: int, rng: np.random.Generator) -> Floats:
        """The whole lengths of calls that are in progress at some moment: the long are likelier."""


@dataclass(frozen=True)
class Fixed:
    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return np.ones(count)

    draw_present = draw


@dataclass(frozen=True)
class Lognormal:
    cv: float
    """The standard deviation over the mean."""

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        variance = math.log1p(self.cv**2)
        return rng.lognormal(-variance / 2, math.sqrt(variance), count)

    def draw_present(self, count: int, rng: np.random.Generator) -> Floats:
        return (1 + self.cv**2) * self.draw(count, rng)


@dataclass(frozen=True)
class Pareto:
    shape: float
    """More than 1. The variance is infinite up to 2."""

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return (1 - 1 / self.shape) * (1 + rng.pareto(self.shape, count))

    def draw_present(self, count: int, rng: np.random.Generator) -> Floats:
        return (1 - 1 / self.shape) * (1 + rng.pareto(self.shape - 1, count))
