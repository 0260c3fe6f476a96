"""Paired comparisons of every two policies, on the replications that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

from groomsim.model.arrays import Floats
from groomsim.stats.estimates import ALPHA, Estimate, holm, paired_difference


@dataclass(frozen=True)
class Comparison:
    """Policy `a` less policy `b` on one metric."""

    metric: str
    a: str
    b: str
    difference: Estimate
    p_adjusted: float | None
    significant: bool
    statement: str = ""
    """The finding in a sentence."""

    @property
    def is_tie(self) -> bool:
        """Whether the two had the same value in every replication."""
        return self.difference.low == self.difference.high == 0

    def reversed(self) -> Self:
        """Return the same comparison as b less a."""
        ends = self.difference.mean, self.difference.high, self.difference.low
        negated = Estimate(*(None if end is None else -end for end in ends))
        return replace(self, a=self.b, b=self.a, difference=negated)


def compare(samples: Mapping[str, Mapping[str, Floats]]) -> list[Comparison]:
    """Compare every two policies on every metric, from values by policy, metric and replication.

    Holm's adjustment takes the pairs of one metric as a family.
    """
    rows = []
    pairs = list(combinations(samples, 2))
    for metric in next(iter(samples.values())):
        tests = [paired_difference(samples[a][metric], samples[b][metric]) for a, b in pairs]
        adjusted = holm([1.0 if p is None else p for _, p in tests])
        rows += [
            Comparison(metric, a, b, difference, None if raw is None else p, p < ALPHA)
            for (a, b), (difference, raw), p in zip(pairs, tests, adjusted, strict=True)
        ]
    return rows
