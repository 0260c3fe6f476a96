"""When traffic is lost, kept as the gaps between losses, which give both times to rejection.

From a moment drawn evenly from a run of length D, the mean time to the next loss is the sum of
g² / 2D over the gaps g, and the chance that it exceeds t is the sum of max(0, g - t) / D.
"""

import math
from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import Floats

FIRST, LAST, SQUARES, SHORT = range(4)
"""Indices into `Losses.state`."""

# A float's leading bits count quarter octaves, so a gap finds its class with no logarithm.
_SHIFT, _LOWEST, _CLASSES = 50, 4 * (1023 - 40), 4 * 80
GAP_EDGES: Floats = ((np.arange(_CLASSES) + _LOWEST) << _SHIFT).view(np.float64)
"""Where each class of gaps starts. The first and the last also hold any that lie beyond."""


class Losses(NamedTuple):
    """Rejections, drops and shortages since measuring began."""

    state: Floats
    """When the first and the last loss were, the sum of the squares of the gaps between losses,
    and how many flows are short of units now. A shortage is one long loss."""
    gaps: Floats
    """For each class of gaps: their number, and their sum."""

    @classmethod
    def none(cls) -> "Losses":
        return cls(np.array([math.inf, 0.0, 0.0, 0.0]), np.zeros((_CLASSES, 2)))

    @property
    def first(self) -> float:
        return float(self.state[FIRST])

    def restart(self, now: float) -> None:
        """Forget the losses before `now`. A shortage goes on."""
        self.state[:SHORT], self.gaps[:] = (math.inf, now, 0.0), 0

    def close(self, start: float, end: float) -> tuple[float | None, Floats]:
        """Join the run's end to its start, as in a circle.

        Returns the mean time to the next loss from any moment, or None if nothing was lost, and
        the chance that this time exceeds each of `GAP_EDGES`.
        """
        if self.state[SHORT]:
            end_shortage(self, end)
        if self.first == math.inf:
            return None, np.ones(_CLASSES)
        _add_gap(self, end - self.state[LAST] + self.first - start)
        counts, sums = np.cumsum(self.gaps[::-1], axis=0)[::-1].T
        survival = np.clip((sums - counts * GAP_EDGES) / (end - start), 0, 1)
        return float(self.state[SQUARES]) / (2 * (end - start)), survival


@kernel
def note_loss(losses: Losses, now: float) -> None:
    """Note a rejection or a drop."""
    state = losses.state
    if state[SHORT]:
        end_shortage(losses, now)
    elif state[FIRST] < math.inf:
        _add_gap(losses, now - state[LAST])
    state[FIRST], state[LAST] = min(state[FIRST], now), now


@kernel
def end_shortage(losses: Losses, now: float) -> None:
    """Note that traffic has been lost all the time since the last loss."""
    state = losses.state
    if now > state[LAST]:
        state[FIRST], state[LAST] = min(state[FIRST], state[LAST]), now


@kernel
def _add_gap(losses: Losses, gap: float) -> None:
    bits: int = np.float64(gap).view(np.int64)  # type: ignore[assignment]
    row = min(max((bits >> _SHIFT) - _LOWEST, 0), _CLASSES - 1)
    losses.state[SQUARES] += gap * gap
    losses.gaps[row, 0] += 1
    losses.gaps[row, 1] += gap
