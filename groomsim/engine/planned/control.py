"""Running a policy's processes, and checking and carrying out their decisions."""

import inspect
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from groomsim.engine.checking import checked, first_layer
from groomsim.engine.clock import REALLOCATION, Signal
from groomsim.engine.context import Context
from groomsim.engine.log import MOST_CHANGES_LOGGED, Change, priced_hops
from groomsim.engine.loop_guard import Step
from groomsim.engine.planned.load_estimate import LoadEstimate
from groomsim.engine.planned.routing import Routing
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.planned.working import WorkingNetwork
from groomsim.engine.setting import Purpose, Replication
from groomsim.engine.tables import FlowTable
from groomsim.engine.tallies import TALLY
from groomsim.model.arrays import Floats, read_only
from groomsim.model.configuration import Configuration, DoesNotFitError
from groomsim.model.errors import PolicyError, warn
from groomsim.model.network import Network
from groomsim.model.units import duration
from groomsim.model.validity.configuration import as_configuration
from groomsim.plugins.abilities import Admission
from groomsim.plugins.protocols import (
    Brief,
    Decision,
    Process,
    Reconfigure,
    Redesign,
    SpareRule,
    Trigger,
)
from groomsim.plugins.view import View

Events = Generator[simpy.Event, Any, None]


def spare_rng(replication: Replication) -> np.random.Generator:
    """Return the spare rule's own stream, so that a design's draws do not change its answers."""
    return replication.rng(Purpose.POLICY).spawn(1)[0]


class Control:
    """Stands between a planned policy and the network.

    Making it runs the first design, places the initial traffic and starts the policy's processes.
    If `compiled`, it also compiles a routing function of the user's own.

    Attributes:
        changes: The first reconfigurations, for the log.
        steps: How many times the policy's processes have yielded.
        designs: How many times its design has run.
        first_layer: The lightpaths of the first design with their backups, before any failure.
        designed_for: The demand of each flow at the last design.
    """

    def __init__(self, context: Context, compiled: bool = False) -> None:
        setting, policy, replication = context.setting, context.policy, context.replication
        self.context, self.clock, self.forecast = context, context.clock, policy.forecast
        self.traffic, self.time_unit = setting.traffic, setting.time_unit
        self.day, self.first_time_of_day = duration("1 day", self.time_unit), setting.time_of_day
        self.recording = context.trace is not None
        self.admission, self._spare_rule = policy.part(Admission), policy.part(SpareRule)
        self.has_spare_rule = self._spare_rule is not None
        self.rejections = Signal(self.clock)
        self.changes: list[Change] = []
        self.steps = self.designs = 0
        self.rng, self._spare_rng = replication.rng(Purpose.POLICY), spare_rng(replication)
        self.designed_for = policy.forecast.at(0.0)
        self._measured: Floats | None = None
        self._reallocation: simpy.Event | None = None
        self._warned_of_a_wait = self._spare_is_for_a_failure = False

        table = FlowTable.of(setting.flows)
        self._counts = table.tallies.total
        first = checked(setting, self._design(setting.network, None, None) or Configuration((), ()))
        self.first_layer = first_layer(setting, policy, first.lightpaths)
        first = replace(first, lightpaths=self.first_layer.protected.lightpaths)
        seed = int(replication.rng(Purpose.ROUTING).integers(2**63))
        routing = Routing(setting.network, setting.flows, policy.routing_rules, seed, compiled)
        routing.load = self.designed_for
        self.state = NetworkState(
            setting.network, setting.flows, first, context.stream, table, routing
        )
        self.working = WorkingNetwork(context, self.state, self.first_layer.copy())
        self.view = View(self)
        self._load = LoadEstimate(self.view, self.state, self.clock, self.traffic)
        if routing.follows_load:
            self.clock.process(self._load.follow())
        self._share_out_spare()
        self.working.start_failures(self._on_reopening)
        for part in policy.parts_with(Trigger):
            self.clock.process(self._drive(part.watch(self.view)))

    @property
    def needs_python(self) -> bool:
        """Whether each request must be put to a function that no kernel can call."""
        routing = self.state.routing
        return self.admission is not None or bool(routing.own and not routing.address)

    def expected_demand(self) -> Floats:
        """Return the load that was measured for the last design, or else the forecast."""
        return self.forecast.at(self.clock.now) if self._measured is None else self._measured

    def next_rejection(self) -> simpy.Event:
        return self.rejections.wait()

    def record(self, name: str, value: float) -> None:
        if self.context.trace:
            self.context.trace.record(name, float(self.clock.now), value)

    def _drive(self, process: Process) -> Events:
        """Run a policy's process. Pass its events on to SimPy, and carry out its decisions."""
        if not inspect.isgenerator(process):
            raise PolicyError("watch must be a generator: it should yield events and decisions")
        resume: Any = process.send
        reply = None
        while True:
            try:
                step = resume(reply)
            except StopIteration as end:
                if isinstance(end.value, Decision):
                    self._warn(f"returns a {type(end.value).__name__}, to no effect. Yield it.")
                return
            self.steps += 1
            resume, reply = process.send, None
            try:
                self._check(step)
            except PolicyError as error:
                with suppress(StopIteration):
                    process.throw(error)  # so that the message can name the process's line
                raise
            if isinstance(step, simpy.Event):
                try:
                    reply = yield step
                except Exception as error:  # an interrupt, or a failed event
                    resume, reply = process.throw, error
            else:
                yield from self._carry_out(step)

    def _check(self, step: object) -> None:
        guard = self.clock.guard
        guard.count(Step.YIELD)
        if guard.discarded_a_wait():
            if isinstance(step, Decision):
                guard.count(Step.DECISION_WITHOUT_WAITING)
            if not self._warned_of_a_wait:
                self._warned_of_a_wait = True
                self._warn("calls view.wait to no effect. Put yield before it.")
        if isinstance(step, simpy.Event):
            return
        if not isinstance(step, Decision):
            raise PolicyError(
                f"watch yielded {step!r:.80}. It may yield SimPy events, such as "
                "view.wait(1), and Redesign(), Reconfigure(...) or Reallocate()."
            )
        guard.deciding(self.state.configuration)
        if isinstance(step, Redesign | Reconfigure):
            self._checked_load(step.measured)

    def _warn(self, fault: str) -> None:
        warn(f'policy "{self.context.policy.name}": watch {fault}')

    def _carry_out(self, decision: Decision) -> Events:
        decided, working = self.clock.now, self.working
        match decision:
            case Redesign():
                measured = self._checked_load(decision.measured)
                designed_for = self.forecast.at(decided) if measured is None else measured
                designed = self._design(working.network, measured, working.configuration)
                configuration = designed and working.completed(designed)
                yield from self._wait(decision.delay)
                self._measured, self.designed_for = measured, designed_for
                self._load.note(measured)
                if configuration:
                    self._reconfigure(configuration, decision.reason, decided)
            case Reconfigure():
                configuration = working.completed(decision.configuration)
                measured = self._checked_load(decision.measured)
                yield from self._wait(decision.delay)
                if measured is not None:
                    self._measured = self.designed_for = measured
                self._load.note(measured)
                self._reconfigure(
                    configuration, decision.reason, decided, decision.make_before_break
                )
        if self._spare_rule is not None:
            yield self._next_reallocation()

    def _wait(self, delay: float | str) -> Events:
        if self.view.time(delay):
            yield self.view.wait(delay)

    def _design(
        self, network: Network, measured: Floats | None, current: Configuration | None
    ) -> Configuration | None:
        """Run the design. Return None if it fails and has no partial configuration to offer."""
        setting, policy, now = self.context.setting, self.context.policy, self.clock.now
        self.designs += 1
        brief = Brief(network, setting.flows, policy.forecast, self.rng, now, measured, current)
        try:
            return as_configuration(policy.design.design(brief))
        except DoesNotFitError as shortfall:
            self._counts[TALLY.failed_designs] += 1
            if current is None:
                warn(f'policy "{policy.name}" starts with a partial design: {shortfall}')
            return shortfall.partial

    def _checked_load(self, measured: Floats | None) -> Floats | None:
        if measured is None:
            return None
        try:
            load = np.array(measured, float)
        except (TypeError, ValueError):
            load = np.array(np.nan)
        if load.shape != (len(self.state.flows),) or not (np.isfinite(load) & (load >= 0)).all():
            raise PolicyError(
                "the measured load in a decision must be a number, 0 or more, for each flow, "
                f"such as meter.offered().mean, not {measured!r:.80}"
            )
        return read_only(load)

    def _reconfigure(
        self, new: Configuration, reason: str, decided: float, make_before_break: bool = False
    ) -> None:
        state, old = self.state, self.working.configuration
        change = self.working.reconfigure(new, str(reason), make_before_break)
        if change and len(self.changes) < MOST_CHANGES_LOGGED:
            costs = []
            if self.context.trace:  # only that replication's log is reported, and these are slow
                costs = priced_hops(state.network, state.flows, old, self.expected_demand())
            self.changes.append(replace(change, decided=float(decided), shadow_costs=costs))

    def _next_reallocation(self) -> simpy.Event:
        """Run the spare rule once for all the decisions of this instant, before its requests."""
        if self._reallocation is None:
            self._reallocation = self.clock.at(self.clock.now, REALLOCATION)
            self._reallocation.callbacks.append(self._reallocate)
        return self._reallocation

    def _on_reopening(self) -> None:
        if self._spare_is_for_a_failure:  # the routes that were dark then were given nothing
            self._next_reallocation()

    def _reallocate(self, _: simpy.Event) -> None:
        self._reallocation = None
        self._counts[TALLY.reallocations] += self._share_out_spare()

    def _share_out_spare(self) -> bool:
        """Run the spare rule, if there is one. Return whether it made reservations."""
        if self._spare_rule is None:
            return False
        setting, now = self.context.setting, self.clock.now
        self._spare_is_for_a_failure = bool(self.working.layer.down)
        problem = self.state.spare_problem(setting, self.expected_demand(), now, self._spare_rng)
        return self.state.reserve(self._spare_rule.allocate(problem)) is not None
