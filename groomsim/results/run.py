"""The results of `groomsim run`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, cast

from groomsim.engine.log import Change
from groomsim.results.codec import INLINE, OMITTED_IF_NONE
from groomsim.results.header import FlowEnds, Header, Prediction
from groomsim.stats.comparisons import Comparison
from groomsim.stats.estimates import CensoredEstimate, Estimate, SurvivalCurve
from groomsim.stats.fairness import Fairness


@dataclass(frozen=True)
class SizedFlow(FlowEnds):
    size: int


@dataclass(frozen=True)
class PathUse:
    """How many lightpaths are `lit` on a path on average, and the mean `load` of one."""

    path: list[str]
    lit: float
    load: float


@dataclass(frozen=True)
class Signal:
    """The numbers that a policy recorded under one name."""

    time: list[float]
    value: list[float]


@dataclass(frozen=True)
class Trace:
    """What was sampled in the first replication."""

    lightpaths: list[PathUse]
    signals: dict[str, Signal]


@dataclass(frozen=True, kw_only=True)
class PolicySummary:
    """One policy's metrics, by the names that `metrics.py` declares."""

    offered: int
    rejected: int
    totals: Annotated[dict[str, int], INLINE]
    """The metrics that are summed over the replications."""
    estimates: Annotated[dict[str, CensoredEstimate | Estimate], INLINE]
    rejected_by_reason: dict[str, int]
    blocking_by_size: dict[str, Estimate]
    fairness: Fairness
    by_replication: dict[str, list[Any]]
    predicted: Prediction | None

    @property
    def blocking(self) -> Estimate:
        return self.estimates["blocking"]

    @property
    def ttr(self) -> CensoredEstimate:
        return cast(CensoredEstimate, self.estimates["ttr"])


@dataclass(frozen=True, kw_only=True)
class PolicyDetail(PolicySummary):
    """The same, with what is by flow or by time."""

    survival: SurvivalCurve
    rejected_by_flow: dict[str, list[int]]
    blocking_by_flow: list[Estimate]
    series: dict[str, list[float | None]]
    changes: list[Change]
    trace: Trace


@dataclass(frozen=True, kw_only=True)
class ExperimentSummary:
    """The policies of one variant of a scenario, and their comparisons."""

    seed: int
    replications: int
    warmup: float
    duration: float
    policies: Mapping[str, PolicySummary]
    comparisons: list[Comparison]


@dataclass(frozen=True, kw_only=True)
class ExperimentDetail(ExperimentSummary):
    policies: Mapping[str, PolicyDetail]
    bin_edges: list[float]


@dataclass(frozen=True, kw_only=True)
class SweepPoint(ExperimentSummary):
    values: dict[str, Any]
    """Of the keys that are varied."""


@dataclass(frozen=True)
class Trial:
    """A value that a search tried."""

    value: float
    blocking: Estimate


@dataclass(frozen=True)
class HighestValue:
    """The highest value that meets the target, unless it is above or below the range searched."""

    status: Literal["found", "above", "below"]
    value: Estimate
    tried: list[Trial]


@dataclass(frozen=True, kw_only=True)
class SearchData:
    blocking: float
    key: str
    between: list[float]
    tolerance: float
    policies: dict[str, HighestValue]


@dataclass(frozen=True, kw_only=True)
class RunData(ExperimentDetail, Header):
    """A whole study. The keys that it inherits are for the scenario as written."""

    flows: list[SizedFlow]
    sweep: Annotated[list[SweepPoint] | None, OMITTED_IF_NONE] = None
    search: Annotated[SearchData | None, OMITTED_IF_NONE] = None
    verdict: list[str]

    @property
    def every_policy(self) -> list[PolicySummary]:
        """The results of each policy, as written and at each point of the sweep."""
        points: list[ExperimentSummary] = [self, *(self.sweep or ())]
        return [policy for point in points for policy in point.policies.values()]
