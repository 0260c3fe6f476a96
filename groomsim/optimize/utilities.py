"""What bandwidth is worth to a flow: utilities (10), (13) and (36) of Elwalid, Mitra and Wang."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from groomsim.model.arrays import Floats, Ints
from groomsim.model.demand import Flow


class Utility(Protocol):
    def terms(self, bandwidth: Floats) -> tuple[Floats, Floats, Floats]:
        """Each flow's utility of its bandwidth, with its first and second derivatives."""

    def surplus(self, price: Floats) -> Floats:
        """The most utility, less the bill, that each flow can have at its price for a unit."""

    def of(self, flows: Ints) -> "Utility":
        """The utility of some of the flows."""


@dataclass(frozen=True, eq=False)
class Revenue:
    """Utility (10): each unit earns the same, up to the demand."""

    revenue: Floats
    demand: Floats

    def terms(self, bandwidth: Floats) -> tuple[Floats, Floats, Floats]:
        value = self.revenue * np.minimum(bandwidth, self.demand)
        return value, self.revenue * (bandwidth < self.demand), np.zeros_like(value)

    def surplus(self, price: Floats) -> Floats:
        return self.demand * np.maximum(0, self.revenue - price)

    def of(self, flows: Ints) -> "Revenue":
        return Revenue(self.revenue[flows], self.demand[flows])


@dataclass(frozen=True, eq=False)
class ExpectedRevenue:
    """Utility (13), when demand is the truncated Gaussian (37)."""

    revenue: Floats
    mean: Floats
    deviation: Floats

    @cached_property
    def _weight(self) -> Floats:
        return np.asarray(self.revenue / ndtr(self.mean / self.deviation))

    @cached_property
    def _whole(self) -> Floats:
        """The mean excess of the untruncated demand over zero, in deviations."""
        z = self.mean / self.deviation
        return np.asarray(_density(z) + z * ndtr(z))

    def terms(self, bandwidth: Floats) -> tuple[Floats, Floats, Floats]:
        weight, z = self._weight, (bandwidth - self.mean) / self.deviation
        density, beyond = _density(z), ndtr(-z)
        value = weight * self.deviation * (self._whole - density + z * beyond)
        return value, weight * beyond, -weight * density / self.deviation

    def surplus(self, price: Floats) -> Floats:
        beyond = np.clip(price / self._weight, 1e-300, 1)
        bandwidth = np.maximum(0, self.mean - self.deviation * ndtri(beyond))
        return np.asarray(np.maximum(0, self.terms(bandwidth)[0] - price * bandwidth))

    def of(self, flows: Ints) -> "ExpectedRevenue":
        return ExpectedRevenue(self.revenue[flows], self.mean[flows], self.deviation[flows])


def poisson_deviation(flows: Sequence[Flow], mean: Floats) -> Floats:
    """Of the units that each flow offers, when its calls are Poisson."""
    return np.sqrt(mean * [flow.size for flow in flows])


def _density(z: Floats) -> Floats:
    return np.asarray(np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


@dataclass(frozen=True, eq=False)
class ElasticRevenue:
    """Utility (36): `factor` times a power of the bandwidth. Its slope at zero is infinite."""

    factor: Floats
    elasticity: float

    def terms(self, bandwidth: Floats) -> tuple[Floats, Floats, Floats]:
        power = 1 - 1 / self.elasticity
        with np.errstate(divide="ignore"):
            slope = self.factor * power * bandwidth ** (power - 1)
            return self.factor * bandwidth**power, slope, (power - 1) * slope / bandwidth

    def surplus(self, price: Floats) -> Floats:
        power = 1 - 1 / self.elasticity
        with np.errstate(divide="ignore"):
            bandwidth_to_the_power = (self.factor * power / price) ** (self.elasticity - 1)
        return np.asarray(self.factor / self.elasticity * bandwidth_to_the_power)

    def of(self, flows: Ints) -> "ElasticRevenue":
        return ElasticRevenue(self.factor[flows], self.elasticity)
