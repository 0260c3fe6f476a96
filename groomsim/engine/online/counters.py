"""The counts that both online engines keep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.engine.tables import FlowTable
from groomsim.engine.tallies import TALLY, accrue
from groomsim.model.arrays import Floats
from groomsim.model.demand import Flow


class Counters(NamedTuple):
    flows: FlowTable
    call_time: Floats
    """The integral of each flow's level, up to the time `since`."""
    since: Floats

    @classmethod
    def of(cls, flows: Sequence[Flow]) -> "Counters":
        return cls(FlowTable.of(flows), np.zeros(len(flows)), np.zeros(len(flows)))

    def carried(self, now: float) -> Floats:
        """Return the integral of each flow's units."""
        return self.flows.size * (self.call_time + self.flows.level * (now - self.since))


@kernel
def count_call(counters: Counters, flow: int, hops: int, step: int, now: float) -> None:
    """Count a call over `hops` lightpaths that starts (`step` is 1) or ends (-1)."""
    flows = counters.flows
    counters.call_time[flow] += flows.level[flow] * (now - counters.since[flow])
    counters.since[flow] = now
    flows.level[flow] += step
    if hops > 1:
        switched = float(step * flows.size[flow] * (hops - 1))
        accrue(flows.tallies, TALLY.electronic_switching, switched, now)


@kernel
def count_lightpath(counters: Counters, channels: int, cost: float, step: int, now: float) -> None:
    """Count a lightpath that is set up (`step` is 1) or torn down (-1).

    Its `channels` are its wavelengths or slots, on all its fibres together.
    """
    tallies = counters.flows.tallies
    tallies.total[TALLY.reconfigurations] += 1
    tallies.total[TALLY.lightpaths_changed] += 1
    accrue(tallies, TALLY.lightpaths, float(step), now)
    accrue(tallies, TALLY.wavelength_links, float(step * channels), now)
    accrue(tallies, TALLY.cost, step * cost, now)


@kernel
def count_move(counters: Counters, flow: int, more_hops: int, now: float) -> None:
    """Count a call that is moved to another route, to make room for a request."""
    tallies, size = counters.flows.tallies, counters.flows.size[flow]
    accrue(tallies, TALLY.electronic_switching, float(size * more_hops), now)
    tallies.total[TALLY.rearrangements] += 1
    tallies.total[TALLY.rerouted] += size


@kernel
def count_displaced(counters: Counters, flow: int, is_dropped: bool, now: float) -> None:
    """Count a call whose lightpath has gone dark."""
    flows = counters.flows
    flows.tallies.total[TALLY.interrupted] += flows.size[flow]
    flows.tallies.total[TALLY.dropped if is_dropped else TALLY.rerouted] += flows.size[flow]
    if is_dropped:
        flows.dropped[flow] += 1
        flows.first_loss[0] = min(flows.first_loss[0], now)


@kernel
def count_backups(counters: Counters, links: float, cost: float, bare: float, now: float) -> None:
    """Say what the backups hold and cost from `now`, and how many lightpaths have none."""
    tallies = counters.flows.tallies
    accrue(tallies, TALLY.backup_links, links - tallies.rate[TALLY.backup_links], now)
    accrue(tallies, TALLY.backup_cost, cost - tallies.rate[TALLY.backup_cost], now)
    accrue(tallies, TALLY.unprotected, bare - tallies.rate[TALLY.unprotected], now)


@kernel
def count_altered(counters: Counters, more_channels: int, more_cost: float, now: float) -> None:
    """Count a lightpath that has a new width, or that restoration has moved to another path."""
    accrue(counters.flows.tallies, TALLY.wavelength_links, float(more_channels), now)
    accrue(counters.flows.tallies, TALLY.cost, more_cost, now)
