"""One replication of a policy that designs configurations."""

from typing import Any

from groomsim.engine.clock import Clock
from groomsim.engine.control import Control
from groomsim.engine.planned.fast import FastEngine
from groomsim.engine.planned.prediction import predicted_blocking
from groomsim.engine.planned.reference import ReferenceEngine
from groomsim.engine.request_log import RequestLog
from groomsim.engine.setting import Replication, Setting
from groomsim.engine.tallies import Totals
from groomsim.engine.trace import Loads, Trace
from groomsim.model.arrays import UNLIMITED, Floats
from groomsim.plugins.policy import Policy
from groomsim.traffic.events import Stream


class PlannedRun:
    """Making it runs the first design, and places the initial traffic."""

    def __init__(
        self,
        clock: Clock,
        setting: Setting,
        policy: Policy,
        replication: Replication,
        stream: Stream,
        compiled: bool,
        log: RequestLog | None,
        trace: Trace | None,
    ) -> None:
        self._control = control = Control(clock, setting, policy, replication, stream, trace)
        self._stream, self._compiled, self._log = stream, compiled, log
        self._first_routes = control.state.routes
        self.table, self.unplaced = control.state.table, control.state.unplaced
        self.changes = control.journal.changes
        if log:
            for number, flow in enumerate(stream.initial.tolist()):
                log.arrived_on(control.state, 0.0, flow, number)
            log.open()

    def run(self, end: float) -> None:
        control = self._control
        parts = control.clock, control.state, self._stream.blocks, control.alarm
        if admit := control.policy.method("admit"):  # Python must decide each request
            ReferenceEngine(*parts, lambda r: admit(r, control.view), self._log).run(end)
        elif self._compiled:
            FastEngine(*parts).run(end)
        else:
            ReferenceEngine(*parts, log=self._log).run(end)
        control.state.check_balance()

    def loads(self) -> Loads:
        state = self._control.state
        lit = zip(state.configuration.lightpaths, state.routes.free.tolist(), strict=False)
        return [(lightpath.path, state.network.capacity - free) for lightpath, free in lit]

    def carried(self, now: float) -> Floats:
        return self._control.state.unit_time(now)[0]

    def totals(self, now: float) -> Totals:
        return self._control.journal.totals(self._control.state, now)

    def prediction(self) -> dict[str, Any] | None:
        """After the run, if the policy has left its first configuration to be shared by all."""
        control, routes = self._control, self._control.state.routes
        reserves = control.journal.reallocations or (routes.reserved < UNLIMITED).any()
        if routes is not self._first_routes or reserves or control.policy.method("admit"):
            return None
        return predicted_blocking(control.setting, control.state.configuration)
