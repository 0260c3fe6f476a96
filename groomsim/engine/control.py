"""Runs a policy's processes, and checks and carries out their decisions."""

import inspect
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from groomsim.engine.checking import checked
from groomsim.engine.clock import REALLOCATION, Clock
from groomsim.engine.log import priced_hops
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.engine.state import NetworkState
from groomsim.engine.tallies import MOST_CHANGES_LOGGED, Journal
from groomsim.engine.trace import Trace
from groomsim.model.arrays import Floats, read_only
from groomsim.model.configuration import Configuration, DoesNotFitError
from groomsim.model.errors import PolicyError, warn
from groomsim.plugins.policy import Policy
from groomsim.plugins.protocols import Brief, Decision, Process, Reconfigure, Redesign
from groomsim.plugins.view import Alarm, View
from groomsim.traffic.events import Stream

Steps = Generator[simpy.Event, Any, None]

_STEPS_IN_A_DECISION = 100  # it is slow, so an endless loop of them must be noticed sooner


def spare_rng(replication: Replication) -> np.random.Generator:
    """The spare rule's own stream, so that what a design draws does not change its answers."""
    return replication.rng(Purpose.POLICY).spawn(1)[0]


class Control:
    """Making it runs the first design, places the initial traffic and starts the processes."""

    def __init__(
        self,
        clock: Clock,
        setting: Setting,
        policy: Policy,
        replication: Replication,
        stream: Stream,
        trace: Trace | None = None,
    ) -> None:
        self.clock, self.setting, self.policy, self.trace = clock, setting, policy, trace
        self.alarm, self.view, self.journal = Alarm(clock), View(self), Journal()
        self.rng = replication.rng(Purpose.POLICY)
        self._spare_rng = spare_rng(replication)
        self._rerouting_rng = replication.rng(Purpose.REROUTING)
        self._allocate = policy.method("allocate")
        self._reallocation: simpy.Event | None = None
        self._measured: Floats | None = None
        self.steps = self.designs = 0  # how much work the policy has done

        self.designed_for = policy.forecast.at(0.0)
        first = self._design(None, None) or Configuration((), ())
        self.state = NetworkState(setting.network, setting.flows, first, stream)
        self.journal.installed(0.0, setting.network, first, None)
        self._share_out_spare()
        for watch in policy.methods("watch"):
            clock.process(self._drive(watch(self.view)))

    @property
    def expected_demand(self) -> Floats:
        """The load that was measured for the last design, if any was, or else the forecast."""
        return self.policy.forecast.at(self.clock.now) if self._measured is None else self._measured

    def _drive(self, process: Process) -> Steps:
        """Run a policy's process, standing between it and SimPy to catch its decisions."""
        if not inspect.isgenerator(process):
            raise PolicyError("watch must be a generator: it should yield events and decisions")
        resume: Any = process.send
        reply = None
        while True:
            try:
                step = resume(reply)
            except StopIteration as end:
                if isinstance(end.value, Decision):
                    fault = f"watch returns a {type(end.value).__name__}, to no effect. Yield it."
                    warn(f'policy "{self.policy.name}": {fault}')
                return
            self.clock.check_progress()
            self.steps += 1
            resume, reply = process.send, None
            if isinstance(step, simpy.Event):
                try:
                    reply = yield step
                except Exception as error:  # an interrupt, or a failed event
                    resume, reply = process.throw, error
            else:
                self.clock.check_progress(_STEPS_IN_A_DECISION)
                self._check(step, process.throw)
                yield from self._carry_out(step)

    def _check(self, step: object, throw: Callable[[Exception], object]) -> None:
        try:
            if not isinstance(step, Decision):
                raise PolicyError(
                    f"watch yielded {step!r:.80}. It may yield SimPy events, such as "
                    "view.wait(1), and Redesign(), Reconfigure(...) or Reallocate()."
                )
            self._checked_load(getattr(step, "measured", None))
        except PolicyError as error:
            with suppress(StopIteration):
                throw(error)  # into the process, so that the message can name its line
            raise

    def _carry_out(self, decision: Decision) -> Steps:
        decided = self.clock.now
        match decision:
            case Redesign():
                measured = self._checked_load(decision.measured)
                demand = self.policy.forecast.at(self.clock.now) if measured is None else measured
                configuration = self._design(measured, self.state.configuration)
                yield from self._wait(decision.delay)
                self._measured, self.designed_for = measured, demand
                if configuration:
                    self._reconfigure(configuration, decision.reason, decided)
            case Reconfigure():
                configuration = self._checked(decision.configuration, self.state.configuration)
                measured = self._checked_load(decision.measured)
                yield from self._wait(decision.delay)
                if measured is not None:
                    self._measured = self.designed_for = measured
                self._reconfigure(configuration, decision.reason, decided)
        if self._allocate:
            yield self._next_reallocation()

    def _wait(self, delay: float | str) -> Steps:
        if self.view.time(delay):
            yield self.view.wait(delay)

    def _design(
        self, measured: Floats | None, current: Configuration | None
    ) -> Configuration | None:
        setting, now = self.setting, self.clock.now
        self.designs += 1
        brief = Brief(
            setting.network, setting.flows, self.policy.forecast, self.rng, now, measured, current
        )
        try:
            return self._checked(self.policy.design.design(brief), current)
        except DoesNotFitError as shortfall:
            self.journal.failed_designs += 1
            if current is None:
                warn(f'policy "{self.policy.name}" starts with a partial design: {shortfall}')
            return shortfall.partial and self._checked(shortfall.partial, current)

    def _checked(
        self, configuration: Configuration, current: Configuration | None
    ) -> Configuration:
        return checked(self.setting, configuration, current)

    def _checked_load(self, measured: Floats | None) -> Floats | None:
        if measured is None:
            return None
        try:
            load = np.array(measured, float)
        except (TypeError, ValueError):
            load = np.array(np.nan)
        if load.shape != (len(self.setting.flows),) or not (np.isfinite(load) & (load >= 0)).all():
            raise PolicyError(
                "the measured load in a decision must be a number, 0 or more, for each flow, "
                f"such as meter.offered().mean, not {measured!r:.80}"
            )
        return read_only(load)

    def _reconfigure(self, configuration: Configuration, reason: str, decided: float) -> None:
        now, old = self.clock.now, self.state.configuration
        if change := self.state.reconfigure(configuration, now, str(reason), self._rerouting_rng):
            network, flows, costs = self.setting.network, self.setting.flows, []
            # Only the first replication's log is reported, so only it pays for shadow costs.
            if self.trace and len(self.journal.changes) < MOST_CHANGES_LOGGED:
                costs = priced_hops(network, flows, old, self.expected_demand)
            change = replace(change, decided=float(decided), shadow_costs=costs)
            self.journal.installed(now, network, configuration, change)

    def _next_reallocation(self) -> simpy.Event:
        """One sharing out serves all the decisions of an instant, and precedes its requests."""
        if self._reallocation is None:
            self._reallocation = self.clock.at(self.clock.now, REALLOCATION)
            self._reallocation.callbacks.append(self._reallocate)
        return self._reallocation

    def _reallocate(self, _: simpy.Event) -> None:
        self._reallocation = None
        self.journal.reallocations += self._share_out_spare()

    def _share_out_spare(self) -> bool:
        """Returns whether the rule made reservations."""
        if self._allocate is None:
            return False
        demand, now = self.expected_demand, self.clock.now
        problem = self.state.spare_problem(self.setting, demand, now, self._spare_rng)
        return self.state.reserve(self._allocate(problem)) is not None
