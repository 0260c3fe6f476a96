"""The chance that a birth-death chain has passed a level by a given time.

The time's Laplace transform is a continued fraction, which is inverted on a hyperbola through the
saddle point. The integrand is nowhere much larger than the answer, so both tails keep their
relative accuracy, and the work does not depend on the time. A sum over eigenvalues cancels when
the chain drifts upwards, and uniformisation takes a step for each event.

Time is counted in mean gaps between increments, and `z` is the transform's variable times the time.
"""

import math
from typing import NamedTuple

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats

# The time is a sum of independent, possibly zero, exponentials. So the integrand only falls
# between 90 and 135 degrees from the saddle, and the contour takes the middle of that sector.
_BATCH = 16
_STEP = 0.08
_ANGLES = math.pi / 8 - 1j * _STEP * (np.arange(12 * _BATCH) + 0.5)
_NODES = 3 * (math.sin(math.pi / 8) - np.sin(_ANGLES))
_WEIGHTS = 3 * _STEP / math.pi * np.cos(_ANGLES)
_CLEARANCE = 2.0  # between the contour and the nearest pole
_RESCALE = 1e100


class Walk(NamedTuple):
    """A chain that must get from `level` to above `top`. Rates are over that of increments."""

    lower: int
    level: int
    top: int
    down: float
    leave: float


@compiled
def falling_rate(walk: Walk, state: int) -> float:
    return walk.down + walk.leave * state if state > walk.lower else 0.0


@compiled
def log_hazards(walk: Walk, spans: Floats) -> Floats:
    """log(-log S) at each time, where S is the chance of not having passed."""
    results, work = np.empty(len(spans)), np.empty((7, _BATCH))
    for index, span in enumerate(spans):
        log_passed = _log_integral(walk, span, _right_saddle(walk, span), work)
        if log_passed < -30:
            results[index] = log_passed
        elif log_passed > -0.01 and _slope(walk, span, -2 * _CLEARANCE) > -math.inf:
            # Left of the pole at zero, the same integral is the chance of not having passed.
            results[index] = math.log(-_log_integral(walk, span, _left_saddle(walk, span), work))
        else:
            results[index] = math.log(-math.log1p(-min(math.exp(log_passed), 1 - 2e-16)))
    return results


@compiled
def _slope(walk: Walk, span: float, z: float) -> float:
    """The slope of the integrand's logarithm at a real `z`: minus infinity beyond the poles."""
    slope, miss, miss_slope = 1 - 1 / z, 0.0, 0.0
    for state in range(min(walk.lower, walk.level), walk.top + 1):
        falling = falling_rate(walk, state)
        delay, delay_slope = z / span + falling * miss, 1 / span + falling * miss_slope
        if delay <= -1:
            return -math.inf
        step = 1 / (1 + delay)
        miss, miss_slope = delay * step, delay_slope * step * step
        if state >= walk.level:
            slope -= delay_slope * step
    return slope


@compiled
def _right_saddle(walk: Walk, span: float) -> float:
    low = high = _CLEARANCE + 1
    while _slope(walk, span, high) < 0:
        low, high = high, 2 * high
    while (high - low) ** 2 > 4 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if _slope(walk, span, middle) < 0 else (low, middle)
    return high


@compiled
def _left_saddle(walk: Walk, span: float) -> float:
    low = high = -2 * _CLEARANCE
    while _slope(walk, span, low) > 0:
        low, high = 2 * low, low
    while high - low > 1 - 1e-12 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if _slope(walk, span, middle) > 0 else (middle, high)
    return high + _CLEARANCE


@compiled
def _log_integral(walk: Walk, span: float, crossing: float, work: Floats) -> float:
    """log |integral of exp(z) transform(z) / (2 pi i z)|, crossing the real axis where given."""
    if crossing < -1e11:  # too far out to resolve, and all else is small beside the exponent
        return crossing
    total, log_peak = 0.0, 0.0
    for first in range(0, len(_NODES), _BATCH):
        for k in range(_BATCH):
            s = (crossing + _NODES[first + k]) / span
            work[0, k], work[1, k] = s.real, s.imag
        _reciprocal_transform(walk, work)
        for k in range(_BATCH):
            node = _NODES[first + k]
            if first + k == 0:
                log_peak = work[6, 0]
            term = np.exp(node + log_peak - work[6, k]) * _WEIGHTS[first + k]
            term /= complex(work[4, k], work[5, k]) * (crossing + node)
            total += term.real
        if abs(term) < 1e-15 * abs(total):
            break
    return crossing - log_peak + math.log(abs(total))


@compiled
def _reciprocal_transform(walk: Walk, work: Floats) -> None:
    """From the points in rows 0 and 1 to (row 4 + i row 5) exp(row 6).

    One step up has the transform 1 / (1 + delay), and `miss` is one less that, formed without
    subtracting. Real and imaginary parts are apart so that the inner loop runs in SIMD.
    """
    for k in range(_BATCH):
        work[2, k] = work[3, k] = work[5, k] = work[6, k] = 0.0
        work[4, k] = 1.0
    for state in range(min(walk.lower, walk.level), walk.top + 1):
        falling, counts = falling_rate(walk, state), state >= walk.level
        for k in range(work.shape[1]):
            x, y = work[0, k] + falling * work[2, k], work[1, k] + falling * work[3, k]
            inverse = 1 / ((1 + x) * (1 + x) + y * y)
            work[2, k], work[3, k] = (x * (1 + x) + y * y) * inverse, y * inverse
            if counts:
                real = work[4, k] * (1 + x) - work[5, k] * y
                imaginary = work[4, k] * y + work[5, k] * (1 + x)
                size = abs(real) + abs(imaginary)
                shift = 1.0 if size > _RESCALE else -1.0 if size < 1 / _RESCALE else 0.0
                scale = 1 / _RESCALE if shift > 0 else _RESCALE if shift < 0 else 1.0
                work[4, k], work[5, k] = real * scale, imaginary * scale
                work[6, k] += shift * math.log(_RESCALE)
