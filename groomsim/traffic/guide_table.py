"""Choosing among many rates in constant time, with a guide table (Chen and Asau's method)."""

from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import Floats, Ints


class GuideTable(NamedTuple):
    cumulative: Floats
    guide: Ints
    """The first candidate for a draw in each equal part of the total."""
    total: float

    @classmethod
    def of(cls, rates: Floats) -> "GuideTable":
        cumulative = np.cumsum(rates)
        total, parts = float(cumulative[-1]), 4 * len(rates)
        # Slightly low, so that rounding in `sample` cannot skip a candidate.
        bounds = np.arange(parts + 1) * (total / parts * (1 - 1e-12))
        return cls(cumulative, np.searchsorted(cumulative, bounds, "right"), total)


@kernel
def sample(table: GuideTable, draw: float) -> int:
    """The index of the rate that holds `draw`, which is at least 0 and less than the total."""
    index: int = table.guide[int(draw / table.total * (len(table.guide) - 1))]
    while table.cumulative[index] <= draw:
        index += 1
    return index
