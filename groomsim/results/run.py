"""The results of `groomsim run`. The times of a backtest are from the start of its file."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from statistics import fmean
from typing import Annotated, Any, Literal, cast

from pydantic import OnErrorOmit, StrictInt

from groomsim.engine.log import Change, Harm
from groomsim.results.codec import INLINE, OMITTED_IF_NONE, Marked
from groomsim.results.header import FlowEnds, Header, InWords, PlacedLightpath, Prediction
from groomsim.stats.comparisons import Comparison
from groomsim.stats.estimates import CensoredEstimate, Estimate, SurvivalCurve, Variance
from groomsim.stats.fairness import Fairness


@dataclass(frozen=True, kw_only=True)
class Scores(Marked):
    """One policy's metrics, by the names that `metrics.py` declares."""

    estimates: Annotated[dict[str, OnErrorOmit[CensoredEstimate | Estimate]], INLINE]
    metrics: Annotated[dict[str, Estimate] | None, OMITTED_IF_NONE] = None
    """Those of the scenario's `[metrics]`."""
    transceivers_by_node: Annotated[dict[str, Estimate] | None, OMITTED_IF_NONE] = None
    equipment_by_node: Annotated[dict[str, dict[str, Estimate]] | None, OMITTED_IF_NONE] = None
    """With equipment: the same for each kind."""

    def estimate(self, metric: str) -> Estimate:
        return self.estimates.get(metric) or (self.metrics or {}).get(metric, Estimate(None))

    @property
    def blocking(self) -> Estimate:
        return self.estimates["blocking"]

    @property
    def ttr(self) -> CensoredEstimate:
        return cast(CensoredEstimate, self.estimates["ttr"])


@dataclass(frozen=True, kw_only=True)
class Standings:
    """Some policies that met the same traffic."""

    policies: Mapping[str, Scores]
    comparisons: list[Comparison]


@dataclass(frozen=True, kw_only=True)
class PolicySummary(Scores):
    """One policy's replications."""

    offered: int
    rejected: int
    totals: Annotated[dict[str, OnErrorOmit[StrictInt]], INLINE]
    """The metrics that are summed over the replications."""
    rejected_by_reason: dict[str, int]
    blocking_by_size: dict[str, Estimate]
    fairness: Fairness
    by_replication: dict[str, list[Any]]
    predicted: Prediction | None
    design_of: Annotated[str | None, OMITTED_IF_NONE] = None
    """If its design is a random search: the first policy with the same one, perhaps itself."""
    variance: Annotated[Variance | None, OMITTED_IF_NONE] = None
    modulations: Annotated[dict[str, Estimate] | None, OMITTED_IF_NONE] = None
    """On a flexible grid: the mean number of lightpaths that have each, or each mode."""

    def estimate(self, metric: str) -> Estimate:
        """Return a metric's estimate or, for a total, its mean in one replication."""
        if metric in self.totals:
            return Estimate(fmean(self.by_replication[metric]))
        return super().estimate(metric)


@dataclass(frozen=True, kw_only=True)
class ExperimentSummary(Standings):
    """The replications of one variant of a scenario."""

    seed: int
    replications: int
    designs: int = 1
    warmup: float
    duration: float
    policies: Mapping[str, PolicySummary]


Place = Literal["verdict", "figure", "table", "note", "more"]
"""Where a metric is shown.

"table" is the main table, "figure" adds the figure of differences, and "verdict" adds a sentence
to both. A "note" is a line under the table, and "more" is a folded table in the report.
"""


@dataclass(frozen=True)
class Presentation:
    """All that tables, comparisons and figures need to know of a metric."""

    name: str
    """Its key in the JSON."""
    label: str
    _: KW_ONLY
    unit: str = ""
    """Is shown after a value. A "share" is in percent, and "time" and "per time" in `time_unit`."""
    better: Literal["lower", "higher"] | None = None
    """If it has a direction, or a place in the figure, every two policies are compared on it."""
    place: Place = "more"
    heading: str = ""
    """Of its column, where the label is too wide."""
    interval: bool = True
    """Whether the table shows its interval."""


@dataclass(frozen=True, kw_only=True)
class Window(ExperimentSummary):
    start: float
    """Of its history."""
    date: str | None


@dataclass(frozen=True, kw_only=True)
class SkippedWindow:
    """A window that is left out, since most of its history or of its run is gaps."""

    start: float
    date: str | None
    gap_share: float


@dataclass(frozen=True, kw_only=True)
class WorstWindow:
    start: float
    date: str | None
    loss: float


@dataclass(frozen=True, kw_only=True)
class BacktestPolicy(Scores):
    """The means over the windows. A total, such as `dropped`, is that of one replication."""

    wins: int
    """The windows in which it lost less than every other policy."""
    worst: WorstWindow


@dataclass(frozen=True, kw_only=True)
class BacktestData(Standings):
    every: float
    windows: list[Window]
    left_out: list[SkippedWindow]
    policies: Mapping[str, BacktestPolicy]


@dataclass(frozen=True, kw_only=True)
class FrontierPoint(Marked):
    """One policy at one position of its dial."""

    set: dict[str, Any]
    """The values of `--set` that run it again."""
    resource: Estimate
    blocking: Estimate
    loss: Estimate
    failed_designs: Estimate
    unavailability: Annotated[Estimate | None, OMITTED_IF_NONE] = None
    interrupted: Annotated[Estimate | None, OMITTED_IF_NONE] = None
    """Units, in one replication."""
    time_to_recover: Annotated[Estimate | None, OMITTED_IF_NONE] = None


@dataclass(frozen=True, kw_only=True)
class FrontierPolicy:
    dial: list[str]
    """The keys that were varied."""
    points: list[FrontierPoint]
    """In order of resource."""
    chosen: FrontierPoint | None
    """The best of them that meets the goal, as measured again on fresh replications."""


@dataclass(frozen=True, kw_only=True)
class FrontierData(Marked):
    resource: str
    loss: Annotated[float | None, OMITTED_IF_NONE] = None
    blocking: float | None
    at: float | None
    fresh_seed: int
    """On which the chosen points were measured again."""
    policies: dict[str, FrontierPolicy]
    comparisons: list[Comparison]
    """Between the chosen points."""
    backtest: Annotated[BacktestData | None, OMITTED_IF_NONE] = None
    """The chosen points, on the windows after the one on which they were chosen."""

    @property
    def target(self) -> float | None:
        return self.loss or self.blocking

    def lost(self, point: FrontierPoint) -> Estimate:
        """Return what is weighed against the resource: loss, unless the target is blocking."""
        return point.blocking if self.blocking else point.loss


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
    """On a flexible grid or with equipment: the mean that one can carry."""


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
class Frame(Marked):
    """The network at one time, and the rejections since the frame before."""

    time: float
    lightpaths: list[int]
    """Three numbers for each: its place in `Replay.paths`, its units, and its capacity."""
    rejected: int
    worst: list[list[Any]]
    """The pairs with most of those, each as its source, its target and the count."""
    dropped: Annotated[int | None, OMITTED_IF_NONE] = None
    """Units. Results from before 0.4 have no count."""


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
        """Whether downtime can be stated for a year, which a scheduled outage rules out."""
        known = all(each.estimate("downtime").mean is not None for each in self.policies.values())
        return known and self.failures == "random"

    @property
    def every_policy(self) -> list[PolicySummary]:
        """The results of each policy, as written, at each point and in each window."""
        points: list[ExperimentSummary] = [self, *(self.sweep or ())]
        points += self.backtest.windows if self.backtest else []
        return [policy for point in points for policy in point.policies.values()]
