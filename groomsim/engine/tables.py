"""The counts by flow that every engine keeps, and the reasons for a rejection."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groomsim.engine.tallies import TALLY, Tallies
from groomsim.model.arrays import Floats, Ints, ints
from groomsim.model.demand import Flow

REASONS = (
    "lightpath_full",
    "router_full",
    "reservation_spent",
    "no_route",
    "refused",
    "no_transceiver",
    "no_wavelength",
    "failure",
    "no_spectrum",
    "fragmented",
    "out_of_reach",
)
LIGHTPATH_FULL, ROUTER_FULL, RESERVATION_SPENT, NO_ROUTE, REFUSED = range(5)
NO_TRANSCEIVER, NO_WAVELENGTH, FAILURE, NO_SPECTRUM, FRAGMENTED, OUT_OF_REACH = range(5, 11)

NOWHERE = -1
"""Stands for "none" among indices, as in the route of a call that is not carried."""


class FlowTable(NamedTuple):
    """Each flow's level and counts, which are in requests, not units, and run from time zero."""

    size: Ints
    lower: Ints
    upper: Ints
    level: Ints
    offered: Ints
    finished: Ints
    dropped: Ints
    """The calls that reconfigurations and failures could not keep."""
    rejected: Ints
    """By flow and reason."""
    first_loss: Floats
    """One number: when a request was first rejected or a unit dropped."""
    tallies: Tallies
    """Those of the whole network."""

    @classmethod
    def of(cls, flows: Sequence[Flow]) -> "FlowTable":
        level, offered, finished, dropped = np.zeros((4, len(flows)), np.int64)
        return cls(
            size=ints(flow.size for flow in flows),
            lower=ints(flow.lower for flow in flows),
            upper=ints(flow.upper for flow in flows),
            level=level,
            offered=offered,
            finished=finished,
            dropped=dropped,
            rejected=np.zeros((len(flows), len(REASONS)), np.int64),
            first_loss=np.array([np.inf]),
            tallies=Tallies.zeros(),
        )

    def count_rejection(self, flow: int, reason: int, now: float) -> None:
        self.rejected[flow, reason] += 1
        self.first_loss[0] = min(self.first_loss[0], now)

    def count_drops(self, flows: Ints, now: float) -> None:
        """Count dropped calls, given the flow of each."""
        if len(flows):
            self.dropped[:] += np.bincount(flows, minlength=len(self.size))
            self.tallies.total[TALLY.dropped] += self.size[flows].sum()
            self.first_loss[0] = min(self.first_loss[0], now)

    def check_balance(self, placed: Ints) -> None:
        """Check that every call placed or offered is rejected, finished, dropped or carried."""
        gone = self.rejected.sum(axis=1) + self.finished + self.dropped
        if (placed + self.offered != gone + self.level).any():
            raise AssertionError("the units do not balance, which is a fault in groomsim")
