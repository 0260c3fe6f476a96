"""One replication of an online policy, read as any other policy's is."""

from dataclasses import replace

import numpy as np

from groomsim.engine.clock import Clock
from groomsim.engine.control import Control
from groomsim.engine.log import Change
from groomsim.engine.online.books import CHANGED, REARRANGED, REROUTED, WAITED, Books
from groomsim.engine.online.fast import FastGroomer
from groomsim.engine.online.plant import Plant
from groomsim.engine.online.reference import ReferenceGroomer
from groomsim.engine.online.rules import Rules
from groomsim.engine.request_log import RequestLog
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.engine.tallies import Totals
from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration, Lightpath
from groomsim.model.validity import validated
from groomsim.plugins.policy import Policy
from groomsim.traffic.events import Stream
from groomsim.traffic.numbering import opening


class OnlineRun:
    """Making it runs the first design, if there is one, and places the initial traffic."""

    def __init__(
        self,
        clock: Clock,
        setting: Setting,
        policy: Policy,
        replication: Replication,
        stream: Stream,
        compiled: bool,
        log: RequestLog | None,
    ) -> None:
        network, flows, given = setting.network, setting.flows, policy.grooming_rules
        assert given is not None
        rules = Rules.of(given, network, setting.time_unit)
        self._network, self._stream = network, stream
        self._revenues = np.array([flow.revenue for flow in flows])
        standing, self._failed_designs = _first_design(setting, policy, replication, stream)
        plant = Plant.of(network, flows, given.paths, rules.multi_hop)
        self._books = books = Books.of(network, flows, standing)
        seed = int(replication.rng(Purpose.WAVELENGTHS).integers(2**63))
        parts = clock, plant, flows, rules, standing, books, seed
        self._groomer = FastGroomer(*parts) if compiled else ReferenceGroomer(*parts, log)
        self._groomer.place(opening(stream), rules._replace(setup_time=0.0, rearrange=0))

        self.table, self.loads = books.flows, self._groomer.loads
        self.changes: list[Change] = []  # too many to list
        self.unplaced = int(books.open() @ self.table.size)
        self._placed = self.table.level.copy()
        if log:
            log.open()

    def run(self, end: float) -> None:
        self._groomer.run(self._stream.blocks, end)
        table = self.table
        gone = table.rejected.sum(axis=1) + table.finished
        if (self._placed + table.offered != gone + table.level).any():
            raise AssertionError("the units do not balance, which is a fault in groomsim")

    def carried(self, now: float) -> Floats:
        return self._books.carried(now)

    def totals(self, now: float) -> Totals:
        network, sums, carried = self._network, self._books.sums, self.carried(now)
        lightpaths, links, bill, switched = self._books.integrals(now)
        revenue = float((carried * self._revenues).sum())
        cost = bill + network.costs.routing * (carried.sum() + switched)
        return Totals(
            offered=self.table.offered.sum(),
            rejected=self.table.rejected.sum(),
            dropped=0,
            rerouted=sums[REROUTED],
            carried=carried.sum(),
            electronic_switching=switched,
            lightpaths=lightpaths,
            wavelength_links=links * (2 if network.duplex else 1),
            reconfigurations=sums[CHANGED],
            lightpaths_changed=sums[CHANGED],
            reallocations=0,
            failed_designs=self._failed_designs,
            revenue=revenue,
            cost=cost,
            profit=revenue - cost,
            rearrangements=sums[REARRANGED],
            waited=sums[WAITED],
        )

    def prediction(self) -> None:
        """The reduced-load analysis is for lightpaths that do not change."""


def _first_design(
    setting: Setting, policy: Policy, replication: Replication, stream: Stream
) -> tuple[tuple[Lightpath, ...], int]:
    """Its lightpaths, and 1 if it failed. It runs as it would in a planned policy."""
    if hasattr(policy.design, "grooming_rules"):
        return (), 0
    # Listed lightpaths need not carry every flow, since more can be lit.
    if listed := getattr(policy.design, "listed_lightpaths", None):
        network = setting.network
        return validated(network, (), Configuration(listed(network), ())).lightpaths, 0
    no_traffic = replace(stream, initial=stream.initial[:0])
    control = Control(Clock(), setting, policy, replication, no_traffic)
    return control.state.configuration.lightpaths, control.journal.failed_designs
