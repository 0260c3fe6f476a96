"""How many replications a stated precision needs."""

import math
from collections.abc import Iterable, Mapping

from groomsim.stats.estimates import Estimate

LEAST_REPLICATIONS = 20
"""With fewer, a variance that is low by chance stops too many studies early."""


def relative_width(estimate: Estimate | None) -> float | None:
    """Return the interval's longer side over the mean, or None if nothing was seen."""
    if not (estimate and estimate.mean) or estimate.low is None or estimate.high is None:
        return None
    return max(estimate.high - estimate.mean, estimate.mean - estimate.low) / abs(estimate.mean)


def replications_needed(widths: Iterable[float | None], precision: float, done: int) -> int:
    """Return `done` if that is enough, else what the widths suggest, up to twice as many."""
    widest = max((width or 0.0 for width in widths), default=0.0)
    if widest <= precision:
        return done
    return math.ceil(done * min(2.0, max(1.1, (widest / precision) ** 2)))


def shortfalls(widths: Mapping[tuple[str, str], float | None], precision: float) -> list[str]:
    """Return a sentence for each (policy, metric) whose interval is not as narrow as was asked."""
    return [
        f'run.precision does not apply to {metric} of "{policy}", which is 0 or unknown: no event '
        "added to it, or this scenario does not measure it"
        if width is None
        else f'{metric} of "{policy}" is known to {width:.1%}, not to the {precision:.1%} asked. '
        "Raise run.max_replications, run.duration or any run.designs."
        for (policy, metric), width in widths.items()
        if width is None or width > precision
    ]
