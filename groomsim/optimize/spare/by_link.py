"""The allocators that work one link at a time: Huang's sections 3.4.2 and 3.5.4."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import UNLIMITED, Ints
from groomsim.model.errors import warn
from groomsim.optimize.spare.continuous import continuous_optimum
from groomsim.optimize.spare.optimum import GAP, maximise_mttr
from groomsim.optimize.spare.problem import (
    Component,
    Components,
    SpareProblem,
    law_of,
    require_single_links,
)


@dataclass
class _Claim:
    """One component's part of one link."""

    index: int
    component: Component
    units: int
    held: int
    """The spare requests that it had before this round. It never gives those up."""
    spare: int
    weight: float = 1.0

    @property
    def gain(self) -> float:
        """The logarithm of what one more request saves, for each unit of the link."""
        if self.spare == self.component.most:
            return -math.inf
        return self._saving(self.spare)

    def loss(self, spare: int) -> float:
        """Return the `gain` of the last of `spare` requests, with the upper bound counted."""
        if self.component.log_rate(spare) == -math.inf:
            return self.component.log_rate(spare - 1) - math.log(self.units * self.weight)
        return self._saving(spare - 1)

    def _saving(self, spare: int) -> float:
        return float(self.component.log_gains[spare]) - math.log(self.units * self.weight)


class _Link:
    """One pool's spare while it is being shared out, on top of what is `held`."""

    def __init__(
        self, components: Components, pool: int, held: Ints, room: Ints, *, weighted: bool = False
    ) -> None:
        self.claims, self.room = list[_Claim](), int(room[pool])
        for index, units in zip(*components.members(pool), strict=True):
            component, spare = components.all[index], int(held[index])
            weight = component.links if weighted else 1
            self.claims.append(_Claim(index, component, units, spare, spare, weight))

    def give(self, claim: _Claim, requests: int) -> None:
        claim.spare += requests
        self.room -= requests * claim.units

    def fill(self) -> None:
        """Alloc-1-link: each unit in turn goes where it lowers the rejection rate most."""
        queue = [(-claim.gain, place) for place, claim in enumerate(self.claims)]
        heapq.heapify(queue)
        while queue and self.room:
            place = heapq.heappop(queue)[1]
            claim = self.claims[place]
            if claim.spare < claim.component.most and claim.units <= self.room:
                self.give(claim, 1)
                heapq.heappush(queue, (-claim.gain, place))

    def reach_bounds(self) -> None:
        """The thesis's last pass: take a flow to its upper bound, if the others lose less."""
        moved = False
        for claim in self.claims:
            if claim.component.can_be_safe and claim.spare < claim.component.most:
                before, room, rate = [c.spare for c in self.claims], self.room, self._log_rate()
                self.give(claim, claim.component.most - claim.spare)
                while self.room < 0 and (
                    donors := [c for c in self.claims if c is not claim and c.spare > c.held]
                ):
                    self.give(min(donors, key=lambda c: c.loss(c.spare)), -1)
                if self.room < 0 or self._log_rate() >= rate:
                    self.room = room
                    for each, spare in zip(self.claims, before, strict=True):
                        each.spare = spare
                else:
                    moved = True
        if moved:  # a flow that left its bound again may hold units that others need more
            for claim in self.claims:
                if claim.component.log_rate(claim.spare) > -math.inf:
                    self.give(claim, claim.held - claim.spare)
            self.fill()

    def _log_rate(self) -> float:
        rates = [c.component.log_rate(c.spare) - math.log(c.weight) for c in self.claims]
        return float(np.logaddexp.reduce(rates))


def one_link(problem: SpareProblem) -> Ints:
    """Run Alloc-1-link on each lightpath. It is optimal for unit requests and convex rates."""
    require_single_links(problem, "one-link")
    components = Components(problem)
    return _checked(components, _least_along_routes(components, components.nothing()), "one-link")


def a1(problem: SpareProblem) -> Ints:
    """Run algorithm A1: round the continuous optimum down, fill up, then exchange single units."""
    require_single_links(problem, "a1")
    components = Components(problem)
    real, spare = continuous_optimum(components).spare, components.nothing()
    floor, ceiling = np.floor(real), np.ceil(real)
    for pool in range(len(problem.room)):
        link = _Link(components, pool, spare, problem.room)
        for claim in link.claims:
            link.give(claim, int(floor[claim.index]))
        link.fill()
        if all(claim.spare <= ceiling[claim.index] for claim in link.claims):
            while _exchange(link, [c for c in link.claims if c.spare <= floor[c.index]], floor):
                pass
        link.reach_bounds()
        for claim in link.claims:
            spare[claim.index] = claim.spare
    return _checked(components, spare, "a1")


def _checked(components: Components, spare: Ints, rule: str) -> Ints:
    """Return the answer. Outside the thesis's proof, warn if it misses the optimum."""
    problem, units = components.problem, components.answer(spare)
    proven = (
        (problem.route_sizes == 1).all()
        and len(set(problem.route_flows.tolist())) == len(problem.routes)
        and not any(
            each.can_be_safe or each.chain.leave or each.chain.level < each.chain.lower
            for each in components.all
        )
    )
    if not proven:
        found, best = (law_of(problem, each) for each in (units, maximise_mttr(problem).units))
        if found.log_harmonic_mean < best.log_harmonic_mean - GAP:
            warn(
                f'spare = "{rule}" missed the optimum. Its proof needs constant rates, requests of '
                'one unit, one route and no upper bound within reach. spare = "mttr" needs none.'
            )
    return units


def _exchange(link: _Link, unraised: list[_Claim], floor: np.ndarray) -> bool:
    """Take steps 5 and 6 of A1. Return whether a unit moved."""
    donor = min((c for c in unraised if c.spare), key=lambda c: c.loss(c.spare), default=None)
    if donor is None:
        return False
    # A taker of another size would make this a knapsack, which A1 is not.
    takers = [
        c
        for c in unraised
        if c.spare == floor[c.index] and c is not donor and c.units == donor.units
    ]
    taker = max(takers, key=lambda c: c.gain, default=None)
    if taker is None or donor.loss(donor.spare) >= taker.gain:
        return False
    link.give(donor, -1)
    link.give(taker, 1)
    return True


def greedy_by_link(problem: SpareProblem) -> Ints:
    """Run GA: a flow of several links gets the least that they offer, and the others the rest."""
    components = Components(problem, link_by_link=True)
    several = np.array([component.links > 1 for component in components.all], bool)
    spare = _least_along_routes(components, components.nothing()) * several
    return components.answer(_least_along_routes(components, spare, among=~several))


def iterated_by_link(problem: SpareProblem, *, weighted: bool = False) -> Ints:
    """Run IA: each flow keeps the least that its links offer, and competes again for what is left.

    A flow drops out once a link of its route is full, or it would go on winning units that it
    cannot use.

    If `weighted`, run WIA, which divides a flow's gains by the lightpaths that it crosses.
    """
    components = Components(problem, link_by_link=True)
    spare, draws = components.nothing(), [*map(components.draws, range(len(components.all)))]
    while True:
        room = components.room_after(spare)
        unblocked = np.array([(units <= room[pools]).all() for pools, units in draws], bool)
        more = _least_along_routes(components, spare, among=unblocked, weighted=weighted)
        if (more == spare).all():
            return components.answer(spare)
        spare = more


def _least_along_routes(
    components: Components, held: Ints, *, among: np.ndarray | None = None, weighted: bool = False
) -> Ints:
    """Run Alloc-1-link on each pool, on top of `held`. A component takes its smallest share."""
    among = np.ones(len(held), bool) if among is None else among
    room, least = components.room_after(held), np.where(among, UNLIMITED, held)
    for pool in range(len(room)):
        link = _Link(components, pool, held, room, weighted=weighted)
        link.claims = [claim for claim in link.claims if among[claim.index]]
        link.fill()
        link.reach_bounds()
        for claim in link.claims:
            least[claim.index] = min(least[claim.index], claim.spare)
    return least
