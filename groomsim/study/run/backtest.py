"""The backtest: the study again on each window of a long measured series."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from groomsim.model.errors import InputError
from groomsim.model.units import duration, snap
from groomsim.results.across_windows import AcrossWindows
from groomsim.results.run import (
    BacktestData,
    ExperimentSummary,
    PolicyDetail,
    PolicySummary,
    SkippedWindow,
    Trace,
    Window,
)
from groomsim.scenario.load import Resolved
from groomsim.scenario.schema.scenario import RunTable
from groomsim.scenario.traffic.recording import Recording
from groomsim.study.run.experiment import Experiment, Simulate, Simulated
from groomsim.study.run.horizon import horizon_of

Results = TypeVar("Results", bound=ExperimentSummary)

MOST_WINDOWS = 10_000
_SEEDS_APART = 1_000_000  # each window gets its own seed, far from any that a user would type


@dataclass(frozen=True)
class Schedule:
    """Where the windows of a backtest start, by their numbers."""

    recording: Recording
    every: float
    starts: dict[int, float]
    left_out: list[SkippedWindow]


class Backtest:
    """A kind of study with one variant for each window. The first is the scenario as written.

    Each is made only when its turn comes, so that only their results are kept. Those
    that start before `not_before` are not run.
    """

    def __init__(self, base: Experiment, not_before: float = 0.0) -> None:
        self._base, self._schedule = base, schedule_of(base.scenario, base.run, not_before)
        self.runs = base.runs * len(self._schedule.starts.keys() - {0}) if self._schedule else 0

    def scenarios(self) -> Iterator[Resolved]:
        """Yield that of each window."""
        for number, start in self._schedule.starts.items() if self._schedule else ():
            yield (self._window(number, start) if number else self._base).scenario

    def summary(self, simulate: Simulate, as_written: Simulated) -> BacktestData | None:
        return self.overall(simulate, as_written, Simulated.brief)[1]

    def overall(
        self, simulate: Simulate, as_written: Simulated, results_of: Callable[[Simulated], Results]
    ) -> tuple[Results, BacktestData | None]:
        """Return the results across all the windows, if there are any, and the backtest's own."""
        first = results_of(as_written)
        if not (schedule := self._schedule):
            return first, None
        windows, each = [], list[Mapping[str, PolicySummary]]()
        for number, start in schedule.starts.items():
            found = simulate(self._window(number, start)) if number else as_written
            date = schedule.recording.date(start)
            windows.append(Window(**vars(found.brief()), start=start, date=date))
            policies = results_of(found).policies
            each.append(_without_samples(policies) if each else policies)
        overlap = max(0.0, 1 - schedule.every / windows[0].duration)
        across = AcrossWindows(windows, overlap, self._base.metrics)
        backtest = BacktestData(
            every=schedule.every,
            windows=windows,
            left_out=schedule.left_out,
            policies=across.policies(),
            comparisons=across.comparisons(),
        )
        pooled = {name: across.pooled(name, [one[name] for one in each]) for name in each[0]}
        return replace(first, policies=pooled, comparisons=backtest.comparisons), backtest

    def _window(self, number: int, start: float) -> Experiment:
        changes = self._base.reseeded(number * _SEEDS_APART)
        return self._base.varied({"traffic.start": start}, f"window {number}", changes=changes)


def _without_samples(policies: Mapping[str, PolicySummary]) -> Mapping[str, PolicySummary]:
    """Drop the large records of the first replication, which only the first window reports."""
    return {
        name: replace(p, changes=[], trace=Trace([], {})) if isinstance(p, PolicyDetail) else p
        for name, p in policies.items()
    }


def schedule_of(scenario: Resolved, run: RunTable, not_before: float = 0.0) -> Schedule | None:
    """Return the windows that the file can fill, or None if the scenario has no backtest."""
    if not (table := scenario.table.backtest):
        return None
    recording, unit = _checked_recording(scenario, run), scenario.setting.time_unit
    first, history = (
        duration(getattr(scenario.table.traffic, k), unit) for k in ("start", "history")
    )
    length = history + horizon_of(scenario, run, duration(run.warmup, unit)).end
    every = snap(duration(table.every or length, unit))
    count = 1 + math.floor((recording.length - first - length) / every + 1e-9)
    if count > MOST_WINDOWS:
        raise InputError(
            f"backtest has {count:,} windows, and the limit is {MOST_WINDOWS:,}. "
            "Lengthen backtest.every."
        )
    starts, left_out = {}, []
    for number, start in ((n, snap(first + n * every)) for n in range(count)):
        if start < not_before:
            continue
        parts = (start, start + history), (start + history, start + length)
        if (share := max(recording.gap_share(*part) for part in parts)) > 0.5:
            left_out.append(SkippedWindow(start=start, date=recording.date(start), gap_share=share))
        else:
            starts[number] = start
    if not starts:
        fault = "every window is mostly gaps" if left_out else "the series has no later window"
        raise InputError(f"backtest: {fault}. Use a longer series, or shorter windows.")
    return Schedule(recording, every, starts, left_out)


def _checked_recording(scenario: Resolved, run: RunTable) -> Recording:
    traffic = scenario.table.traffic
    if not scenario.demand.recording:
        raise InputError("backtest needs a traffic.file with a series of matrices. Or remove it.")
    if traffic.history is None:
        raise InputError(
            "backtest needs traffic.history, since a window must plan on its own past. Add it, as "
            'in history = "3 days".'
        )
    if run.duration is None:
        raise InputError('backtest needs run.duration. Add it, as in duration = "4 days".')
    if traffic.repeat:
        raise InputError("backtest cannot be used with traffic.repeat. Remove one.")
    if run.warmup == "auto":
        raise InputError(
            'backtest cannot be used with run.warmup = "auto", since its windows must be of one '
            'length. Give a length of time, as in warmup = "2 h".'
        )
    return scenario.demand.recording
