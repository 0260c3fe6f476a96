"""The short time for which units are not carried when they are moved."""

import numpy as np

from groomsim.model.arrays import Floats, Ints


class Hits:
    """Integrates, by flow, the units that are being moved. Each move takes `length`."""

    def __init__(self, length: float, flows: int) -> None:
        self._length, self._total = length, np.zeros(flows)
        self._recent: list[tuple[float, Ints]] = []

    def add(self, units: Ints, now: float) -> None:
        """Start a move of these units of each flow. At time zero, all is already in place."""
        if self._length and now > 0:
            self._total = self._total + units * self._length
            self._recent = [move for move in self._recent if move[0] > now]
            self._recent.append((now + self._length, units))

    def until(self, now: float) -> Floats:
        return self._total - sum(units * max(0.0, end - now) for end, units in self._recent)
