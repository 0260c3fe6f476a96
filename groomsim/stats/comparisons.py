"""Paired comparisons of every two policies, on the observations that they share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, Self

from groomsim.model.arrays import Floats
from groomsim.stats.estimates import ALPHA, Estimate, holm, paired_difference, paired_ratio


@dataclass(frozen=True)
class Comparison:
    """Policy `a` against policy `b` on one metric."""

    metric: str
    a: str
    b: str
    difference: Estimate
    """a less b."""
    p_adjusted: float | None
    significant: bool
    p: float | None = None
    """Before the adjustment for the number of pairs."""
    ratio: Estimate = Estimate(None)  # noqa: RUF009 (it is frozen)
    """a over b."""
    statement: str = ""
    """The finding in a sentence."""

    @property
    def is_tie(self) -> bool:
        """Whether the two had the same value in every observation."""
        return self.difference.low == self.difference.high == 0

    def reversed(self) -> Self:
        """Return the same comparison as b against a."""
        ends = self.difference.mean, self.difference.high, self.difference.low
        negated = Estimate(*(None if end is None else -end for end in ends))
        ends = self.ratio.mean, self.ratio.high, self.ratio.low
        inverted = Estimate(*(1 / end if end else None for end in ends))
        return replace(self, a=self.b, b=self.a, difference=negated, ratio=inverted)


class Tested(NamedTuple):
    difference: Estimate
    p: float | None
    ratio: Estimate


def paired_test(_: str, a: Floats, b: Floats) -> Tested:
    """Compare independent observations, such as replications."""
    return Tested(*paired_difference(a, b), paired_ratio(a, b))


def compare(
    samples: Mapping[str, Mapping[str, Floats]],
    test: Callable[[str, Floats, Floats], Tested] = paired_test,
) -> list[Comparison]:
    """Compare every two policies on every metric that all have, from values by policy and metric.

    `test` is given the metric and the two policies' values. Holm's adjustment takes the pairs of
    one metric as a family.
    """
    rows = []
    pairs = list(combinations(samples, 2))
    first = next(iter(samples.values()), ())
    for metric in (name for name in first if all(name in each for each in samples.values())):
        tests = [test(metric, samples[a][metric], samples[b][metric]) for a, b in pairs]
        adjusted = holm([1.0 if each.p is None else each.p for each in tests])
        rows += [
            Comparison(metric, a, b, difference, None if raw is None else p, p < ALPHA, raw, ratio)
            for (a, b), (difference, raw, ratio), p in zip(pairs, tests, adjusted, strict=True)
        ]
    return rows
