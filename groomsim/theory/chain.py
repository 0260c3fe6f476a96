"""One flow as a birth-death chain, and its time to rejection (Huang, section 3.3.1).

Everything is in logarithms, since a few hundred spare units take a mean past 1e308.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats
from groomsim.theory.inversion import Walk, falling_rate, log_hazards
from groomsim.theory.timeline import Timeline

# Outside these times, in mean gaps between increments, the law's limits are exact to rounding.
_LOG_INSTANT, _LOG_AGES = math.log(1e-60), math.log(1e200)
# A chain that falls this much faster than it rises would overflow the transform.
_PLUMMETS = 1e90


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
    later: Timeline | None = field(default=None, compare=False, repr=False)
    """Its `up` and `down` from now on, if they will change. This class holds them constant."""

    def can_be_rejected(self, spare: int) -> bool:
        return self.up > 0 and (self.upper is None or self.level + spare < self.upper)

    def log_mttr(self, most_spare: int) -> Floats:
        """The logarithm of the mean time to rejection with 0, 1, ... `most_spare` spare requests.

        It is infinite where the flow can never be rejected.
        """
        if self.up == 0:
            return np.full(most_spare + 1, math.inf)
        means = _log_means(self._walk(most_spare)) - math.log(self.up)
        if self.upper is not None:
            means[max(0, self.upper - self.level) :] = math.inf
        return means

    def log_variance(self, spare: int) -> float:
        """The logarithm of the variance of the time to rejection."""
        if not self.can_be_rejected(spare):
            return math.inf
        return _log_variance(self._walk(spare)) - 2 * math.log(self.up)

    def log_hazard(self, spare: int, log_times: Floats) -> Floats:
        """log(-log S) at each time, where S is the chance of no rejection until then.

        This form loses nothing when S is next to 0 or to 1, and the flows' hazards add up.
        """
        if not self.can_be_rejected(spare):
            return np.full(len(log_times), -math.inf)
        walk, spans = self._walk(spare), log_times + math.log(self.up)
        if falling_rate(walk, walk.top) > _PLUMMETS:
            return _settled_log_hazard(walk, spans)
        clipped = np.minimum(np.maximum(spans, _LOG_INSTANT), _LOG_AGES)
        hazards = log_hazards(walk, np.exp(clipped))
        if (clipped != spans).any():
            hazards += (spare + 1) * np.minimum(spans - clipped, 0)  # only increments in a row
            hazards[spans > clipped] = _settled_log_hazard(walk, spans[spans > clipped])
        return hazards

    def log_continuous_rate(self, spare: Floats) -> tuple[Floats, Floats]:
        """The logarithms of 1/MTTR and of how fast it falls, for real `spare`: (3.10), (3.11).

        The rates must be the thesis's, with `up > 0`. The upper bound is left out.
        """
        n, start = spare + 1, max(0, self.level - self.lower) + 1
        x = math.log(self.down / self.up) if self.down else -math.inf
        shift = np.zeros_like(n)  # taken out of both, against overflow
        if x == -math.inf:
            mean, growth = n, np.ones_like(n)
        elif abs(x) < 1e-8:
            mean, growth = n * (n + 2 * start - 1) / 2, n + start - 0.5
        else:
            shift += max(x, 0) * (start + n)
            rise, small = math.expm1(x), np.exp(-shift)
            climb = -np.expm1(-n * x) if x > 0 else math.exp(start * x) * np.expm1(n * x)
            mean = climb - n * rise * small
            growth = x * np.exp((start + n) * x - shift) - rise * small
            shift -= 2 * math.log(abs(rise))
        log_rate = math.log(self.up) - shift - np.log(mean)
        return log_rate, log_rate + np.log(growth / mean)

    def _walk(self, spare: int) -> Walk:
        level, top = int(self.level), int(self.level + spare)
        return Walk(int(self.lower), level, top, self.down / self.up, self.leave / self.up)


def _settled_log_hazard(walk: Walk, log_spans: Floats) -> Floats:
    """Long after the start, a chain has either passed at once or waits an exponential time."""
    height = max(0, walk.level - walk.lower)
    means = _log_means(walk._replace(level=walk.level - height))
    log_early = means[height - 1] - means[-1] if height else -math.inf
    if log_early > -30:
        log_early = math.log(-math.log1p(-min(math.exp(log_early), 1 - 2e-16)))
    return np.asarray(np.logaddexp(log_early, log_spans - means[-1]))


@compiled
def _log_means(walk: Walk) -> Floats:
    """Recursions (3.4) and (3.7) in logarithms: the closed form (3.10) cancels near r = 1."""
    means = np.empty(walk.top - walk.level + 1)
    step = total = -math.inf
    for state in range(min(walk.lower, walk.level), walk.top + 1):
        step = np.logaddexp(0.0, np.log(falling_rate(walk, state)) + step)
        if state >= walk.level:
            total = means[state - walk.level] = np.logaddexp(total, step)
    return means


@compiled
def _log_variance(walk: Walk) -> float:
    """The steps up are independent, and each has the variance m² + r E[(the step below)²]."""
    step = square = total = -math.inf
    for state in range(min(walk.lower, walk.level), walk.top + 1):
        ratio = np.log(falling_rate(walk, state))
        step = np.logaddexp(0.0, ratio + step)
        variance = np.logaddexp(2 * step, ratio + square)
        square = np.logaddexp(2 * step, variance)
        if state >= walk.level:
            total = np.logaddexp(total, variance)
    return total
