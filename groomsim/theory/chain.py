"""One flow as a birth-death chain, and its mean time to rejection (Huang, section 3.3.1)."""

import math
from dataclasses import dataclass

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats


@dataclass(frozen=True)
class Chain:
    """A level, counted in requests, that rises at rate `up` and falls at `down + level * leave`.

    The thesis's chain has `leave = 0`. Under `tracking` and `calls`, `down = 0`.
    """

    level: int
    up: float
    down: float = 0.0
    leave: float = 0.0
    lower: int = 0
    upper: int | None = None

    def log_mttr(self, most_spare: int) -> Floats:
        """The logarithm of the mean time to rejection with 0, 1, ... `most_spare` spare requests.

        It is infinite where the flow can never be rejected.
        """
        if self.up == 0:
            return np.full(most_spare + 1, math.inf)
        means = _log_means(
            int(self.level),
            int(most_spare),
            float(self.up),
            float(self.down),
            float(self.leave),
            int(self.lower),
        )
        if self.upper is not None:
            means[max(0, self.upper - self.level) :] = math.inf
        return means


@compiled
def _log_means(level: int, most: int, up: float, down: float, leave: float, lower: int) -> Floats:
    """Recursions (3.4) and (3.7) in logarithms: the closed form (3.10) cancels near r = 1."""
    means = np.empty(most + 1)
    log_up, step, total = math.log(up), -math.inf, -math.inf
    for t in range(min(lower, level), level + most + 1):
        falling = down + leave * t if t > lower else 0.0
        step = (np.logaddexp(0.0, math.log(falling) + step) if falling > 0 else 0.0) - log_up
        if t >= level:
            total = np.logaddexp(total, step)
            means[t - level] = total
    return means
