"""A spare problem as the thesis poses it, with one route for each traffic component."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from groomsim.model.arrays import Bools, Floats, Ints, ints
from groomsim.model.errors import InputError
from groomsim.optimize.spare.problem import Greedy, SpareProblem, log_gains, log_rates
from groomsim.theory.chain import Chain


@dataclass(frozen=True, eq=False)
class Component:
    """A flow that has a route and can be rejected. Its spare is counted in requests."""

    route: int
    links: int
    """The lightpaths that it crosses."""
    chain: Chain
    """Without its upper bound, which would break convexity."""
    most: int
    """What it could use if it were alone."""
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
    """A flow that is split competes on one route, and `answer` adds to it.

    It counts on the routes that it has to itself, and competes on the roomiest of the others.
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
