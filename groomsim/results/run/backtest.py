"""The results of `[backtest]`. Times are from the start of the file."""

from collections.abc import Mapping
from dataclasses import dataclass

from groomsim.results.run.scores import ExperimentSummary, Scores, Standings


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
