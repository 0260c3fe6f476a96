"""The results of `groomsim ttr`.

A mean that is too large for a float is None, and its `log10_` twin still holds it.
"""

import math
from dataclasses import dataclass, field
from typing import Annotated

from groomsim.results.codec import INLINE, Marked
from groomsim.results.header import FlowEnds, Header, InWords
from groomsim.stats.estimates import Estimate


@dataclass(frozen=True)
class SampleTest:
    """Simulated times, tested against the exponential and the exact law up to any `limit`."""

    replications: int
    censored: int
    limit: float | None
    cv: float | None = None
    test: str | None = None
    ks_exponential: float | None = None
    p_exponential: float | None = None
    ks_exact: float | None = None
    p_exact: float | None = None


@dataclass(frozen=True)
class Quantiles:
    """Quantiles at the result's `chances`, as multiples of `unit`: the exponential's mean."""

    unit: float | None
    exact: list[float | None] | None
    simulated: list[float | None] | None


@dataclass(frozen=True)
class Fit:
    """How near a time to rejection is to an exponential one."""

    never_rejected: bool | None
    cv: float | None
    ks_distance: float | None
    """From the exact law to the exponential of the same mean."""
    simulated: Estimate
    sample: SampleTest | None
    quantiles: Quantiles
    skipped: str | None
    """Why it was not simulated."""


@dataclass(frozen=True)
class FlowTtr(FlowEnds, Marked):
    level: int
    spare: int | None
    first: int | None
    """The replications in which it was the first flow to lose a request."""
    mttr: float | None
    log10_mttr: float | None
    fit: Annotated[Fit, INLINE]
    chance_first: float | None = None
    """About how likely it is to be the first."""


@dataclass(frozen=True)
class NetworkTtr(Marked):
    mttr_exponential: float | None
    log10_mttr_exponential: float | None
    mttr_exact: float | None
    log10_mttr_exact: float | None
    ks_approximation: float | None
    """From the exact law to the exponential approximation."""
    fit: Annotated[Fit, INLINE]
    mttr_at_least: float | None = None
    """With `mttr_at_most`: proven bounds, where there is no exact law."""
    mttr_at_most: float | None = None
    memory: float | None = None
    """How long the traffic takes to forget its state, or its rates' cycle if that is longer."""


@dataclass(frozen=True)
class LikelyPool:
    """A lightpath, pipe or router, and about how likely it is to be where the first is rejected."""

    name: str
    chance_first: float


@dataclass(frozen=True)
class HazardByPhase:
    """The rate of first rejections in equal parts of the rates' cycle."""

    period: float
    rates: list[float | None]


@dataclass(frozen=True, kw_only=True)
class TtrData(Header):
    policy: str
    seed: int
    replications: int
    no_exact_law: str | None
    """The reason, if there is none."""
    chances: list[float]
    network: NetworkTtr
    flows: list[FlowTtr]
    holds: bool | None
    verdict: list[str]
    rare_events: bool = False
    """Whether the network's `simulated` mean is by splitting."""
    description: InWords = None
    first_step_only: bool = False
    """Whether the rates vary, and the approximation is only for those at the start."""
    warmup: float = 0.0
    random_start: bool = False
    """Whether the replications start apart. A flow's level and spare are then the first one's."""
    hazard: HazardByPhase | None = None
    lightpaths: list[LikelyPool] = field(default_factory=list)

    def flows_by_risk(self) -> list[tuple[int, FlowTtr]]:
        """Return each flow with its index: the shortest mean first, or the most often rejected."""

        def rank(numbered: tuple[int, FlowTtr]) -> tuple[float, float]:
            flow = numbered[1]
            mean = math.inf if flow.log10_mttr is None else flow.log10_mttr
            return mean, -(flow.chance_first or flow.first or 0)

        return sorted(enumerate(self.flows), key=rank)
