"""One replication of an online policy."""

import itertools
import math
from collections.abc import Generator
from dataclasses import replace

import simpy

from groomsim.engine.checking import first_layer
from groomsim.engine.clock import REALLOCATION, Clock
from groomsim.engine.context import Context
from groomsim.engine.failures.availability import Availability
from groomsim.engine.log import Change
from groomsim.engine.online.counters import Counters, count_backups
from groomsim.engine.online.failures import OnlineFailures
from groomsim.engine.online.fast.engine import FastOnlineEngine
from groomsim.engine.online.own_assignment import WHICH_LIGHTPATH
from groomsim.engine.online.paths import FibrePaths
from groomsim.engine.online.reference.engine import ReferenceOnlineEngine
from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import NO_BACKUPS, OWN, Rules
from groomsim.engine.own_rules import NOT_COMPILED, Asking
from groomsim.engine.planned.control import Control
from groomsim.engine.setting import Purpose
from groomsim.engine.tallies import TALLY, Totals
from groomsim.engine.trace import Loads
from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration
from groomsim.model.errors import some_of, warn
from groomsim.model.units import duration, snap
from groomsim.model.validity import validated
from groomsim.optimize.grooming import GroomingRules
from groomsim.optimize.recovery.layer import OpticalLayer
from groomsim.plugins.abilities import LightpathList, OnlineGrooming, supporting
from groomsim.plugins.own_rule import OwnRule
from groomsim.traffic.numbering import initial_requests


class OnlineRun:
    """An online policy and its engine. Making it runs any first design and places the traffic."""

    def __init__(
        self, context: Context, given: GroomingRules, compiled: bool, is_stepped: bool = False
    ) -> None:
        """If it `is_stepped`, the caller drives the engine, and chooses each call's path."""
        setting, network = context.setting, context.setting.network
        layer, failed_designs = _first_design(context)
        rules = Rules.of(given, network, setting.time_unit, layer.switching.kind)
        permanent = layer.protected
        resources = Resources.of(setting, given, permanent, rules.backups != NO_BACKUPS)
        self._counters = Counters.of(setting.flows)
        self.table = table = self._counters.flows
        table.tallies.set_lightpaths(network, permanent.lightpaths, 0.0)
        if rules.backups != NO_BACKUPS:
            _warn_of_bare_paths(context.policy.name, resources.paths)
            bare = float(len(permanent.bare))
            count_backups(self._counters, float(permanent.links), permanent.cost, bare, 0.0)
        seed = int(context.replication.rng(Purpose.WAVELENGTHS).integers(2**63))
        own = None
        if is_stepped:
            rules = rules._replace(assignment=OWN)
        elif rules.assignment == OWN:
            own = Asking(OwnRule.of(given.assignment), WHICH_LIGHTPATH)
            compiled = compiled and own.address() != NOT_COMPILED
        engine = FastOnlineEngine if compiled else ReferenceOnlineEngine
        self.engine = engine(context, resources, rules, self._counters, seed, own)
        self.spectrum_use = self.engine.spectrum_use
        self.changes: list[Change] = []  # an online policy makes too many to list
        self.availability = Availability(setting, table.tallies)
        if setting.failures:
            OnlineFailures(
                context,
                setting.failures,
                resources.paths,
                self.engine.lit,
                layer.switching,
                len(permanent.lightpaths),
                self.availability,
                table.tallies,
            )

        if given.defragment is not None and not rules.defragments:
            period = duration(given.defragment, setting.time_unit)
            context.clock.process(self._defragmenting(context.clock, period))

        # The initial traffic is placed as requests are, but at once, and is not counted.
        at_once = rules._replace(setup_time=0.0, rearrange=0)
        self.engine.place(initial_requests(context.stream), at_once)
        self._placed = table.level.copy()
        self.unplaced = int(table.rejected.sum(axis=1) @ table.size)
        table.offered[:] = table.rejected[:] = table.tallies.total[:] = 0
        table.first_loss[0] = math.inf
        table.tallies.total[TALLY.failed_designs] = failed_designs
        if context.log:
            context.log.mark_initial()

    def run(self, end: float) -> None:
        """Simulate until `end`."""
        self.engine.run(end)
        self.table.check_balance(self._placed)

    def loads(self) -> Loads:
        """They are sorted, so that both engines give the same order."""
        loads = self.engine.loads()
        return sorted(loads, key=lambda each: (each[0].path, each[1], each[0].wavelengths))

    def read(self, now: float) -> tuple[Totals, Floats]:
        """Return the tallies, and the integral of each flow's units."""
        return self.table.tallies.at(now), self._counters.carried(now)

    def _defragmenting(self, clock: Clock, period: float) -> Generator[simpy.Event, None, None]:
        for count in itertools.count(1):
            yield clock.at(snap(count * period), REALLOCATION)
            self.engine.defragment()


def _first_design(context: Context) -> tuple[OpticalLayer, float]:
    """Return the lightpaths of the policy's `start` design, and 1 if that design failed."""
    setting, policy, stream = context.setting, context.policy, context.stream
    if supporting(OnlineGrooming, policy.design) is not None:  # it has no `start`
        return first_layer(setting, policy, ()), 0
    # Listed lightpaths need not carry every flow, since more can be lit.
    if (listing := supporting(LightpathList, policy.design)) is not None:
        listed = Configuration(listing.listed_lightpaths(setting.network), ())
        return first_layer(setting, policy, validated(setting.network, (), listed).lightpaths), 0
    empty = replace(stream, initial=stream.initial[:0])
    control = Control(replace(context, stream=empty, trace=None))
    return control.first_layer, control.state.table.tallies.total[TALLY.failed_designs]


def _warn_of_bare_paths(policy: str, paths: FibrePaths) -> None:
    firsts = (paths.candidates(*pair).start for pair, usual in paths.usual.items() if usual)
    table = paths.table
    bare = [
        paths.names(path) for path in firsts if table.first_backup[path] == table.last_backup[path]
    ]
    if bare:
        warn(
            f'policy "{policy}" can give no backup to lightpaths between '
            f"{some_of(f'{path[0]} and {path[-1]}' for path in bare)}: no two paths that share no "
            "risk join them. Add links."
        )
