"""One replication of an online policy."""

import math
from dataclasses import replace

from groomsim.engine.context import Context
from groomsim.engine.log import Change
from groomsim.engine.online.counters import Counters
from groomsim.engine.online.fast.engine import FastOnlineEngine
from groomsim.engine.online.own_assignment import WHICH_LIGHTPATH
from groomsim.engine.online.reference.engine import ReferenceOnlineEngine
from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import OWN, Rules
from groomsim.engine.own_rules import NOT_COMPILED, Asking
from groomsim.engine.planned.control import Control
from groomsim.engine.setting import Purpose
from groomsim.engine.tallies import TALLY, Totals
from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration, Lightpath
from groomsim.model.validity import validated
from groomsim.optimize.grooming import GroomingRules
from groomsim.plugins.abilities import LightpathList, OnlineGrooming, supporting
from groomsim.plugins.own_rule import OwnRule
from groomsim.traffic.numbering import initial_requests


class OnlineRun:
    """An online policy and its engine. Making it runs any first design and places the traffic."""

    def __init__(self, context: Context, given: GroomingRules, compiled: bool) -> None:
        network, flows = context.setting.network, context.setting.flows
        rules = Rules.of(given, network, context.setting.time_unit)
        permanent, failed_designs = _first_design(context)
        resources = Resources.of(network, flows, permanent, given.paths, rules.multi_hop)
        self._counters = Counters.of(flows)
        self.table = table = self._counters.flows
        table.tallies.set_lightpaths(network, permanent, 0.0)
        seed = int(context.replication.rng(Purpose.WAVELENGTHS).integers(2**63))
        own = None
        if rules.assignment == OWN:
            own = Asking(OwnRule.of(given.assignment), WHICH_LIGHTPATH)
            compiled = compiled and own.address() != NOT_COMPILED
        engine = FastOnlineEngine if compiled else ReferenceOnlineEngine
        self._engine = engine(context, resources, rules, self._counters, seed, own)
        self.loads = self._engine.loads
        self.changes: list[Change] = []  # an online policy makes too many to list

        # The initial traffic is placed as requests are, but at once, and is not counted.
        at_once = rules._replace(setup_time=0.0, rearrange=0)
        self._engine.place(initial_requests(context.stream), at_once)
        self._placed = table.level.copy()
        self.unplaced = int(table.rejected.sum(axis=1) @ table.size)
        table.offered[:] = table.rejected[:] = table.tallies.total[:] = 0
        table.first_loss[0] = math.inf
        table.tallies.total[TALLY.failed_designs] = failed_designs
        if context.log:
            context.log.mark_initial()

    def run(self, end: float) -> None:
        """Simulate until `end`."""
        self._engine.run(end)
        self.table.check_balance(self._placed)

    def read(self, now: float) -> tuple[Totals, Floats]:
        """Return the tallies, and the integral of each flow's units."""
        return self.table.tallies.at(now), self._counters.carried(now)


def _first_design(context: Context) -> tuple[tuple[Lightpath, ...], float]:
    """Return the lightpaths of the policy's `start` design, and 1 if that design failed."""
    design, network, stream = context.policy.design, context.setting.network, context.stream
    if supporting(OnlineGrooming, design) is not None:  # it has no `start`
        return (), 0
    # Listed lightpaths need not carry every flow, since more can be lit.
    if (listing := supporting(LightpathList, design)) is not None:
        listed = Configuration(listing.listed_lightpaths(network), ())
        return validated(network, (), listed).lightpaths, 0
    state = Control(replace(context, stream=replace(stream, initial=stream.initial[:0]))).state
    return state.configuration.lightpaths, state.table.tallies.total[TALLY.failed_designs]
