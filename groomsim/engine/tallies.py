"""Running totals, read at fixed times, so that memory does not grow with the number of events."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groomsim.engine.log import Change
from groomsim.engine.state import NetworkState
from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Configuration
from groomsim.model.costs import LightpathCost
from groomsim.model.network import Network

MOST_CHANGES_LOGGED = 1000


class Totals(NamedTuple):
    """Sums from time zero. Each is a count, or the integral of a quantity over time."""

    offered: float
    rejected: float
    dropped: float
    rerouted: float
    carried: float
    electronic_switching: float
    lightpaths: float
    wavelength_links: float
    reconfigurations: float
    lightpaths_changed: float
    reallocations: float
    failed_designs: float
    revenue: float
    cost: float
    profit: float
    rearrangements: float = 0.0
    waited: float = 0.0
    """By carried requests, for their lightpaths to be set up."""


class Journal:
    """What the policy has done to the network."""

    def __init__(self) -> None:
        self.changes: list[Change] = []
        self.reallocations = self.failed_designs = 0
        self._reconfigurations = self._lightpaths_changed = self._rerouted = self._dropped = 0
        self._since, self._lit, self._lit_time = 0.0, np.zeros(3), np.zeros(3)
        self._revenues: Floats | None = None

    def installed(
        self, now: float, network: Network, configuration: Configuration, change: Change | None
    ) -> None:
        self._lit_time, self._since = self._lit_time_at(now), now
        hops = sum(len(lightpath.wavelengths) for lightpath in configuration.lightpaths)
        channels = hops * (2 if network.duplex else 1)
        bill = sum(LightpathCost.of(network, configuration.lightpaths))
        self._lit = np.array([len(configuration.lightpaths), channels, bill])
        if change:
            self._reconfigurations += 1
            self._lightpaths_changed += change.set_up + change.torn_down
            self._rerouted += change.rerouted
            self._dropped += change.dropped
            if len(self.changes) < MOST_CHANGES_LOGGED:
                self.changes.append(change)

    def totals(self, state: NetworkState, now: float) -> Totals:
        carried, switched = state.unit_time(now)
        lightpaths, wavelength_links, bill = self._lit_time_at(now)
        if self._revenues is None:
            self._revenues = np.array([flow.revenue for flow in state.flows])
        revenue = float((carried * self._revenues).sum())
        # A unit is on one lightpath, and on one more for each time that it is switched.
        cost = bill + state.network.costs.routing * (carried.sum() + switched)
        return Totals(
            offered=state.table.offered.sum(),
            rejected=state.table.rejected.sum(),
            dropped=self._dropped,
            rerouted=self._rerouted,
            carried=carried.sum(),
            electronic_switching=switched,
            lightpaths=lightpaths,
            wavelength_links=wavelength_links,
            reconfigurations=self._reconfigurations,
            lightpaths_changed=self._lightpaths_changed,
            reallocations=self.reallocations,
            failed_designs=self.failed_designs,
            revenue=revenue,
            cost=cost,
            profit=revenue - cost,
        )

    def _lit_time_at(self, now: float) -> Floats:
        return self._lit_time + self._lit * (now - self._since)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One replication of one policy, after the warm-up."""

    offered: Ints
    """Requests, by flow."""
    rejected: Ints
    """Requests, by flow and reason."""
    carried: Floats
    """Unit-time, by flow."""
    unplaced: int
    ttr: float | None
    """None if nothing was rejected or dropped."""
    bins: Floats
    """The growth of each of the `Totals` (columns) in each equal part of the run (rows)."""
    changes: tuple[Change, ...]

    def series(self, name: str) -> Floats:
        return self.bins[:, Totals._fields.index(name)]

    def total(self, name: str) -> float:
        return float(self.series(name).sum())
