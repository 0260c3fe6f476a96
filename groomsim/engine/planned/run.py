"""One replication of a policy that designs configurations."""

from typing import Any

from groomsim.engine.context import Context
from groomsim.engine.planned.control import Control
from groomsim.engine.planned.fast import FastEngine
from groomsim.engine.planned.prediction import predicted_blocking
from groomsim.engine.planned.reference import ReferenceEngine
from groomsim.engine.tallies import TALLY, Totals
from groomsim.engine.trace import Loads
from groomsim.model.arrays import UNLIMITED, Floats


class PlannedRun:
    """A planned policy and its engine. Making it runs the first design and places the traffic."""

    def __init__(self, context: Context, compiled: bool) -> None:
        self.control = control = Control(context, compiled)
        engine = FastEngine if compiled and not control.needs_python else ReferenceEngine
        self._engine, self._state = engine(control), control.state
        self._first_routes = control.state.routes
        self.table, self.unplaced = control.state.table, control.state.unplaced
        self.changes = control.changes

    def run(self, end: float) -> None:
        """Simulate until `end`. It may be called again with a later time."""
        self._engine.run(end)
        self._state.check_balance()

    def loads(self) -> Loads:
        state = self._state
        lit = zip(state.configuration.lightpaths, state.routes.free.tolist(), strict=False)
        return [(lightpath.path, state.network.capacity - free) for lightpath, free in lit]

    def read(self, now: float) -> tuple[Totals, Floats]:
        """Return the tallies, and the integral of each flow's units."""
        carried, switched = self._state.unit_time(now)
        return self.table.tallies.at(now)._replace(electronic_switching=switched), carried

    def prediction(self) -> dict[str, Any] | None:
        """Return the blocking that theory predicts, if all flows shared the first configuration."""
        routes, reallocations = self._state.routes, self.table.tallies.total[TALLY.reallocations]
        reserves = reallocations or (routes.reserved < UNLIMITED).any()
        chooses = self.control.admission is not None or not self._state.routing.is_planned_only
        if routes is not self._first_routes or reserves or chooses:
            return None
        return predicted_blocking(self.control.context.setting, self._state.configuration)
