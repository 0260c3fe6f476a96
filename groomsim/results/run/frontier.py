"""The results of `[frontier]`."""

from dataclasses import dataclass
from typing import Annotated, Any

from groomsim.results.codec import OMITTED_IF_NONE, Marked
from groomsim.results.run.backtest import BacktestData
from groomsim.stats.comparisons import Comparison
from groomsim.stats.estimates import Estimate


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
