"""The tallies that both online engines keep, and the same totals as any other policy gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groomsim.engine.tables import FlowTable
from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Lightpath
from groomsim.model.costs import LightpathCost
from groomsim.model.demand import Flow
from groomsim.model.network import Network

# The quantities that are integrated over time.
LIGHTPATHS, LINKS, BILL, SWITCHED = range(4)
# Those that are summed.
CHANGED, REARRANGED, REROUTED, WAITED = range(4)


class Books(NamedTuple):
    flows: FlowTable
    call_time: Floats
    """The integral of each flow's level, up to `call_since`."""
    call_since: Floats
    amount: Floats
    """By quantity, as are its `integral` and the time `since` which that has stood."""
    integral: Floats
    since: Floats
    sums: Floats

    @classmethod
    def of(cls, network: Network, flows: Sequence[Flow], standing: Sequence[Lightpath]) -> "Books":
        call_time, call_since = np.zeros((2, len(flows)))
        amount, integral, since, sums = np.zeros((4, 4))
        amount[LIGHTPATHS] = len(standing)
        amount[LINKS] = sum(len(lightpath.wavelengths) for lightpath in standing)
        amount[BILL] = sum(LightpathCost.of(network, standing))
        return cls(FlowTable.of(flows), call_time, call_since, amount, integral, since, sums)

    def open(self) -> Ints:
        """Forget how the initial traffic was placed. Returns each flow's requests that were not."""
        unplaced: Ints = self.flows.rejected.sum(axis=1)
        self.flows.offered[:] = self.flows.rejected[:] = self.sums[:] = 0
        self.flows.first_loss[0] = np.inf
        return unplaced

    def carried(self, now: float) -> Floats:
        """The integral of each flow's units."""
        return self.flows.size * (self.call_time + self.flows.level * (now - self.call_since))

    def integrals(self, now: float) -> Floats:
        return self.integral + self.amount * (now - self.since)
