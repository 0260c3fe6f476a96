"""Choosing among many rates in constant time, with a guide table (Chen and Asau's method)."""

from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import Floats, Ints


class Lottery(NamedTuple):
    cumulative: Floats
    guide: Ints
    """The first candidate for a ticket in each equal part of the total."""
    total: float

    @classmethod
    def of(cls, rates: Floats) -> "Lottery":
        cumulative = np.cumsum(rates)
        total, parts = float(cumulative[-1]), 4 * len(rates)
        # Slightly low, so that rounding in `winner` cannot skip a candidate.
        bounds = np.arange(parts + 1) * (total / parts * (1 - 1e-12))
        return cls(cumulative, np.searchsorted(cumulative, bounds, "right"), total)


@kernel
def winner(lottery: Lottery, ticket: float) -> int:
    """The index of the rate that holds `ticket`, which is at least 0 and less than the total."""
    index: int = lottery.guide[int(ticket / lottery.total * (len(lottery.guide) - 1))]
    while lottery.cumulative[index] <= ticket:
        index += 1
    return index
