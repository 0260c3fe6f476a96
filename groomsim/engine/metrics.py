"""Running users' metrics beside a policy, without touching it.

Each metric has a clock of its own, so the policy's clock sees no wait that could be its own, and
takes no reading of the counters for it. Traffic and failures do not depend on the policy, so a
metric learns when they come by drawing them again from the same random numbers.
"""

import inspect
import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np
import simpy
from simpy.events import NORMAL

from groomsim.engine.clock import READINGS, REQUESTS, TIMERS, Clock, Signal
from groomsim.engine.context import Context
from groomsim.engine.failures import FailureProcesses, FailureSignals
from groomsim.engine.online.run import OnlineRun
from groomsim.engine.planned.run import PlannedRun
from groomsim.engine.setting import Purpose
from groomsim.engine.tables import REASONS
from groomsim.engine.tallies import Tallies
from groomsim.model.arrays import Ints, ints
from groomsim.model.configuration import Configuration, Lightpath
from groomsim.model.errors import PolicyError
from groomsim.model.failures import Down
from groomsim.model.units import duration
from groomsim.plugins.policy import describe
from groomsim.plugins.protocols import Rejection
from groomsim.plugins.view import Counts, Meter, VisibleControl, VisibleTraffic, recordable
from groomsim.traffic.events import ARRIVAL, INCREMENT, RISE_TO

Events = Generator[simpy.Event, Any, None]


class MetricView:
    """What a metric sees: the network as it truly is, whatever `[control]` shows to the policy."""

    def __init__(self, context: Context, run: OnlineRun | PlannedRun, end: float) -> None:
        own = replace(context, trace=None)  # which has a clock of its own
        self._run, self._context, self.env = run, context, own.clock
        self.network, self.flows = context.setting.network, context.setting.flows
        self.env.end = end
        self._listener: simpy.Process | None = None
        self._rejected, self._signals = Signal(self.env), FailureSignals(own)
        if failures := context.setting.failures:
            react = self._announce_failures
            self._down = FailureProcesses(own, failures, Tallies.zeros(), react).down

    def __getattr__(self, name: str) -> Any:
        known = ", ".join(each for each in dir(self) if not each.startswith("_"))
        raise AttributeError(f"a metric's view has no {name}. It has {known}")

    @property
    def now(self) -> float:
        return float(self.env.now)

    @property
    def time_of_day(self) -> float:
        return (self._context.setting.time_of_day + self.now) % self.time("1 day")

    @property
    def levels(self) -> Ints:
        """The units that each flow has."""
        return self._run.table.level * self._run.table.size

    @property
    def lightpaths(self) -> list[tuple[Lightpath, int]]:
        """Each lightpath that works, with the units on it."""
        return self._run.loads()

    @property
    def configuration(self) -> Configuration:
        """An online policy's has lightpaths, and no routes."""
        if isinstance(self._run, PlannedRun):
            return self._run.control.working.configuration
        return Configuration([lightpath for lightpath, _ in self.lightpaths], ())

    @property
    def free(self) -> Ints:
        """The units that are not in use on each of the configuration's `hops`."""
        if isinstance(self._run, PlannedRun):
            return self._run.control.working.by_hop(self._run.control.state.free())
        return ints(self.network.capacity_of(each) - units for each, units in self.lightpaths)

    def meter(self) -> Meter:
        """Start measuring each flow's requests, rejections and offered load."""
        source = _Counters(self._context, self._run, self.env)
        return Meter(cast(VisibleControl, source), cast(VisibleTraffic, source))

    def time(self, length: float | str) -> float:
        return duration(length, self._context.setting.time_unit)

    def wait(self, length: float | str) -> simpy.Event:
        return self.env.timeout(self.time(length))

    def rejection(self) -> simpy.Event:
        self._listener = self._listener or self.env.process(self._announce_rejections())
        return self._rejected.wait()

    def failure(self) -> simpy.Event:
        return self._signals.failed.wait()

    def repair(self) -> simpy.Event:
        return self._signals.repaired.wait()

    @property
    def recording(self) -> bool:
        return self._context.trace is not None

    def record(self, name: str, value: float) -> None:
        value = recordable(name, value)
        if trace := self._context.trace:
            trace.record(str(name), self.now, value)

    def _announce_rejections(self) -> Events:
        """Read the counters after each request, since the online kernel does not stop at one."""
        before = self._run.table.rejected.copy()
        for time in _request_times(self._context, self.env.end):
            if time > self.now:
                yield self.env.at(time, READINGS)
                new = self._run.table.rejected - before
                before += new
                for flow, reason in np.argwhere(new).tolist():
                    for _ in range(new[flow, reason]):
                        self._rejected.send(Rejection(time, flow, REASONS[reason]))
                        yield self.env.at(time, REQUESTS)  # by when the metric waits again

    def _announce_failures(self, down: Down) -> None:
        self._signals.announce(self._down, down)
        self._down = down


def _request_times(context: Context, end: float) -> Iterator[float]:
    stream = context.setting.traffic.stream(context.replication.rng(Purpose.TRAFFIC), end)
    for block in stream.blocks:
        yield from block.time[np.isin(block.kind, (INCREMENT, ARRIVAL, RISE_TO))].tolist()
        if (block.time >= end).any():
            return


class _Counters:
    """What a `Meter` reads, for any policy."""

    def __init__(self, context: Context, run: OnlineRun | PlannedRun, clock: Clock) -> None:
        self._run, self.clock = run, clock
        self.traffic, self.time_unit = context.setting.traffic, context.setting.time_unit

    def counts(self) -> Counts:
        table, now = self._run.table, float(self.clock.now)
        admitted = self._run.admitted(now)
        return Counts(now, table.offered.copy(), table.rejected.sum(axis=1), admitted)


class Watcher:
    """One metric in one replication. It watches from the end of the warm-up until `end`."""

    def __init__(
        self,
        name: str,
        metric: Any,
        context: Context,
        run: OnlineRun | PlannedRun,
        start: float,
        end: float,
    ) -> None:
        view = MetricView(context, run, end)
        self._name, self._metric, self._clock = name, metric, view.env
        self._clock.process(self._watch(view, start))
        context.clock.process(self._keep_up(context.clock))

    def value(self) -> float:
        self._clock.at(self._clock.end, TIMERS)
        self._clock.step()
        with self._blamed():
            value = self._metric.value()
            is_share = getattr(self._metric, "unit", "") == "share"
            is_number = isinstance(value, Real | np.bool_) and math.isfinite(value)
            if not is_number or (is_share and not 0 <= value <= 1):
                wanted = "a share from 0 to 1" if is_share else "one finite number"
                code = self._metric.value.__code__
                place = f"in value, {Path(code.co_filename).name} line {code.co_firstlineno}"
                raise PolicyError(f"it must return {wanted}, not {value!r:.60} ({place})")
        return float(value)

    def _keep_up(self, clock: Clock) -> Events:
        """Wake just after each of its instants, when all else in that instant has happened."""
        while (after := math.nextafter(self._clock.peek(), math.inf)) < self._clock.end:
            yield clock.at(after, READINGS)
            with self._blamed():
                self._clock.run_before(after)

    def _watch(self, view: MetricView, start: float) -> Events:
        yield self._clock.at(start, NORMAL)
        if not inspect.isgenerator(process := self._metric.watch(view)):
            return
        with suppress(StopIteration):
            step = next(process)
            while isinstance(step, simpy.Event):
                step = process.send((yield step))
            # Thrown in, so that the message can name the line.
            process.throw(PolicyError(f"it yields {step!r:.60}, and a metric can only wait"))

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            who = f'metric "{self._name}" ({type(self._metric).__name__})'
            raise PolicyError(f"{who}: {describe(error)}") from error
