"""What is known of a time to rejection without simulation: its exact law, or bounds on its mean."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from groomsim.engine.markov.distance import Resources
from groomsim.engine.markov.network import MarkovNetwork
from groomsim.engine.markov.states import MOST_STATES, components, states_of
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.planned.tables import RouteTable
from groomsim.engine.tables import FlowTable
from groomsim.model.arrays import UNLIMITED, Floats, Ints, ints
from groomsim.model.demand import Flow
from groomsim.model.pools import Pools
from groomsim.model.routes import Route, Routes
from groomsim.results.header import finite
from groomsim.results.ttr import Fit, HazardByPhase, LikelyPool, NetworkTtr
from groomsim.scenario.load import Resolved
from groomsim.stats.estimates import holm
from groomsim.study.ttr.fit import fit_of
from groomsim.study.ttr.sampling import Budget, Sampled, Start, sample_flow
from groomsim.theory.chain import Chain
from groomsim.theory.law import Distribution, Law
from groomsim.theory.propagation import LOST, Pieces, States, Stretch, TooMuchWorkError, hazards_of
from groomsim.theory.stepped_law import SteppedLaw, line
from groomsim.theory.timeline import Timeline

_WORK_OF_AN_EVENT = 200  # in moves of one state, by CPU time


class NoExactLawError(Exception):
    """Its message completes "There is no exact law, since ..."."""


@dataclass(frozen=True, eq=False)
class Exact:
    """A network's law, and that of each of its independent groups of flows."""

    law: SteppedLaw
    groups: list[Ints]

    def chances_of_being_first(self, flows: int) -> Floats:
        chances = np.zeros(flows)
        for group, by_move in zip(self.groups, self.law.chances_of_being_first(), strict=True):
            chances[group] = by_move[: len(group)]
        return chances / (chances.sum() or 1.0)


def exact_law(
    network: MarkovNetwork, spare: Ints | None, work: float, before: Sequence[Stretch] = ()
) -> Exact:
    """Solve each flow alone if it has `spare` of its own, and else each group that shares.

    The stretches `before` lead from the network's state to that from which time is measured.
    """
    if spare is None:
        groups = components(network.routes)
        chains = [_shared(network, group) for group in groups]
    else:
        groups = [ints([flow]) for flow in range(network.count)]
        chains = [_reserved(network, flow, int(spare[flow])) for flow in range(network.count)]
    try:
        pieces = Pieces.of(network.timeline, max(each.fastest(network.timeline) for each in chains))
        law = SteppedLaw(pieces, hazards_of(chains, pieces, work * _WORK_OF_AN_EVENT, before))
    except TooMuchWorkError:
        raise NoExactLawError("solving it would pass the limit on work (--effort)") from None
    rates = network.timeline.rates.max(axis=0)
    if law.never and any((each.target == LOST).sum(axis=0) @ rates[each.column] for each in chains):
        raise NoExactLawError("the mean is beyond 1e290")
    return Exact(law, groups)


def _shared(network: MarkovNetwork, flows: Ints) -> States:
    if (states := states_of(network, flows)) is None:
        raise NoExactLawError(f"flows share capacity in too many states (at most {MOST_STATES:,})")
    return states


def _reserved(network: MarkovNetwork, flow: int, spare: int) -> States:
    table, count = network.flows, network.count
    level, lower, upper = (int(each[flow]) for each in (table.level, table.lower, table.upper))
    return line(level, spare, lower, upper, (flow, count + flow, 2 * count))


def mean_bounds(network: MarkovNetwork, erlangs: Floats, work: float) -> tuple[float, float] | None:
    """Return proven bounds on the mean, for calls that share and have one route each.

    Until the first rejection the flows are independent, and a pool overfills when they are high.
    Such events are positively correlated, by Harris's inequality. So the network lasts at least as
    long as it would if the pools were independent, and no longer than any one pool from empty.

    Each flow starts with at most a Poisson number of calls, whose mean is its `erlangs`.
    """
    routes = network.routes
    one_each = (np.diff(routes.first_route) == 1).all()
    if not (network.leave and one_each and (routes.reserved == UNLIMITED).all()):
        return None
    # The starting calls are modelled as arrivals during one extra holding time, with no departures.
    holding, (lengths, rates, lead) = 1 / network.leave, network.timeline
    arriving = np.append(erlangs / holding, np.zeros(network.count + 1))
    timeline = Timeline(np.append(holding, lengths), np.vstack([arriving, rates]), lead + 1)
    try:
        filled, empty = (
            exact_law(_pools_apart(each), None, work / 2).law
            for each in (replace(network, timeline=timeline), network)
        )
    except NoExactLawError:
        return None
    if empty.never:
        return None
    return max(0.0, math.exp(filled.log_mean) - holding), math.exp(min(empty.log_means_of_parts))


def _pools_apart(network: MarkovNetwork) -> MarkovNetwork:
    """Return an empty network in which each pool has calls of its own: one flow for each size."""
    routes, members = network.routes, defaultdict(list)
    for flow in range(network.count):
        for draw in range(routes.first_draw[flow], routes.first_draw[flow + 1]):
            members[int(routes.pool[draw]), int(routes.units[draw])].append(flow)
    table = FlowTable.of([Flow("", "", size=units) for _, units in members])
    own = Routes(Route(flow, [pool]) for flow, (pool, _) in enumerate(members))
    pools = Pools(network.capacity, (), routes.hops, routes.hops, own, own.arrays.hops)
    apart = RouteTable.of(pools, np.ones(len(own), np.int64), table.size, 0.0)
    up = np.column_stack([network.up[:, flows].sum(axis=1) for flows in members.values()])
    rates = np.column_stack([up, np.zeros_like(up), network.timeline.rates[:, -1]])
    return MarkovNetwork(table, apart, network.timeline._replace(rates=rates), network.leave)


class Theory:
    """What can be worked out about a network from its start, without simulating it.

    Attributes:
        law: The exact one, unless `obstacle` says why there is none.
    """

    def __init__(self, scenario: Resolved, start: Start, budget: Budget) -> None:
        self._scenario, self._start, self._budget = scenario, start, budget
        self._state, self._network = state, network = start.state, start.network
        self.spare, self.varies = state.headroom(), not scenario.rates.constant
        self._chains = self._chains_at(state.table.level)
        at_start = None
        if network and start.is_fixed and self.spare is not None:
            at_start = Law(self._chains, self.spare)
        self.law: Distribution | None = None
        self._exact: Exact | None = None
        # The law places the first calls as if they arrived one by one. The engine does the same
        # only without alternate routes: with them, it fills all the planned routes first.
        in_order = start.has_calls and state.routing.is_planned_only
        reasons = {
            "the traffic model has no rates of increment and decrement": not network,
            "the policy can act before the first rejection": start.acts,
            "each replication has its own design or reservations": start.policy_differs,
            "the routes of the first calls depend on their random order": (
                start.calls_differ and not (in_order or start.policy_differs or start.acts)
            ),
        }
        self.obstacle = " and ".join(reason for reason, holds in reasons.items() if holds) or None
        if not self.obstacle and at_start and not self.varies:
            self.law = at_start
        elif not self.obstacle and network:
            try:
                before = list(start.before_measuring())
                self._exact = exact_law(network, self.spare, budget.work, before)
                self.law = self._exact.law
            except NoExactLawError as reason:
                self.obstacle = str(reason)
        self._known = self.law or at_start

    def log_approximate(self, sampled: Sampled) -> float:
        """Return the logarithm of the exponential's mean, or infinity if it has none.

        With no law and a random start, it is the mean of what the formula gives for each trial.
        """
        if self._known:
            return self._known.log_harmonic_mean
        logs = [
            Law(self._chains_at(trial.levels), trial.spare).log_harmonic_mean
            for trial in sampled.trials
            if trial.spare is not None and self._network
        ]
        if not logs or len(logs) < len(sampled.trials):
            return math.inf
        return float(np.logaddexp.reduce(logs)) - math.log(len(logs))

    def _chains_at(self, levels: Ints) -> tuple[Chain, ...]:
        scenario, now = self._scenario, self._start.trials.warmup
        return scenario.setting.traffic.chains(levels, scenario.demand.actual.at(now), now) or ()

    def flows_alone(self) -> list[tuple[float, Fit]]:
        """Return the logarithm of each flow's own mean, and its fit."""
        count, only_the_network = len(self._state.flows), "only the network is simulated"
        if self.law is None or self.spare is None:
            return [(math.inf, fit_of(None, math.inf, None, only_the_network))] * count
        pairs = list(zip(self._chains, self.spare.tolist(), strict=True))
        laws: list[Distribution] = [
            self._exact.law.of_part(index) if self._exact else Law([chain], [spare])
            for index, (chain, spare) in enumerate(pairs)
        ]
        warmup = self._start.trials.warmup
        each = replace(self._budget, work=self._budget.work / 2 / count)
        fits = []
        for index, law in enumerate(laws):
            found = Sampled(skipped=only_the_network)
            if not self.varies:
                found = sample_flow(*pairs[index], index, warmup, each)
            fits.append(fit_of(law, law.log_mean, found.sample, found.skipped))
        return list(zip((law.log_mean for law in laws), _holm_adjusted(fits), strict=True))

    def chances_of_being_first(self, sampled: Sampled) -> Floats | None:
        count = len(self._state.flows)
        if self.law and self.law.never:
            return None
        if self._exact:
            return self._exact.chances_of_being_first(count)
        if seen := sum(sampled.first[flow] for flow in range(count)):
            return np.array([sampled.first[flow] / seen for flow in range(count)])
        if sampled.chances is not None or not self.law or self.spare is None:
            return sampled.chances
        pairs = zip(self._chains, self.spare.tolist(), strict=True)
        log_mean = self.law.log_harmonic_mean
        return np.exp([log_mean - chain.log_mttr(spare)[-1] for chain, spare in pairs])

    def about(self, result: NetworkTtr) -> NetworkTtr:
        """Add the traffic's memory and, in place of an exact mean, any bounds."""
        if not (network := self._network):
            return result
        result = replace(result, memory=max(network.memory, network.timeline.period))
        if self.law or not self._start.is_markov:
            return result
        demand = self._scenario.demand.actual
        units = demand.peak() if self._start.trials.warmup else demand.at(0.0)
        if bounds := mean_bounds(network, units / network.flows.size, self._budget.work / 2.5):
            return replace(result, mttr_at_least=bounds[0], mttr_at_most=bounds[1])
        return result

    def hazard(self) -> HazardByPhase | None:
        if self._exact and self._network:
            return hazard_by_phase(self._network, self._exact.law, self._start.trials.warmup)
        return None

    def likely_pools(self, chances: Floats | None) -> list[LikelyPool]:
        if chances is None or not self._network or not self._start.is_markov:
            return []
        return likely_pools(self._state, self._network, chances)


def _holm_adjusted(fits: list[Fit]) -> list[Fit]:
    """Adjust the flows' p-values for the number of flows that were tested."""
    tests = {i: fit.sample for i, fit in enumerate(fits) if fit.sample and fit.sample.test}
    exponential = holm([each.p_exponential or 0.0 for each in tests.values()])
    exact = holm([each.p_exact or 0.0 for each in tests.values()])
    for index, p_exponential, p_exact in zip(list(tests), exponential, exact, strict=True):
        tests[index] = replace(tests[index], p_exponential=p_exponential, p_exact=p_exact)
    return [replace(fit, sample=tests.get(index, fit.sample)) for index, fit in enumerate(fits)]


_BINS, _MOST_POOLS = 48, 10


def likely_pools(state: NetworkState, network: MarkovNetwork, chances: Floats) -> list[LikelyPool]:
    """Share each flow's chance of being first among its pools, by how often each alone is full."""
    resources, routes = Resources(network), network.routes
    names = Pools.of(state.network, state.flows, state.configuration).names
    by_pool: dict[int, float] = defaultdict(float)
    for flow in np.flatnonzero(chances).tolist():
        planned = range(routes.first_route[flow], routes.first_overflow[flow])
        full = {r: x for route in planned for r, x in resources.in_the_way(route, flow).items()}
        weights = {r: np.exp(-resources.rarity(r)[x]) for r, x in full.items() if r < len(names)}
        for pool, weight in weights.items():
            by_pool[pool] += float(chances[flow] * weight / sum(weights.values()))
    likeliest = sorted(by_pool, key=by_pool.__getitem__, reverse=True)[:_MOST_POOLS]
    return [LikelyPool(names[pool], by_pool[pool]) for pool in likeliest]


def hazard_by_phase(network: MarkovNetwork, law: SteppedLaw, warmup: float) -> HazardByPhase | None:
    """Return the hazard over one cycle of the rates, with its phase counted from time zero."""
    if not network.timeline.period or law.never:
        return None
    period = network.timeline.period
    rates = np.roll(law.hazard_by_phase(_BINS), round(warmup / period * _BINS))
    return HazardByPhase(period, list(map(finite, rates)))
