"""How much of the variation between replications is the traffic's, and how much the search's."""

from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats, Ints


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
