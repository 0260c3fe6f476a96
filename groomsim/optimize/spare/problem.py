"""The problem that a spare rule solves, and a greedy solution that adds one request at a time.

`Components` poses the same problem as the thesis does, with one route for each traffic component.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from groomsim.compiled import compiled
from groomsim.model.arrays import Bools, Floats, Ints, ints, offsets
from groomsim.model.configuration import Route
from groomsim.model.demand import Flow
from groomsim.model.errors import InputError
from groomsim.model.units import duration
from groomsim.theory.chain import Chain
from groomsim.theory.law import Law

_MOST_TABULATED = 20_000_000


@dataclass(frozen=True, eq=False)
class SpareProblem:
    """What is left in each pool, and the routes that could use it.

    A pool is a lightpath, in the configuration's order, or after those a router with a limit.
    An answer is the units to reserve for each route, above what it carries now.

    Examples:
        >>> import groomsim
        >>> class Rule:
        ...     def allocate(self, problem):
        ...         print(problem.levels.tolist(), problem.room.tolist())
        >>> _ = groomsim.plan(groomsim.load("ttr-holds", {"policies.mttr.spare": Rule}))
        [1, 0, 2, 1] [22, 24, 21, 24]
    """

    flows: tuple[Flow, ...]
    """The traffic's flows."""
    routes: tuple[Route, ...]
    """The routes of the configuration in place, sorted by flow."""
    draws: tuple[dict[int, int], ...]
    """For each route, the units that one unit on it takes from each pool."""
    room: Ints
    """The free units in each pool."""
    levels: Ints
    """The units that each flow has now."""
    demand: Floats
    """The mean units that each flow is expected to offer."""
    chains: tuple[Chain, ...] | None
    """How each flow's level moves, or None if the traffic model has no such law."""
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    """Random numbers for the rule. They follow the seed, and leave the traffic alone."""
    time_unit: str = "h"
    """The unit of time of the chains' rates."""

    def time(self, length: float | str) -> float:
        """Return a length of time such as "10 min", in the time unit of the chains' rates."""
        return duration(length, self.time_unit)

    @cached_property
    def route_flows(self) -> Ints:
        """The index of each route's flow."""
        return ints(route.flow for route in self.routes)

    @cached_property
    def route_sizes(self) -> Ints:
        """The units in one request on each route."""
        return ints(self.flows[route.flow].size for route in self.routes)

    @cached_property
    def usage(self) -> sparse.csc_array:
        """The units that one request on each route (column) takes from each pool (row)."""
        entries = [
            (pool, route, units * size)
            for route, (draws, size) in enumerate(zip(self.draws, self.route_sizes, strict=True))
            for pool, units in draws.items()
        ]
        pools, routes, units = np.array(entries, np.int64).reshape(-1, 3).T
        return sparse.csc_array((units, (pools, routes)), (len(self.room), len(self.routes)))

    @cached_property
    def most_by_route(self) -> Ints:
        """The spare requests that each route could have if it were alone."""
        alone = ints(min(self.room[pool] // n for pool, n in draws.items()) for draws in self.draws)
        most = alone // self.route_sizes
        if most.sum() > _MOST_TABULATED:
            raise InputError(
                f"the flows have {most.sum():.2g} amounts of spare to choose from, and the limit "
                f"is {_MOST_TABULATED:.0e}. Use a larger unit, so that network.capacity is smaller."
            )
        return most

    @cached_property
    def most_by_flow(self) -> Ints:
        """The spare requests that each flow could have if it were alone, or somewhat more."""
        return self.by_flow(self.most_by_route)

    def by_flow(self, by_route: Ints) -> Ints:
        """Return each flow's sum of a value by route."""
        return np.bincount(self.route_flows, by_route, len(self.flows)).astype(np.int64)

    def required_chains(self) -> tuple[Chain, ...]:
        """Return `chains`, or raise an `InputError` if the traffic has none."""
        if self.chains is None:
            raise InputError(
                "this spare rule needs rates of increment and decrement, and the traffic model "
                'has none. Use model = "tracking" with no holding_law, node_limit or '
                'random_steps, or use spare = "shared".'
            )
        return self.chains


def log_rates(problem: SpareProblem) -> list[Floats]:
    """Return, for each flow, the logarithm of 1/MTTR with 0, 1, ... spare requests."""
    pairs = zip(problem.required_chains(), problem.most_by_flow, strict=True)
    return [-chain.log_mttr(most) for chain, most in pairs]


def law_of(problem: SpareProblem, units: Ints) -> Law:
    """Return the law of the time to the first rejection, given an answer."""
    return Law(problem.required_chains(), problem.by_flow(units // problem.route_sizes))


def log_gains(log_costs: Floats) -> Floats:
    """Return the logarithm of what each further request of spare saves: -inf for nothing."""
    before, after = log_costs[:-1], log_costs[1:]
    gains = np.full(len(before), -np.inf)
    falls = after < before
    gains[falls] = before[falls] + np.log(-np.expm1(after[falls] - before[falls]))
    return gains


class Greedy:
    """Tops up allocations. Each flow has a priority for each further request that it would take."""

    def __init__(self, problem: SpareProblem, priorities: Sequence[Floats]) -> None:
        # A flow's requests must come in order, also where its costs are not convex.
        in_order = np.concatenate([np.minimum.accumulate(table) for table in priorities])
        ranking = np.argsort(-in_order, kind="stable")
        lengths = [len(table) for table in priorities]
        flows = np.repeat(np.arange(len(lengths)), lengths)
        steps = np.arange(len(flows)) - offsets(lengths)[flows]
        self._problem, self._flows, self._steps = problem, flows[ranking], steps[ranking]
        self._routes = np.argsort(problem.route_flows, kind="stable")
        self._first_route = offsets(problem.by_flow(np.ones_like(self._routes)))

    @classmethod
    def for_costs(cls, problem: SpareProblem, log_costs: Sequence[Floats]) -> "Greedy":
        """Rank by what each request saves, for as long as anything is left to save."""
        gains, firsts = log_gains(np.concatenate(log_costs)), offsets(map(len, log_costs)).tolist()
        useful = (np.count_nonzero(table > table[-1]) for table in log_costs)
        return cls(problem, [gains[at : at + n] for at, n in zip(firsts, useful, strict=False)])

    def topped_up(self, spare: Ints) -> Ints:
        """Return a feasible allocation of requests to routes, with all that still fits added."""
        problem, usage = self._problem, self._problem.usage
        spare = spare.copy()
        _top_up(
            (self._flows, self._steps),
            (self._first_route, self._routes),
            (usage.indptr.astype(np.int64), usage.indices.astype(np.int64), usage.data),
            problem.room - usage @ spare,
            problem.by_flow(spare),
            spare,
        )
        return spare


@compiled
def _top_up(
    ranking: tuple[Ints, Ints],
    routes_by_flow: tuple[Ints, Ints],
    usage: tuple[Ints, Ints, Ints],
    room: Ints,
    held: Ints,
    spare: Ints,
) -> None:
    flows, steps = ranking
    first_route, routes = routes_by_flow
    first_pool, pools, units = usage
    for rank in range(len(flows)):
        flow = flows[rank]
        if held[flow] != steps[rank]:
            continue
        for route in routes[first_route[flow] : first_route[flow + 1]]:
            entries = range(first_pool[route], first_pool[route + 1])
            for entry in entries:
                if room[pools[entry]] < units[entry]:
                    break
            else:
                for entry in entries:
                    room[pools[entry]] -= units[entry]
                spare[route] += 1
                held[flow] += 1
                break


def in_proportion(problem: SpareProblem, weights: Floats) -> Ints:
    """Let all flows' spare units grow together, each by its weight, until its route is full.

    This is weighted max-min fairness. No flow passes its upper bound.
    """
    priorities = []
    for flow, weight, level, most in zip(
        problem.flows, weights, problem.levels, problem.most_by_flow, strict=True
    ):
        wanted = most if flow.upper is None else min(most, flow.upper - level)
        priorities.append(weight / flow.size / (np.arange(wanted if weight else 0) + 0.5))
    nothing = np.zeros(len(problem.routes), np.int64)
    return Greedy(problem, priorities).topped_up(nothing) * problem.route_sizes


@dataclass(frozen=True, eq=False)
class Component:
    """A flow that has a route and can be rejected. Its spare is counted in requests."""

    route: int
    links: int
    """The lightpaths that it crosses."""
    chain: Chain
    """The flow's chain without its upper bound, since the bound makes the rates non-convex."""
    most: int
    """The spare requests that it could use if no other flow wanted any."""
    can_be_safe: bool
    """Whether `most` takes it to its upper bound, where it is never rejected."""
    elsewhere: int = 0
    """The spare that a split flow is sure of on its other routes."""

    @cached_property
    def log_rates(self) -> Floats:
        """log 1/MTTR by spare, to one past `most`, as if there were no upper bound."""
        return -self.chain.log_mttr(self.elsewhere + self.most + 1)[self.elsewhere :]

    @cached_property
    def log_gains(self) -> Floats:
        return log_gains(self.log_rates)

    def log_rate(self, spare: int) -> float:
        """The true rate, which is zero at the upper bound."""
        return -np.inf if self.can_be_safe and spare == self.most else float(self.log_rates[spare])


class Components:
    """The flows that compete for spare, each on one route.

    A flow with several routes takes all the spare of those that it shares with no other flow, and
    competes on the roomiest of the rest. `answer` then gives it whatever is left on its routes.
    `link_by_link` is for rules in which a flow competes on each link as if it crossed no other.
    """

    def __init__(self, problem: SpareProblem, *, link_by_link: bool = False) -> None:
        self.problem, chains = problem, problem.required_chains()
        most, shared = problem.most_by_route, _is_shared(problem)
        by_merit = np.lexsort((-most, ~shared))
        flows, firsts = np.unique(problem.route_flows[by_merit], return_index=True)
        own = most * ~shared
        own[by_merit[firsts]] = 0
        elsewhere = problem.by_flow(own).tolist()
        self.all = [
            _component(problem, route, chains[flow], elsewhere[flow], link_by_link)
            for flow, route in zip(flows.tolist(), by_merit[firsts].tolist(), strict=True)
            if (most[route] or link_by_link) and chains[flow].can_be_rejected(elsewhere[flow])
        ]
        self.routes = ints(component.route for component in self.all)
        self.usage = problem.usage[:, self.routes]
        """The units that one request of each component (column) takes from each pool (row)."""
        self.by_pool = sparse.csr_array(self.usage)

    def members(self, pool: int) -> tuple[list[int], list[int]]:
        """The components that draw on a pool, and the units in a request of each."""
        entries = slice(*self.by_pool.indptr[pool : pool + 2])
        return self.by_pool.indices[entries].tolist(), self.by_pool.data[entries].tolist()

    def draws(self, index: int) -> tuple[Ints, Ints]:
        """The pools of a component, and the units that a request takes from each."""
        entries = slice(*self.usage.indptr[index : index + 2])
        return self.usage.indices[entries], self.usage.data[entries]

    def nothing(self) -> Ints:
        return np.zeros(len(self.all), np.int64)

    def room_after(self, spare: Ints) -> Ints:
        return np.asarray(self.problem.room - self.usage @ spare)

    def answer(self, spare: Ints) -> Ints:
        """Units by route, from requests by component. Split flows take what is left, greedily."""
        problem, requests = self.problem, np.zeros(len(self.problem.routes), np.int64)
        requests[self.routes] = spare
        if (split := problem.by_flow(np.ones_like(requests)) > 1).any():
            tables = zip(log_rates(problem), split, strict=True)
            wanted = [rates if is_split else rates[:1] for rates, is_split in tables]
            requests = Greedy.for_costs(problem, wanted).topped_up(requests)
        return requests * problem.route_sizes


def _is_shared(problem: SpareProblem) -> Bools:
    """By route: whether another draws on one of its pools."""
    users = Counter(pool for draws in problem.draws for pool in draws)
    return np.array([any(users[pool] > 1 for pool in draws) for draws in problem.draws], bool)


def _component(
    problem: SpareProblem, route: int, chain: Chain, elsewhere: int, link_by_link: bool
) -> Component:
    most, lightpaths = int(problem.most_by_route[route]), list(problem.routes[route].lightpaths)
    if link_by_link:
        most = int(problem.room[lightpaths].max() // problem.route_sizes[route])
    to_bound = most + 1 if chain.upper is None else chain.upper - chain.level - elsewhere
    links = len(lightpaths)
    return Component(
        route, links, replace(chain, upper=None), min(most, to_bound), to_bound <= most, elsewhere
    )


def require_single_links(problem: SpareProblem, rule: str) -> None:
    for route, draws in zip(problem.routes, problem.draws, strict=True):
        if len(draws) > 1:
            hops = len(route.lightpaths)
            crossed = f"{hops} lightpaths" if hops > 1 else "a router with a limit as well"
            raise InputError(
                f'spare = "{rule}" is for flows that cross one lightpath, and flow {route.flow} '
                f'({problem.flows[route.flow]}) crosses {crossed}. Use spare = "mttr", which is '
                "optimal on any network."
            )
