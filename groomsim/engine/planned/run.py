"""One replication of a policy that designs configurations."""

import functools
from dataclasses import asdict
from typing import Any

from groomsim.engine.context import Context
from groomsim.engine.planned.control import Control
from groomsim.engine.planned.failure_states import FailureStates, single_failures
from groomsim.engine.planned.fast import FastEngine
from groomsim.engine.planned.prediction import predicted_blocking
from groomsim.engine.planned.reference import ReferenceEngine
from groomsim.engine.spectrum import SpectrumUse
from groomsim.engine.tallies import TALLY, Totals
from groomsim.engine.trace import Loads
from groomsim.model.arrays import UNLIMITED, Floats, ints

_use_of = functools.lru_cache(maxsize=8)(SpectrumUse.of)  # most samples find nothing changed


class PlannedRun:
    """A planned policy and its engine. Making it runs the first design and places the traffic."""

    def __init__(self, context: Context, compiled: bool) -> None:
        self.control = control = Control(context, compiled)
        engine = FastEngine if compiled and not control.needs_python else ReferenceEngine
        self._engine, self._state = engine(control), control.state
        control.apply, self.transceivers = self._engine.apply, control.working.transceivers
        self._first_routes = control.state.routes
        self.table, self.unplaced = control.state.table, control.state.unplaced
        self.changes, self.availability = control.changes, control.working.availability
        self._first, self._first_layer = control.state.configuration, control.first_layer

    def run(self, end: float) -> None:
        """Simulate until `end`, and check the counts."""
        self.control.clock.end = end
        self.advance(end)
        self._state.check_balance()

    def advance(self, until: float) -> None:
        """Simulate a part of the run."""
        self._engine.run(until)

    def loads(self) -> Loads:
        state = self._state
        whole = ints(map(state.network.capacity_of, state.configuration.lightpaths))
        used = whole - state.routes.free[: len(whole)]
        lit = zip(self.control.working.layer.running(), used.tolist(), strict=False)
        return [(lightpath, units) for lightpath, units in lit if lightpath]

    def spectrum_use(self) -> SpectrumUse:
        layer = self.control.working.layer
        return _use_of(
            self._state.network, (*layer.placed,), (*filter(None, layer.protected.backups),)
        )

    def read(self, now: float) -> tuple[Totals, Floats]:
        """Return the tallies, and the integral of the units that each flow has had carried."""
        tallies, stalled = self.table.tallies, self._state.hits.until(now)
        admitted, tallies.total[TALLY.electronic_switching] = self._state.unit_time(now)
        tallies.total[TALLY.stalled] = stalled.sum()
        return tallies.at(now), admitted - stalled

    def prediction(self) -> dict[str, Any] | None:
        """Return the blocking that theory predicts, if all flows shared the first configuration."""
        routes, reallocations = self._state.routes, self.table.tallies.total[TALLY.reallocations]
        reserves = reallocations or (routes.reserved < UNLIMITED).any()
        chooses = self.control.admission is not None or not self._state.routing.is_planned_only
        setting = self.control.context.setting
        if routes is not self._first_routes or reserves or chooses or setting.failures:
            return None
        return predicted_blocking(setting, self._state.configuration)

    def cuts(self) -> list[dict[str, Any]] | None:
        """Return what each single failure would do to the first configuration, if any can be."""
        setting, policy = self.control.context.setting, self.control.context.policy
        if not setting.failures:
            return None
        instants = policy.forecast.at(0.0)[None]
        states = FailureStates(setting, policy, self._first, self._first_layer, instants)
        return [asdict(harm) for harm in states.harm(single_failures(setting))]
