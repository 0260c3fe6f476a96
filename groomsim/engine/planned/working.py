"""A planned network through failures and repairs, and the part of it that its policy sees."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import simpy

from groomsim.engine.context import Context
from groomsim.engine.failures import Availability, FailureProcesses, FailureSignals
from groomsim.engine.log import Change
from groomsim.engine.planned.changeover import Changeover, clear_of
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.retries import Retries
from groomsim.engine.setting import Purpose
from groomsim.engine.tallies import TALLY, Transceivers
from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Configuration, Lightpath, Route
from groomsim.model.control import later
from groomsim.model.failures import Down
from groomsim.model.network import Network
from groomsim.optical.editing import (
    on_own_paths,
    renumbered,
    with_cut_off_flows,
    working_capacities,
    working_part,
)
from groomsim.optical.recovery import OpticalLayer, has_backups
from groomsim.optical.validity import as_configuration, validated_over
from groomsim.plugins.protocols import Reconfigure, Redesign


class WorkingNetwork:
    """Keeps the calls of `state` in line with the lightpaths of `layer`.

    The state holds the whole configuration, and a failure only closes its pools. So it is cheap,
    and routes and reservations are still there after the repair.
    """

    def __init__(
        self, context: Context, state: NetworkState, layer: OpticalLayer, retries: Retries
    ) -> None:
        self._context, self._clock, self._state, self.layer = context, context.clock, state, layer
        self._signals = FailureSignals(context)
        self._rerouting_rng = context.replication.rng(Purpose.REROUTING)
        self._tallies, self._times = state.table.tallies, context.setting.control
        self._retries, self.transceivers = retries, Transceivers.of(state.network)
        self.availability = Availability(context, self._tallies)
        self._network: Network | None = None
        self._visible: tuple[Configuration, dict[int, int]] | None = None
        self._count_lightpaths()

    def start_failures(self, on_reopening: Callable[[], None]) -> None:
        """Start the scenario's failures, if any. Some may be there from the start."""
        if not (failures := self._context.setting.failures):
            return
        self._on_reopening = on_reopening
        self._displacing_rng = self._context.replication.rng(Purpose.DISPLACING)
        self._processes = FailureProcesses(self._context, failures, self._tallies, self._react)
        self.availability.note(self._state.has_route(), 0.0)
        self.layer.update(down := self._processes.down, -np.inf)  # so that any delay has passed
        self.layer.update(down, 0.0)
        self._follow_the_layer([])
        self._count_lightpaths()
        self._state.start_from_here()

    @property
    def network(self) -> Network:
        self._network = self._network or self.layer.down.rest_of(self._state.network)
        return self._network

    @property
    def configuration(self) -> Configuration:
        return self._working_part()[0] if self.layer.down else self._state.configuration

    def by_hop(self, by_pool: Ints) -> Ints:
        """Given a value for each of the state's pools, return those of `configuration`'s hops."""
        by_hop = by_pool[: self._state.routes.hops]
        return by_hop[list(self._working_part()[1])] if self.layer.down else by_hop.copy()

    def route(self, number: int) -> Route:
        """Return one of the state's routes that works, over the hops of `configuration`."""
        route = self._state.all_routes[number]
        return renumbered(route, self._working_part()[1]) if self.layer.down else route

    def next_failure(self) -> simpy.Event:
        return self._signals.failed.wait()

    def next_repair(self) -> simpy.Event:
        return self._signals.repaired.wait()

    def completed(self, new: Configuration) -> Configuration:
        """Check a policy's configuration, and put back what a failure has hidden from it."""
        setting, whole = self._context.setting, self._state.configuration
        if not self.layer.down:
            if as_configuration(new).lightpaths == whole.lightpaths:  # most changes only reroute
                return validated_over(whole.lightpaths, setting.network, setting.flows, new, whole)
            return setting.checked(new, whole)
        visible = self.configuration
        new = setting.checked(new, Configuration(visible.lightpaths + whole.lightpaths, ()))
        running = zip(self.layer.running(), whole.lightpaths, strict=True)
        new = on_own_paths(setting.network, new, {a: b for a, b in running if a and a != b})
        cut_off = {route.flow for route in whole.routes} - {route.flow for route in visible.routes}
        return with_cut_off_flows(setting.network, new, whole, cut_off)

    def changeover(self, new: Configuration, movable: Collection[int], load: Floats) -> Changeover:
        """Return the way to a `completed` configuration.

        Its `movable` lightpaths may take other wavelengths, so that fewer old ones must go first.
        """
        state, times = self._state, self._times
        if not (times.setup or times.setup_per_node or times.reroute):
            return Changeover(new)
        old, placed = state.configuration, self.layer.placed
        new = clear_of(state.network, old, placed, new, movable)
        if has_backups(self.layer.switching.kind):  # a lightpath may move, to make one possible
            layer = self.layer.with_lightpaths(new.lightpaths, self._clock.now)
            new = replace(new, lightpaths=layer.protected.lightpaths)
        return Changeover.of(state.network, times, old, placed, new, load)

    def hold(self, pending: tuple[Lightpath, ...]) -> None:
        """From now, count these lightpaths as being set up, and no others."""
        if pending != self.layer.pending:
            self.layer.hold(pending)
            self._count_lightpaths()

    def reconfigure(self, new: Configuration, decision: Redesign | Reconfigure) -> Change | None:
        """Give a `completed` configuration its backups, and move to it as the state does."""
        state, now, old = self._state, self._clock.now, self._state.configuration
        layer = self.layer.with_lightpaths(new.lightpaths, now)
        new = replace(new, lightpaths=layer.protected.lightpaths)
        working = _capacities(state.network, new, layer) if layer.down else None
        is_gentle = isinstance(decision, Reconfigure) and decision.make_before_break
        change = state.reconfigure(
            new, now, str(decision.reason), self._rerouting_rng, is_gentle, working
        )
        if state.configuration is old:
            return None
        self.layer, self._visible = layer, None
        if change:
            self._count_lightpaths()
        self._retries.at(now)
        if self._context.setting.failures:
            self.availability.note(state.has_route(), now)
            self._await_restorations()
        return change

    def _react(self, down: Down) -> None:
        layer, now, before = self.layer, self._clock.now, self.layer.down
        dark, placed, running = layer.dark, layer.placed.copy(), layer.running()
        struck = layer.update(down, now)
        self._network = None if down != before else self._network
        if running != layer.running() or down.nodes != before.nodes:
            self._visible = None
        is_retuned = self._state.network.equipment and running != layer.running()
        if struck or is_retuned or dark != layer.dark or down.nodes != before.nodes:
            self._follow_the_layer(struck)
        if self._times.hit and (switched := layer.switching.switched):
            self._state.hits.add(self._state.units_over(self._hops_over(switched)), now)
        if placed != layer.placed:
            self._count_lightpaths()
        self._signals.announce(before, down)

    def _follow_the_layer(self, struck: list[int]) -> None:
        state, now, before = self._state, self._clock.now, self._state.capacity
        working = _capacities(state.network, state.configuration, self.layer)
        state.restrict(working, now, self._displacing_rng)
        has_route, hit = state.has_route(), state.flows_planned_over(self._hops_over(struck))
        if self._times.hit:
            self.availability.wait_until(np.where(hit & has_route, later(now, self._times.hit), 0))
        self.availability.note(has_route, now, hit)
        self._await_restorations()
        self._retries.at(now)
        if (state.capacity > before).any():
            self._on_reopening()

    def _hops_over(self, lightpaths: Collection[int]) -> list[int]:
        """Return the lightpaths, and the pipes that ride on them."""
        pipes = enumerate(self._state.configuration.pipes, len(self.layer.placed))
        return [*lightpaths, *(hop for hop, pipe in pipes if pipe.rides_on(lightpaths))]

    def _await_restorations(self) -> None:
        for due in set(self.layer.dark.values()):
            if due > self._clock.now:
                self._processes.react_at(due)

    def _working_part(self) -> tuple[Configuration, dict[int, int]]:
        """Return the same object until something changes, since triggers compare by identity."""
        if self._visible is None:
            layer, whole = self.layer, self._state.configuration
            part, number = working_part(whole, layer.running(), layer.down)
            self._visible = whole if part == whole else part, number
        return self._visible

    def _count_lightpaths(self) -> None:
        tallies, now, protected = self._tallies, self._clock.now, self.layer.protected
        network, lit = self._state.network, [*self.layer.placed, *self.layer.pending]
        tallies.set_lightpaths(network, lit, now)
        self.transceivers.set_lightpaths(network, lit, now)
        if has_backups(self.layer.switching.kind):
            tallies.set_rate(TALLY.backup_links, protected.links, now)
            tallies.set_rate(TALLY.backup_cost, protected.cost, now)
            tallies.set_rate(TALLY.unprotected, len(protected.bare), now)


def _capacities(network: Network, configuration: Configuration, layer: OpticalLayer) -> Ints:
    return working_capacities(network, configuration, layer.running(), layer.down)
