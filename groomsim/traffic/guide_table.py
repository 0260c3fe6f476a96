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
    parts_per_rate: float

    @classmethod
    def of(cls, rates: Floats) -> "GuideTable":
        cumulative = np.cumsum(rates)
        guide = np.empty(4 * len(rates) + 1, np.int64)
        _fill_guide(cumulative, guide)
        total = float(cumulative[-1])
        return cls(cumulative, guide, total, min((len(guide) - 1) / (total or 1.0), 1e300))


@kernel
def _fill_guide(cumulative: Floats, guide: Ints) -> None:
    # Slightly low, so that rounding in `sample` cannot skip a candidate.
    step, index = cumulative[-1] / (len(guide) - 1) * (1 - 1e-12), 0
    for part in range(len(guide)):
        while index < len(cumulative) and cumulative[index] <= part * step:
            index += 1
        guide[part] = index


@kernel
def sample(table: GuideTable, draw: float) -> int:
    """The index of the rate that holds `draw`, which is at least 0 and less than the total."""
    index: int = table.guide[int(draw * table.parts_per_rate)]
    while table.cumulative[index] <= draw:
        index += 1
    return index
