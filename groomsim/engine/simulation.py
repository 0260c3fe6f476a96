"""One replication, from the first design to the last tally."""

import functools
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import simpy

from groomsim.engine.clock import BOOKKEEPING, Clock
from groomsim.engine.control import Control
from groomsim.engine.online.run import OnlineRun
from groomsim.engine.planned.run import PlannedRun
from groomsim.engine.request_log import RequestLog
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.engine.tallies import Outcome, Totals
from groomsim.engine.trace import Trace
from groomsim.model.units import snap
from groomsim.plugins.policy import Policy, blamed_on

Engine = Literal["fast", "simpy"]


@dataclass(frozen=True)
class Horizon:
    warmup: float
    duration: float
    bins: int

    @functools.cached_property
    def edges(self) -> list[float]:
        return [snap(self.warmup + self.duration * i / self.bins) for i in range(self.bins + 1)]

    @property
    def end(self) -> float:
        return self.edges[-1]


def simulate(
    setting: Setting,
    policy: Policy,
    horizon: Horizon,
    replication: Replication,
    engine: Engine,
    log: RequestLog | None = None,
) -> tuple[Outcome, Trace | None]:
    """The tallies and, for the first replication, a trace to draw. Only `simpy` keeps a `log`."""
    clock = Clock()
    stream = setting.traffic.stream(replication.rng(Purpose.TRAFFIC), horizon.end)
    trace = Trace() if replication.number == 0 else None

    def when() -> str:
        return f"at {clock.now:g} {setting.time_unit} of replication {replication.number + 1}"

    with blamed_on(policy.name, when):
        parts = clock, setting, policy, replication, stream, engine == "fast", log
        run = OnlineRun(*parts) if policy.grooming_rules else PlannedRun(*parts, trace)
        recorder = _Recorder(clock, run, horizon)
        if trace:
            clock.process(trace.sampling(clock, run.loads, horizon.edges))
        run.run(horizon.end)
    if trace:
        trace.prediction = run.prediction()
    return recorder.outcome(), trace


def try_opening(
    setting: Setting, policy: Policy, horizon: Horizon, replication: Replication
) -> None:
    """Take a planned policy through all that it does before the first request."""
    clock = Clock()
    stream = setting.traffic.stream(replication.rng(Purpose.TRAFFIC), horizon.end)
    with blamed_on(policy.name, lambda: "before the run"):
        control = Control(clock, setting, policy, replication, stream)
        for check in policy.methods("check_opening"):
            check(control.view)
        while clock.peek() == 0:
            clock.step()


class _Recorder:
    """Reads the running totals when the warm-up ends, and at the end of each bin."""

    def __init__(self, clock: Clock, run: OnlineRun | PlannedRun, horizon: Horizon) -> None:
        self._run, self._horizon = run, horizon
        self._readings: list[Totals] = []
        self._at_start = self._by_flow(0.0)
        if horizon.warmup == 0:  # so that a first design that failed is counted
            self._readings.append(Totals(*[0.0] * len(Totals._fields)))
        clock.process(self._record(clock))

    def _record(self, clock: Clock) -> Generator[simpy.Event, None, None]:
        for edge in self._horizon.edges[len(self._readings) : -1]:
            yield clock.at(edge, BOOKKEEPING)
            if not self._readings:
                self._at_start = self._by_flow(edge)
                self._run.table.first_loss[0] = math.inf
                self._run.changes.clear()
            self._readings.append(self._run.totals(edge))

    def _by_flow(self, now: float) -> tuple[np.ndarray, ...]:
        run = self._run
        return run.table.offered.copy(), run.table.rejected.copy(), run.carried(now)

    def outcome(self) -> Outcome:
        run, horizon = self._run, self._horizon
        offered, rejected, carried = map(np.subtract, self._by_flow(horizon.end), self._at_start)
        first_loss = float(run.table.first_loss[0])
        return Outcome(
            offered=offered,
            rejected=rejected,
            carried=carried,
            unplaced=run.unplaced,
            ttr=first_loss - horizon.edges[0] if first_loss < math.inf else None,
            bins=np.diff([*self._readings, run.totals(horizon.end)], axis=0),
            changes=tuple(run.changes),
        )
