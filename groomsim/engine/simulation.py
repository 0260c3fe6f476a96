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
from groomsim.engine.fast import FastEngine
from groomsim.engine.policy import Policy, blamed_on
from groomsim.engine.reference import ReferenceEngine
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.engine.tallies import Outcome, Totals
from groomsim.engine.trace import Trace
from groomsim.model.units import snap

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
    setting: Setting, policy: Policy, horizon: Horizon, replication: Replication, engine: Engine
) -> tuple[Outcome, Trace | None]:
    """The tallies and, for the first replication, a trace to draw."""
    clock = Clock()
    stream = setting.traffic.stream(replication.rng(Purpose.TRAFFIC), horizon.end)

    trace = Trace() if replication.number == 0 else None

    def when() -> str:
        return f"at {clock.now:g} {setting.time_unit} of replication {replication.number + 1}"

    with blamed_on(policy.name, when):
        control = Control(clock, setting, policy, replication, stream, trace)
        recorder = _Recorder(control, horizon)
        if trace:
            clock.process(trace.sampling(clock, control.state, horizon.edges))
        parts = clock, control.state, stream.blocks, control.alarm
        if admit := policy.method(
            "admit"
        ):  # Python decides each request, so nothing can be skipped
            ReferenceEngine(*parts, lambda request: admit(request, control.view)).run(horizon.end)
        else:
            (FastEngine if engine == "fast" else ReferenceEngine)(*parts).run(horizon.end)
    control.state.check_balance()
    return recorder.outcome(), trace


class _Recorder:
    """Reads the running totals when the warm-up ends, and at the end of each bin."""

    def __init__(self, control: Control, horizon: Horizon) -> None:
        self._control, self._horizon = control, horizon
        self._readings: list[Totals] = []
        self._at_start = self._by_flow(0.0)
        if horizon.warmup == 0:  # so that a first design that failed is counted
            self._readings.append(Totals(*[0.0] * len(Totals._fields)))
        control.clock.process(self._record())

    def _record(self) -> Generator[simpy.Event, None, None]:
        control = self._control
        for edge in self._horizon.edges[len(self._readings) : -1]:
            yield control.clock.at(edge, BOOKKEEPING)
            if not self._readings:
                self._at_start = self._by_flow(edge)
                control.state.table.first_loss[0] = math.inf
                control.journal.changes.clear()
            self._readings.append(control.journal.totals(control.state, edge))

    def _by_flow(self, now: float) -> tuple[np.ndarray, ...]:
        state = self._control.state
        return state.table.offered.copy(), state.table.rejected.copy(), state.unit_time(now)[0]

    def outcome(self) -> Outcome:
        state, journal, horizon = self._control.state, self._control.journal, self._horizon
        offered, rejected, carried = map(np.subtract, self._by_flow(horizon.end), self._at_start)
        first_loss = float(state.table.first_loss[0])
        return Outcome(
            offered=offered,
            rejected=rejected,
            carried=carried,
            unplaced=state.unplaced,
            ttr=first_loss - horizon.edges[0] if first_loss < math.inf else None,
            bins=np.diff([*self._readings, journal.totals(state, horizon.end)], axis=0),
            changes=tuple(journal.changes),
        )
