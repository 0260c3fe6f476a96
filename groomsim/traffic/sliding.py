"""Scheduling sliding-window demands (Huang, section 2.3.2)."""

import bisect
from decimal import Decimal

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.units import decimal_sum


def least_overlap(earliest: Floats, latest: Floats, end: Floats) -> tuple[Floats, Floats]:
    """A start for each call within its window, so that few pairs overlap in time, and its end.

    `end` is that of the earliest start. It is greedy: calls with the narrowest windows go first,
    and each takes the earliest start at which it overlaps the fewest of those that are placed.
    """
    start, end, fixed = earliest.copy(), end.copy(), latest == earliest
    starts, ends = sorted(start[fixed].tolist()), sorted(end[fixed].tolist())
    windows = {i: _window(earliest[i], latest[i]) for i in np.flatnonzero(~fixed).tolist()}
    for call in sorted(windows, key=windows.__getitem__):
        first, holding = float(earliest[call]), float(end[call] - earliest[call])
        # Sliding later sheds an overlap only where another call ends.
        later = ends[bisect.bisect(ends, first) : bisect.bisect(ends, latest[call])]
        tries = [(first, float(end[call])), *((t, decimal_sum(t, holding)) for t in later)]
        overlaps = [bisect.bisect_left(starts, b) - bisect.bisect(ends, a) for a, b in tries]
        start[call], end[call] = begins, finishes = tries[overlaps.index(min(overlaps))]
        bisect.insort(starts, begins)
        bisect.insort(ends, finishes)
    return start, end


def _window(earliest: float, latest: float) -> tuple[Decimal, float]:
    """Its width as written, so that equal widths tie, and then its start."""
    return Decimal(str(latest)) - Decimal(str(earliest)), earliest
