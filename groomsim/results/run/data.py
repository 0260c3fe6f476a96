"""A whole study: the scenario as written in detail, and what else it asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from groomsim.engine.log import Change, Harm
from groomsim.results.codec import OMITTED_IF_NONE, Marked
from groomsim.results.header import FlowEnds, Header, InWords, PlacedLightpath
from groomsim.results.run.backtest import BacktestData
from groomsim.results.run.frontier import FrontierData
from groomsim.results.run.scores import ExperimentSummary, PolicySummary, Presentation, Standings
from groomsim.stats.estimates import Estimate, SurvivalCurve


@dataclass(frozen=True)
class SizedFlow(FlowEnds):
    size: int


@dataclass(frozen=True)
class PathUse(Marked):
    """How many lightpaths are `lit` on a path on average, and the mean `load` of one."""

    path: list[str]
    lit: float
    load: float
    capacity: Annotated[float | None, OMITTED_IF_NONE] = None
    """On a flexible grid: the mean that the slots of one carry."""


@dataclass(frozen=True)
class Signal:
    """The numbers that a policy recorded under one name."""

    time: list[float]
    value: list[float]


@dataclass(frozen=True)
class Outage(Marked):
    name: str
    start: float
    stop: float
    links: Annotated[list[list[str]] | None, OMITTED_IF_NONE] = None
    nodes: Annotated[list[str] | None, OMITTED_IF_NONE] = None


@dataclass(frozen=True)
class Frame:
    """The network at one time, and the rejections since the frame before."""

    time: float
    lightpaths: list[int]
    """Three numbers for each: its place in `Replay.paths`, its units, and its capacity."""
    rejected: int
    worst: list[list[Any]]
    """The pairs with most of those, each as its source, its target and the count."""


@dataclass(frozen=True)
class Replay:
    paths: list[list[str]]
    frames: list[Frame]


@dataclass(frozen=True)
class Trace(Marked):
    """What was sampled in the first replication."""

    lightpaths: list[PathUse]
    signals: dict[str, Signal]
    outages: Annotated[list[Outage] | None, OMITTED_IF_NONE] = None
    cuts: Annotated[list[Harm] | None, OMITTED_IF_NONE] = None
    """What each single failure would do to a planned policy's first configuration."""
    spectrum: Annotated[list[PlacedLightpath] | None, OMITTED_IF_NONE] = None
    """On a flexible grid: the lightpaths that worked at the last sample."""
    replay: Annotated[Replay | None, OMITTED_IF_NONE] = None


@dataclass(frozen=True, kw_only=True)
class PolicyDetail(PolicySummary):
    """One policy's replications, with what is by flow or by time."""

    survival: SurvivalCurve
    survival_anytime: Annotated[SurvivalCurve | None, OMITTED_IF_NONE] = None
    rejected_by_flow: dict[str, list[int]]
    blocking_by_flow: list[Estimate]
    series: dict[str, list[float | None]]
    changes: list[Change]
    trace: Trace
    unavailability_by_flow: Annotated[list[Estimate] | None, OMITTED_IF_NONE] = None


@dataclass(frozen=True, kw_only=True)
class ExperimentDetail(ExperimentSummary):
    policies: Mapping[str, PolicyDetail]
    bin_edges: list[float]


@dataclass(frozen=True, kw_only=True)
class SweepPoint(ExperimentSummary, Marked):
    values: dict[str, Any]
    """Of the keys that are varied."""
    backtest: Annotated[BacktestData | None, OMITTED_IF_NONE] = None

    @property
    def overall(self) -> Standings:
        """Its results across the windows if it has a backtest, and else its own."""
        return self.backtest or self


@dataclass(frozen=True)
class Trial:
    """A value that a search tried."""

    value: float
    blocking: Estimate


Status = Literal["found", "above", "below", "not-monotone"]


@dataclass(frozen=True)
class HighestValue(Marked):
    """The highest value that meets the target, if there is one in the range searched."""

    status: Status
    value: Estimate
    tried: list[Trial]
    fall: Annotated[list[Trial] | None, OMITTED_IF_NONE] = None
    """Two trials that show that blocking does not rise with the key."""


@dataclass(frozen=True, kw_only=True)
class SearchData:
    blocking: float
    key: str
    between: list[float]
    tolerance: float
    policies: dict[str, HighestValue]


@dataclass(frozen=True)
class Least:
    """A proven lower bound, and the best designs: None if none was found for some matrix."""

    bound: float
    found: float | None


@dataclass(frozen=True)
class LeastByBin:
    bound: list[float]
    found: list[float | None]


@dataclass(frozen=True)
class Clairvoyant:
    """The fewest lightpaths that carry each step's matrix, as means over time."""

    lightpaths: Least
    series: LeastByBin


@dataclass(frozen=True, kw_only=True)
class RunData(ExperimentDetail, Header):
    """A whole study. The keys that it inherits are for the scenario as written, in all windows."""

    flows: list[SizedFlow]
    sweep: Annotated[list[SweepPoint] | None, OMITTED_IF_NONE] = None
    search: Annotated[SearchData | None, OMITTED_IF_NONE] = None
    backtest: Annotated[BacktestData | None, OMITTED_IF_NONE] = None
    first_window: Annotated[ExperimentDetail | None, OMITTED_IF_NONE] = None
    """Under `[backtest]`: the window that starts at `traffic.start`, in detail."""
    frontier: Annotated[FrontierData | None, OMITTED_IF_NONE] = None
    clairvoyant: Annotated[Clairvoyant | None, OMITTED_IF_NONE] = None
    rare_events: Annotated[bool | None, OMITTED_IF_NONE] = None
    """Whether blocking is by splitting. None if the traffic would not allow it."""
    measured: Literal["matrices", "requests"] | None = None
    """What the traffic replays, if it is from a file that covers particular days."""
    failures: Annotated[Literal["random", "scheduled"] | None, OMITTED_IF_NONE] = None
    """Under `[failures]`: whether any are random, or all are scheduled."""
    demand_varies: bool = False
    has_revenues: bool = False
    """Whether the scenario gives any flow a revenue, without which a profit means little."""
    added_metrics: Annotated[list[Presentation] | None, OMITTED_IF_NONE] = None
    """The metrics of this study that are not built in."""
    description: InWords = None
    verdict: list[str]

    @property
    def in_first_window(self) -> "RunData":
        """The study with that window's policies, for what is drawn through time or on a map."""
        return replace(self, **vars(self.first_window)) if self.first_window else self

    @property
    def has_failures(self) -> bool:
        return self.failures is not None

    @property
    def has_yearly_downtime(self) -> bool:
        """It has not if any outage is scheduled."""
        known = all(each.estimate("downtime").mean is not None for each in self.policies.values())
        return known and self.failures == "random"

    @property
    def every_policy(self) -> list[PolicySummary]:
        """The results of each policy, as written, at each point and in each window."""
        points: list[ExperimentSummary] = [self, *(self.sweep or ())]
        points += self.backtest.windows if self.backtest else []
        return [policy for point in points for policy in point.policies.values()]
