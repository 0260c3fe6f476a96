"""What all four engines share: the counts by flow, and what each traffic event does to them."""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from groomsim.compiled import kernel
from groomsim.engine.clock import FALLS, REQUESTS, Clock
from groomsim.engine.losses import SHORT, Losses, end_shortage, note_loss
from groomsim.engine.tallies import TALLY, Tallies
from groomsim.model.arrays import Bools, Ints, ints
from groomsim.model.demand import Flow
from groomsim.traffic.events import (
    ARRIVAL,
    DECREMENT,
    DEPARTURE,
    FALL_TO,
    INCREMENT,
    RISE_TO,
    Block,
)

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
NO_OBSTACLE = -1

NOWHERE = -1
"""Stands for "none" among indices, as in the route of a call that is not carried."""


class FlowTable(NamedTuple):
    """Each flow's level and counts, which are in requests, not units, and run from time zero."""

    size: Ints
    lower: Ints
    upper: Ints
    level: Ints
    wanted: Ints
    """Under `replay`: the level that the flow is asking for."""
    is_short: Bools
    """Whether its level is below that."""
    placed: Ints
    """The calls that were carried with no new request: at time zero, or after a shortage."""
    offered: Ints
    finished: Ints
    dropped: Ints
    """The calls that reconfigurations and failures could not keep."""
    rejected: Ints
    """By flow and reason."""
    losses: Losses
    tallies: Tallies
    """Those of the whole network."""

    @classmethod
    def of(cls, flows: Sequence[Flow]) -> "FlowTable":
        level, wanted, placed, offered, finished, dropped = np.zeros((6, len(flows)), np.int64)
        return cls(
            size=ints(flow.size for flow in flows),
            lower=ints(flow.lower for flow in flows),
            upper=ints(flow.upper for flow in flows),
            level=level,
            wanted=wanted,
            is_short=np.zeros(len(flows), bool),
            placed=placed,
            offered=offered,
            finished=finished,
            dropped=dropped,
            rejected=np.zeros((len(flows), len(REASONS)), np.int64),
            losses=Losses.none(),
            tallies=Tallies.zeros(),
        )

    def count_drops(self, flows: Ints, now: float) -> None:
        """Count dropped calls, given the flow of each."""
        if len(flows):
            self.dropped[:] += np.bincount(flows, minlength=len(self.size))
            self.tallies.total[TALLY.dropped] += self.size[flows].sum()
            note_loss(self.losses, float(now))
            self.is_short[:] = self.level < self.wanted
            self.losses.state[SHORT] = self.is_short.sum()

    def check_balance(self) -> None:
        """Check that every call placed or offered is rejected, finished, dropped or carried."""
        gone = self.rejected.sum(axis=1) + self.finished + self.dropped
        if (self.placed + self.offered != gone + self.level).any():
            raise AssertionError("the units do not balance, which is a fault in groomsim")


@kernel
def count_request(flows: FlowTable, flow: int, reason: int, is_new: bool, now: float) -> None:
    """Count a request that is carried, or else rejected for a `reason`.

    A unit that a flow goes on asking for is offered, and rejected, only the first time.
    """
    if not is_new:
        flows.placed[flow] += reason == NO_OBSTACLE
        return
    flows.offered[flow] += 1
    if reason != NO_OBSTACLE:
        flows.rejected[flow, reason] += 1
        note_loss(flows.losses, now)


@kernel
def lacking(flows: FlowTable, flow: int) -> int:
    """Return how many units a flow has asked for, and still waits for."""
    units: int = max(0, flows.wanted[flow] - flows.level[flow])
    return units


@kernel
def note_step(flows: FlowTable, flow: int, kind: int, level: int, now: float) -> None:
    """Note what a flow wants and has, once an event has moved it towards a replayed `level`."""
    if kind in (FALL_TO, RISE_TO):
        flows.wanted[flow] = level if kind == RISE_TO else min(level, flows.wanted[flow])
        note_level(flows, flow, now)


@kernel
def note_level(flows: FlowTable, flow: int, now: float) -> None:
    """Note whether a flow is short of units."""
    is_short = flows.level[flow] < flows.wanted[flow]
    if is_short != flows.is_short[flow]:
        flows.is_short[flow] = is_short
        flows.losses.state[SHORT] += 1 if is_short else -1
        if not is_short:
            end_shortage(flows.losses, now)


@kernel
def level_change(kind: int, value: int, level: int, lower: int, upper: int) -> int:
    """Return how many requests an event makes or, if negative, how many calls it ends.

    `level` is the number of calls that the flow has, and `lower` and `upper` are its bounds. A
    `DEPARTURE` ends the call that it names, which does nothing if that call is not carried.
    """
    if kind == ARRIVAL:
        return 1
    if kind == DEPARTURE:
        return -1
    if kind == INCREMENT:
        return 1 if level < upper else 0
    if kind == DECREMENT:
        return -1 if level > lower else 0
    return min(0, value - level) if kind == FALL_TO else max(0, value - level)


@kernel
def comes_before(time: float, kind: int, until: float) -> bool:
    """Return whether an event comes before a policy's decisions, or a reading, at `until`."""
    return time < until or (time == until and kind == FALL_TO)


def traffic_process(
    clock: Clock, blocks: Iterable[Block], apply: Callable[[int, int, int], None]
) -> Generator[simpy.Event, None, None]:
    """A SimPy process that calls `apply(kind, flow, value)` at the time of each event."""
    for block in blocks:
        for time, kind, flow, value in block.rows():
            yield clock.at(time, FALLS if kind == FALL_TO else REQUESTS)
            apply(kind, flow, value)
