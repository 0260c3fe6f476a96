"""Every pair of policies, compared on the replications that they share."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from groomsim.model.arrays import Floats
from groomsim.stats.estimates import ALPHA, holm, paired_difference


def compare(samples: Mapping[str, Mapping[str, Floats]]) -> list[dict[str, Any]]:
    """From values by policy, metric and replication. Each metric is one family for Holm."""
    rows = []
    pairs = list(combinations(samples, 2))
    for metric in next(iter(samples.values())):
        tests = [paired_difference(samples[a][metric], samples[b][metric]) for a, b in pairs]
        adjusted = holm([1.0 if p is None else p for _, p in tests])
        rows += [
            {
                "metric": metric,
                "a": a,
                "b": b,
                "difference": difference.to_dict(),
                "p_adjusted": None if p is None else p_adjusted,
                "significant": p_adjusted < ALPHA,
            }
            for (a, b), (difference, p), p_adjusted in zip(pairs, tests, adjusted, strict=True)
        ]
    return rows
