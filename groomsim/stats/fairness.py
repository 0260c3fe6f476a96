"""How evenly blocking falls on calls of different sizes."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from groomsim.model.arrays import Floats, Ints
from groomsim.stats.estimates import ALPHA, Estimate


def fairness(rejected: Floats, offered: Floats, sizes: Ints) -> dict[str, Estimate]:
    """From the counts of each replication (row) and size (column, rising). 1 is fair in all."""
    asked = offered.any(axis=0)
    rejected, offered, sizes = rejected[:, asked], offered[:, asked], sizes[asked]

    def ratio(blocking: Floats) -> Floats:
        return blocking[..., 0] / blocking[..., -1]

    def capacity_ratio(blocking: Floats) -> Floats:
        """A call of n units is taken as n calls of one, which must all be admitted."""
        return ratio(1 - (1 - blocking) ** (1 / sizes))

    def jain(blocking: Floats) -> Floats:
        return np.asarray(blocking.mean(axis=-1) ** 2 / (blocking**2).mean(axis=-1))

    measures = {
        "ratio": (ratio, np.inf),
        "capacity_ratio": (capacity_ratio, np.inf),
        "jain": (jain, 1.0),
    }
    return {
        name: _jackknifed(measure, rejected, offered, most) if len(sizes) > 1 else Estimate(None)
        for name, (measure, most) in measures.items()
    }


def _jackknifed(
    measure: Callable[[Floats], Floats], rejected: Floats, offered: Floats, most: float
) -> Estimate:
    count, all_rejected, all_offered = len(offered), rejected.sum(axis=0), offered.sum(axis=0)
    with np.errstate(all="ignore"):
        whole = float(measure(all_rejected / all_offered))
        without_one = measure((all_rejected - rejected) / (all_offered - offered))
    if not np.isfinite(whole):
        return Estimate(None)
    if count < 2 or whole == 0 or not np.isfinite(without_one).all():
        return Estimate(whole)
    half = float(stdtrit(count - 1, 1 - ALPHA / 2) * np.sqrt(count - 1) * without_one.std())
    return Estimate(whole, max(0.0, whole - half), min(most, whole + half))
