"""Running a policy's processes, and checking and carrying out their decisions."""

import inspect
import math
import numbers
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL

from groomsim.engine.clock import FALLS, REALLOCATION, REQUESTS, Signal, Step
from groomsim.engine.context import Context
from groomsim.engine.failures import first_layer
from groomsim.engine.log import (
    MOST_CHANGES_LOGGED,
    MOST_CHANGES_PRICED,
    MOST_CHANGES_WITH_STEPS,
    MOST_FLOWS_IN_STEPS,
    MOST_ROUTES_PRICED,
    Change,
    priced_hops,
)
from groomsim.engine.planned.changeover import Changeover, steps_through
from groomsim.engine.planned.load_estimate import LoadEstimate
from groomsim.engine.planned.routing import Routing
from groomsim.engine.planned.state import NetworkState, Reading
from groomsim.engine.planned.telemetry import Telemetry
from groomsim.engine.planned.working import WorkingNetwork
from groomsim.engine.retries import Retries
from groomsim.engine.setting import Purpose, Replication
from groomsim.engine.tables import FlowTable
from groomsim.engine.tallies import TALLY
from groomsim.model.arrays import Floats, read_only
from groomsim.model.configuration import Configuration, DoesNotFitError
from groomsim.model.control import INSTANT, later
from groomsim.model.errors import PolicyError, warn
from groomsim.model.network import Network
from groomsim.model.units import duration, snap
from groomsim.optical.validity import as_configuration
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
from groomsim.traffic.events import Block
from groomsim.traffic.replay import Replay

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
        view: What its processes see. `admit` decides in the node, and has `present_view`.
        rejections: Is sent each one as it happens, however late the policy learns of it.
        apply: Applies traffic events at once. The engine sets it.
    """

    apply: Callable[[Block], None]

    def __init__(self, context: Context, compiled: bool = False) -> None:
        setting, policy, replication = context.setting, context.policy, context.replication
        self.context, self.clock, self.forecast = context, context.clock, policy.forecast
        self.traffic, self.time_unit, self.times = (
            setting.traffic,
            setting.time_unit,
            setting.control,
        )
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
        self._reallocations: dict[float, tuple[simpy.Event, Reading]] = {}
        self._warned_of_a_wait = self._spare_is_for_a_failure = self._is_changing = False
        self._changed, self._alarmed = Signal(self.clock), -math.inf

        table = FlowTable.of(setting.flows)
        self._counts = table.tallies.total
        first = setting.checked(
            self._design(setting.network, None, None, 0.0) or Configuration((), ())
        )
        self.first_layer = first_layer(setting, policy, first.lightpaths)
        first = replace(first, lightpaths=self.first_layer.protected.lightpaths)
        seed = int(replication.rng(Purpose.ROUTING).integers(2**63))
        routing = Routing(setting.network, setting.flows, policy.routing_rules, seed, compiled)
        routing.load = self.designed_for
        self.state = NetworkState(
            setting.network, setting.flows, first, context.stream, table, routing, self.times.hit
        )
        self._retries = Retries(context, table, self._retry)
        self.working = WorkingNetwork(context, self.state, self.first_layer.copy(), self._retries)
        self.telemetry = Telemetry(self.clock, self.state, self.times, self.rejections)
        self.view = View(self, self.telemetry)
        if not self.telemetry.is_live and (self.has_spare_rule or policy.parts_with(Trigger)):
            self.clock.on_waking = self.telemetry.expect
            if self.admission is not None:  # which may wake a process at any request
                self.clock.waking |= {FALLS, REQUESTS}
            if isinstance(self.traffic, Replay):
                self.telemetry.read_first_levels()
        self._load = LoadEstimate(self.view, self.state, self.telemetry, self._retries, context)
        if routing.follows_load:
            self.clock.process(self._load.follow())
        self._share_out_spare(self.state)
        self.working.start_failures(self._on_reopening)
        for part in policy.parts_with(Trigger):
            self.clock.process(self._drive(part.watch(self.view)))

    @cached_property
    def present_view(self) -> View:
        return View(self, Telemetry(self.clock, self.state, INSTANT, self.rejections))

    @property
    def needs_python(self) -> bool:
        """Whether each request must be put to a function that no kernel can call."""
        routing = self.state.routing
        return self.admission is not None or bool(routing.own and not routing.address)

    def expected_demand(self) -> Floats:
        """Return the load that was measured for the last design, or else the forecast."""
        return self.forecast.at(self.clock.now) if self._measured is None else self._measured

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
                continue
            for event in self._carry_out(step):
                while not event.processed:
                    try:
                        yield event
                    except simpy.Interrupt as interrupt:  # a change cannot be stopped half way
                        resume, reply = process.throw, interrupt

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
            if not (isinstance(step.at, numbers.Real) and math.isfinite(step.at)):
                raise PolicyError(f"at = {step.at!r:.40}. Give a simulated time, as view.now is.")

    def _warn(self, fault: str) -> None:
        warn(f'policy "{self.context.policy.name}": watch {fault}')

    def _carry_out(self, decision: Decision) -> Events:
        if isinstance(decision, Redesign | Reconfigure):
            yield from self._change(decision)
        elif self.has_spare_rule:
            yield self._reallocation(self.telemetry.latest(), self.times.reroute)

    def _change(self, decision: Redesign | Reconfigure) -> Events:
        """Take the time to decide, set the lightpaths up, move the traffic, and share the spare."""
        decided, working = float(self.clock.now), self.working
        measured, due = self._checked_load(decision.measured), max(decided, float(decision.at))
        if isinstance(decision, Redesign):
            load: Floats | None = self.forecast.at(due) if measured is None else measured
            designed = self._design(working.network, measured, working.configuration, due)
            new = designed and working.completed(designed)
        else:
            load, new = measured, working.completed(decision.configuration)
        if self.view.time(decision.delay):
            yield self.view.wait(decision.delay)

        yield from self._await_its_turn(new, decision, due)
        old, first, way = working.configuration, None, [self.state.configuration]
        if new:
            new, first = yield from self._set_up(self._changeover(new, decision), decision)
        reading = self.telemetry.latest()
        yield from self._until(max(later(self.clock.now, self.times.reroute), due))

        if load is not None:
            self._measured, self.designed_for = measured, load
        way.append(self.state.configuration)
        with self._load.noting(measured):
            last = working.reconfigure(new, decision) if new else None
        working.hold(())
        self._log(last.after(first) if last and first else last or first, old, decided, way)
        self._is_changing = False
        self._changed.send(None)
        if self.has_spare_rule:
            yield self._reallocation(reading)

    def _await_its_turn(
        self, new: Configuration | None, decision: Redesign | Reconfigure, due: float
    ) -> Events:
        """Wait until the change must start to be ready by `due`, and until no other is running."""
        if due > self.clock.now:
            setup = self._changeover(new, decision).setup if new else 0.0
            yield from self._until(snap(due - self.times.reroute - setup))
        while self._is_changing:
            yield self._changed.wait()
        self._is_changing = True

    def _changeover(self, new: Configuration, decision: Redesign | Reconfigure) -> Changeover:
        # A design chooses wavelengths for the end state, and knows nothing of the way there.
        given = decision.configuration.lightpaths if isinstance(decision, Reconfigure) else ()
        named = {hop for hop, lightpath in enumerate(given) if lightpath.wavelengths}
        movable = [hop for hop in range(len(new.lightpaths)) if hop not in named]
        return self.working.changeover(new, movable, self.designed_for)

    def _set_up(
        self, changeover: Changeover, decision: Redesign | Reconfigure
    ) -> Generator[simpy.Event, Any, tuple[Configuration | None, Change | None]]:
        """Tear down what is in the way, and light what is new.

        Returns the configuration to move to, unless the change is given up, and what went first.
        """
        first = None
        if changeover.meanwhile:
            if not (first := self.working.reconfigure(changeover.meanwhile, decision)):
                return None, None
            if self.has_spare_rule:
                self._reallocation(self.telemetry.latest())
        self.working.hold(changeover.pending)
        yield from self._until(later(self.clock.now, changeover.setup))
        return changeover.new, first

    def _until(self, time: float) -> Events:
        if time > self.clock.now:
            yield self.clock.at(time, NORMAL)

    def _design(
        self, network: Network, measured: Floats | None, current: Configuration | None, now: float
    ) -> Configuration | None:
        """Run the design. Return None if it fails and has no partial configuration to offer."""
        setting, policy = self.context.setting, self.context.policy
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

    def _log(
        self, change: Change | None, old: Configuration, decided: float, way: list[Configuration]
    ) -> None:
        """`way` has the whole configuration before the change, and during its set-up."""
        state = self.state
        self._counts[TALLY.reconfigurations] += change is not None
        if change and len(self.changes) < MOST_CHANGES_LOGGED:
            costs, steps = [], []
            logged, is_reported = len(self.changes), self.context.trace is not None
            is_priced = logged < MOST_CHANGES_PRICED and len(old.routes) <= MOST_ROUTES_PRICED
            if is_reported and is_priced and (change.added or change.removed or change.resized):
                costs = priced_hops(state.network, state.flows, old, self.expected_demand())
            with_steps = min(MOST_CHANGES_WITH_STEPS, MOST_FLOWS_IN_STEPS / len(state.flows))
            if is_reported and logged < with_steps:
                way, load = [*way, state.configuration], self.expected_demand()
                steps = steps_through(self.context.setting, way, load)
            self.changes.append(replace(change, decided=decided, shadow_costs=costs, steps=steps))

    def _retry(self, requests: Block) -> None:
        """Let the flows that are short ask again. If some stay short, say so once an instant."""
        self.apply(requests)
        if self._alarmed < (now := self.clock.now) and (shortage := self.state.shortage(now)):
            self._alarmed = now
            self.rejections.send(shortage)

    def _reallocation(self, reading: Reading, wait: float = 0.0) -> simpy.Event:
        """Run the spare rule on a reading, once for all the decisions that end in one instant."""
        time = later(self.clock.now, wait)
        if time in self._reallocations:
            event = self._reallocations[time][0]
        else:
            (event := self.clock.at(time, REALLOCATION)).callbacks.append(self._reallocate)
        self._reallocations[time] = event, reading
        return event

    def _on_reopening(self) -> None:
        if self._spare_is_for_a_failure:  # the routes that were dark then were given nothing
            self._reallocation(self.telemetry.latest(), self.times.reroute)

    def _reallocate(self, _: simpy.Event) -> None:
        seen = self.telemetry.state(self._reallocations.pop(self.clock.now)[1])
        self._counts[TALLY.reallocations] += self._share_out_spare(seen)
        self._retries.at(self.clock.now)

    def _share_out_spare(self, seen: NetworkState) -> bool:
        """Run the spare rule, if there is one. Return whether it made reservations."""
        if self._spare_rule is None:
            return False
        setting, now = self.context.setting, self.clock.now
        self._spare_is_for_a_failure = bool(self.working.layer.down)
        problem = seen.spare_problem(setting, self.expected_demand(), now, self._spare_rng)
        return self.state.reserve(self._spare_rule.allocate(problem), seen) is not None
