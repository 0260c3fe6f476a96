"""What every kind of study gives: each policy's metrics, and the comparisons between them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from statistics import fmean
from typing import Annotated, Any, Literal, cast

from pydantic import OnErrorOmit, StrictInt

from groomsim.results.codec import INLINE, OMITTED_IF_NONE, Marked
from groomsim.results.header import Prediction
from groomsim.stats.comparisons import Comparison
from groomsim.stats.estimates import CensoredEstimate, Estimate
from groomsim.stats.fairness import Fairness
from groomsim.stats.variance import Variance


@dataclass(frozen=True, kw_only=True)
class Scores(Marked):
    """One policy's metrics, by the names that `metrics.py` declares."""

    estimates: Annotated[dict[str, OnErrorOmit[CensoredEstimate | Estimate]], INLINE]
    transceivers_by_node: Annotated[dict[str, Estimate] | None, OMITTED_IF_NONE] = None

    def estimate(self, metric: str) -> Estimate:
        return self.estimates.get(metric, Estimate(None))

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
    """On a flexible grid: the mean number of lightpaths that have each."""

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
    """If it has a direction, every two policies are compared on it."""
    place: Place = "more"
    heading: str = ""
    """Of its column, where the label is too wide."""
    interval: bool = True
    """Whether the table shows its interval."""
