"""Replications that start from given requests and end at the first rejection or drop.

A trial's length is not known in advance, so each counts its work and can be stopped. The unit of
work is one event in the kernel, and all else is priced by a rough ratio of CPU time.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from groomsim.compiled import compiled
from groomsim.engine.context import Context
from groomsim.engine.planned.control import Control
from groomsim.engine.planned.run import PlannedRun
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.engine.simulation import start_run
from groomsim.engine.tables import NO_OBSTACLE
from groomsim.engine.tallies import TALLY
from groomsim.model.arrays import Floats, Ints
from groomsim.model.errors import InputError
from groomsim.plugins.policy import Policy, blamed_on
from groomsim.plugins.protocols import Rejection
from groomsim.theory.chain import Chain
from groomsim.traffic.birth_death import BirthDeath
from groomsim.traffic.calls import Calls
from groomsim.traffic.events import BLOCK, Stream
from groomsim.traffic.replay import Replay

_PLAIN_PYTHON = 300  # the work of an event that goes through a policy's `admit`


@dataclass(frozen=True)
class Trial:
    """How one replication ended."""

    time: float
    flow: int | None
    """The flow that lost a request at `time`, or None if the trial was stopped first."""
    work: float


@dataclass(frozen=True, eq=False)
class Trials:
    """Runs replications of one setting from the same initial requests."""

    setting: Setting
    initial: Ints
    """The flow of each request that is present at time zero."""
    pace: float
    """The work that the traffic makes in a unit of time."""

    def start(self, policy: Policy, replication: Replication) -> Control:
        """Return the network at time zero, once the policy has done all that it does at once."""
        context = Context(self.setting, policy, replication, self._stream(replication, 0.0))
        with blamed_on(policy.name, lambda: "at the start"):
            control = Control(context)
            control.clock.finish_instant()
        return control

    def without_policy(self, start: NetworkState, replication: Replication, end: float) -> Trial:
        """Run a trial from a copy of `start`, for a policy that is idle until a rejection."""
        state = start.copy()
        for block in map(state.with_room_for, self._stream(replication, end).blocks):
            done, reason = state.carry(block, 0, end, True)
            if reason != NO_OBSTACLE:
                time = float(block.time[done - 1])
                return Trial(time, int(block.flow[done - 1]), BLOCK + self.pace * time)
        return Trial(end, None, BLOCK + self.pace * end)

    def with_policy(
        self, policy: Policy, replication: Replication, end: float, most: float
    ) -> Trial:
        """Run a trial with the policy's processes. It also stops once it has done `most` work."""
        context = Context(self.setting, policy, replication, self._stream(replication, end))
        with blamed_on(policy.name, context.when):
            run = start_run(context, "fast")
            assert isinstance(run, PlannedRun)
            control, state = run.control, run.control.state
            first: list[Rejection] = []
            control.rejections.wait().callbacks.append(lambda event: first.append(event.value))
            pace, until = self.pace * (_PLAIN_PYTHON if control.needs_python else 1), 1e-12
            while True:  # in stretches that grow, so that little is run in vain
                until = min(end, until * (1.2 if control.steps > 9 or until * pace > 1e3 else 4))
                run.run(until)
                work = pace * until + _policy_work(control)
                if (time := state.table.losses.first) < math.inf:
                    drops = state.table.dropped
                    dropped = drops.any() and (not first or first[0].time > time)
                    return Trial(time, int(drops.argmax()) if dropped else first[0].flow, work)
                if until == end or work > most:
                    return Trial(until, None, work)

    def _stream(self, replication: Replication, end: float) -> Stream:
        traffic, rng = self.setting.traffic, replication.rng(Purpose.TRAFFIC)
        if isinstance(traffic, Calls):  # its events name the calls that are present
            return replace(traffic, initial=self.initial).stream(rng, end)
        return replace(traffic.stream(rng, end), initial=self.initial)


def check_starts_from_levels(setting: Setting, policy: Policy) -> None:
    """Refuse a policy or a traffic model whose state is more than the level of each flow."""
    remedy = "Use groomsim run, which measures the time to rejection by simulation."
    if policy.grooming_rules:
        raise InputError(f"ttr has no law for an online policy, whose lightpaths change. {remedy}")
    if setting.failures:
        raise InputError(f"the laws of ttr do not cover [failures]. {remedy}")
    if not isinstance(setting.traffic, BirthDeath | Calls | Replay):
        raise InputError(
            "the laws of ttr do not hold for listed requests, nor with a holding_law, a node_limit "
            f"or random_steps. {remedy}"
        )


def is_idle(control: Control) -> bool:
    """Return whether the policy can do nothing more until a request is rejected."""
    asks_policy = control.admission is not None or control.state.routing.own is not None
    return control.clock.peek() == math.inf and not asks_policy


def _policy_work(control: Control) -> float:
    reallocations = float(control.state.table.tallies.total[TALLY.reallocations])
    calls = 200 * control.steps + 5000 * reallocations + 10_000 * control.designs
    return calls * (10 + len(control.state.flows))


def lone_times(chain: Chain, spare: int, count: int, rng: np.random.Generator) -> Floats:
    """Simulate times to rejection of one reserved flow, which no other flow can affect."""
    times, rates = np.empty(count), (float(chain.up), float(chain.down), float(chain.leave))
    for part in np.array_split(times, 10):  # so that Ctrl-C is heard
        _walk(part, (int(chain.lower), int(chain.level), int(chain.level + spare)), rates, rng)
    return times


@compiled
def _walk(
    times: Floats,
    levels: tuple[int, int, int],
    rates: tuple[float, float, float],
    rng: np.random.Generator,
) -> None:
    (lower, start, top), (up, down, leave) = levels, rates
    for index in range(len(times)):
        level, now = start, 0.0
        while level <= top:
            rate = up + (down + leave * level if level > lower else 0.0)
            now += rng.standard_exponential() / rate
            level += 1 if rng.random() * rate < up else -1
        times[index] = now
