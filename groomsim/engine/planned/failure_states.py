"""Enumerates a configuration's failure states, which are too rare to sample by simulation.

Each state is reached by the code that a run uses. No trigger acts, and there are no reservations.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np

from groomsim.engine.log import Harm
from groomsim.engine.planned.routing import Routing
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.setting import Setting
from groomsim.model.arrays import Floats, Ints, ints
from groomsim.model.configuration import Configuration
from groomsim.model.demand import Flow
from groomsim.model.failures import Down, RiskGroup
from groomsim.optical.editing import working_capacities
from groomsim.optical.recovery import OpticalLayer
from groomsim.plugins.policy import Policy
from groomsim.traffic.events import Stream, shuffled_flows
from groomsim.traffic.holding import RepairLaw
from groomsim.traffic.outages import Failures


def single_failures(setting: Setting) -> list[RiskGroup]:
    """Return each link, and each node or group that the scenario lets fail."""
    return [
        *(RiskGroup.of_link(link.ends) for link in setting.network.links),
        *setting.shared_risks,
    ]


class FailureStates:
    """A configuration, whose lightpaths are those of `layer`, under some `instants` of demand."""

    def __init__(
        self,
        setting: Setting,
        policy: Policy,
        configuration: Configuration,
        layer: OpticalLayer,
        instants: Floats,
    ) -> None:
        self._network, self._layer, self._instants = setting.network, layer, instants
        self._flows, self._hit = setting.flows, setting.control.hit
        setups = [setting.control.to_light(each.path) for each in layer.placed]
        # Where two failures overlap, every restoration is taken to last this long.
        self._wait = (layer.switching.delay + fmean(setups or [0])) * (
            layer.switching.kind == "restore"
        )
        routing = Routing(setting.network, setting.flows, policy.routing_rules)
        empty = Stream(np.zeros(0, np.int64), iter(()))
        self._state = NetworkState(
            setting.network, setting.flows, configuration, empty, routing=routing
        )
        self._rng = np.random.default_rng(0)  # it only orders the calls
        self._intact = self._cut_off(layer)

    def harm(self, groups: Sequence[RiskGroup]) -> list[Harm]:
        """Return what each group's failure does alone."""
        layers = [self._after(self._layer, [group]) for group in groups]
        lost = np.mean([self._lost(layers, demand) for demand in self._instants], axis=0)
        return [
            Harm(
                group.name,
                list(map(list, group.links)),
                list(group.nodes),
                lightpaths_cut=len(self._layer.crossing(layer.down)),
                lightpaths_dark=len(layer.switching.dark),
                cut_off=float((self._cut_off(layer) - self._intact) @ self._instants.mean(axis=0)),
                lost=units,
            )
            for group, layer, units in zip(groups, layers, lost.tolist(), strict=True)
        ]

    def unavailability(self, failures: Failures) -> Floats:
        """Return for each flow the chance that at most two groups are down, and it has no route."""
        groups = failures.random
        all_up = math.prod(1 - group.chance_down for group in groups)
        odds = {group: group.repair / group.mttf for group in groups}
        law = failures.repair_law
        # The part of a group's time down in which restoration is still awaited.
        fresh = {group: law.mean_within(self._wait / group.repair) for group in groups}
        alone = {group: self._after(self._layer, [group]) for group in groups}
        total = self._intact.copy()
        for group in groups:
            total += odds[group] * self._single(group, law)
        for a, b in itertools.combinations(groups, 2):
            for chance, layer in self._double(a, b, alone, fresh):
                total += odds[a] * odds[b] * chance * self._cut_off(layer)
        return all_up * total

    def _single(self, group: RiskGroup, law: RepairLaw) -> Floats:
        """Return for each flow the part of a group's time down in which it has no route."""
        layer, now, passed = self._just_after(self._layer, [group]), 0.0, 0.0
        cut_off = self._cut_off(layer)
        moved = self._state.flows_planned_over(self._layer.crossing(layer.down)) * (1 - cut_off)
        total: Floats = law.mean_within(self._hit / group.repair) * moved
        while now := min((due for due in layer.dark.values() if due > now), default=0.0):
            part = law.mean_within(now / group.repair)
            total, passed = total + (part - passed) * cut_off, part
            layer.update(layer.down, now)
            cut_off = self._cut_off(layer)
        return total + (1 - passed) * cut_off

    def _double(
        self,
        a: RiskGroup,
        b: RiskGroup,
        alone: dict[RiskGroup, OpticalLayer],
        fresh: dict[RiskGroup, float],
    ) -> Iterator[tuple[float, OpticalLayer]]:
        """Yield the states that two failures can leave, each with its chance."""
        if self._wait:
            yield fresh[a] * fresh[b], self._just_after(self._layer, [a, b])
            yield (1 - fresh[a]) * fresh[b], self._just_after(alone[a], [a, b])
            yield fresh[a] * (1 - fresh[b]), self._just_after(alone[b], [a, b])
        settled, a_first = (1 - fresh[a]) * (1 - fresh[b]), self._after(alone[a], [a, b])
        if a_first.switching.dark and self._layer.switching.kind in ("shared", "restore"):
            # The failure that came first gets the spare room first. Of two that overlap, each
            # came first with a chance in proportion to its mean time to repair.
            yield settled * a.repair / (a.repair + b.repair), a_first
            yield settled * b.repair / (a.repair + b.repair), self._after(alone[b], [a, b])
        else:
            yield settled, a_first

    def _just_after(self, layer: OpticalLayer, groups: list[RiskGroup]) -> OpticalLayer:
        layer = layer.copy()
        layer.update(Down.of(self._network, groups), 0.0)
        return layer

    def _after(self, layer: OpticalLayer, groups: list[RiskGroup]) -> OpticalLayer:
        layer = self._just_after(layer, groups)
        if self._wait:
            layer.update(layer.down, math.inf)
        return layer

    def _cut_off(self, layer: OpticalLayer) -> Floats:
        """Return 1 for each flow that has no working route."""
        self._state.restrict(self._capacities(layer), 0.0, self._rng)
        return np.where(self._state.has_route(), 0.0, 1.0)

    def _lost(self, layers: Sequence[OpticalLayer], demand: Floats) -> list[float]:
        state, lost = self._state, []
        state.restrict(self._capacities(self._layer), 0.0, self._rng)
        state.price_for(demand)
        full = state.copy()
        calls = _whole_calls(self._flows, demand)
        full.add_calls(Stream(shuffled_flows(calls, self._rng), iter(())))
        rounded_off = demand - calls * state.table.size
        for layer in layers:
            (hit := full.copy()).restrict(self._capacities(layer), 0.0, self._rng)
            cut_off = full.has_route() & ~hit.has_route()
            lost.append(
                max(0.0, float(hit.table.dropped @ state.table.size + rounded_off @ cut_off))
            )
        return lost

    def _capacities(self, layer: OpticalLayer) -> Ints:
        configuration = self._state.configuration
        return working_capacities(self._network, configuration, layer.running(), layer.down)


def _whole_calls(flows: Sequence[Flow], demand: Floats) -> Ints:
    """Round each flow's calls, and carry the rest over to the next flow of the same pair."""
    rest: dict[tuple[str, str], float] = defaultdict(float)
    calls = []
    for flow, units in zip(flows, demand.tolist(), strict=True):
        units += rest[flow.source, flow.target]
        calls.append(max(0, math.floor(units / flow.size + 0.5)))
        rest[flow.source, flow.target] = units - calls[-1] * flow.size
    return ints(calls)
