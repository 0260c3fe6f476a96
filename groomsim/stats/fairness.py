"""How evenly blocking falls on calls of different sizes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.stats.estimates import Estimate, student


@dataclass(frozen=True)
class Fairness:
    """Three measures, each of which is 1 when blocking is fair."""

    ratio: Estimate
    """The blocking of the smallest size over that of the largest."""
    capacity_ratio: Estimate
    """The same, unit for unit."""
    jain: Estimate
    """Jain's index of the blocking of all the sizes."""


def fairness(rejected: Floats, offered: Floats, sizes: Ints) -> Fairness:
    """Estimate fairness from the counts of each replication (row) and size (column, rising)."""
    asked = offered.any(axis=0)
    rejected, offered, sizes = rejected[:, asked], offered[:, asked], sizes[asked]

    def ratio(blocking: Floats) -> Floats:
        return blocking[..., 0] / blocking[..., -1]

    def capacity_ratio(blocking: Floats) -> Floats:
        """A call of n units is taken as n calls of one, which must all be admitted."""
        return ratio(1 - (1 - blocking) ** (1 / sizes))

    def jain(blocking: Floats) -> Floats:
        return np.asarray(blocking.mean(axis=-1) ** 2 / (blocking**2).mean(axis=-1))

    def jackknifed(measure: Callable[[Floats], Floats], most: float = np.inf) -> Estimate:
        return _jackknifed(measure, rejected, offered, most) if len(sizes) > 1 else Estimate(None)

    return Fairness(jackknifed(ratio), jackknifed(capacity_ratio), jackknifed(jain, 1.0))


def _jackknifed(
    measure: Callable[[Floats], Floats], rejected: Floats, offered: Floats, most: float
) -> Estimate:
    """Estimate a function of blocking, with an interval from leaving out each replication."""
    count, all_rejected, all_offered = len(offered), rejected.sum(axis=0), offered.sum(axis=0)
    with np.errstate(all="ignore"):
        whole = float(measure(all_rejected / all_offered))
        without_one = measure((all_rejected - rejected) / (all_offered - offered))
    if not np.isfinite(whole):
        return Estimate(None)
    if count < 2 or whole == 0 or not np.isfinite(without_one).all():
        return Estimate(whole)
    half = student(count - 1) * float(np.sqrt(count - 1) * without_one.std())
    return Estimate(whole, max(0.0, whole - half), min(most, whole + half))
