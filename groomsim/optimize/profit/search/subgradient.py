"""Steps (6) and (11) of the subgradient method."""

from collections.abc import Sequence

import numpy as np

from groomsim.model.arrays import UNLIMITED, Floats

_LARGEST_FACTOR, _GROW, _SHRINK = 0.2, 1.1, 0.7
_NEWEST = 0.05
"""The weight of the newest subgradient in the direction."""


class Ascent:
    """Moves arrays of multipliers in place, along a running mean of the subgradients.

    The mean damps their zigzag. The paper's μ grows when the bound rises, and shrinks when it has
    stalled for `patience` steps.
    """

    def __init__(self, multipliers: Sequence[Floats], patience: int) -> None:
        self.bound = -np.inf
        self.best = [each.copy() for each in multipliers]
        """The multipliers that gave `bound`."""
        self._multipliers, self._patience = multipliers, patience
        self._factor, self._stalled = _LARGEST_FACTOR, 0
        self._directions: list[Floats] = []

    def step(self, value: float, gradients: Sequence[Floats], target: float) -> None:
        """Move the multipliers, given the dual's `value` here and the best feasible loss."""
        self._stalled += 1
        if value > self.bound:
            self.bound, self.best = value, [each.copy() for each in self._multipliers]
            self._factor, self._stalled = min(_GROW * self._factor, _LARGEST_FACTOR), 0
        elif self._stalled == self._patience:
            self._factor, self._stalled = _SHRINK * self._factor, 0
        # A limit that does not exist has a huge negative gradient, and never has a price.
        gradients = [np.where(each > -UNLIMITED / 2, each, 0.0) for each in gradients]
        self._directions = [
            mean + _NEWEST * (gradient - mean)
            for mean, gradient in zip(self._directions or gradients, gradients, strict=True)
        ]
        moves = list(zip(self._multipliers, self._directions, strict=True))
        if norm := sum(float(np.square(by[(at > 0) | (by > 0)]).sum()) for at, by in moves):
            length = self._factor * max(target - self.bound, 0.0) / norm
            for multipliers, direction in moves:
                np.maximum(multipliers + length * direction, 0.0, out=multipliers)
