"""The procedure of section IV-C: the core offers pipes, and the clients reply with cuts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats, Ints, offsets
from groomsim.model.configuration import DoesNotFitError
from groomsim.optimize.benders.core import Core, Offer
from groomsim.optimize.benders.problem import BendersSettings
from groomsim.optimize.benders.protocol import Lessee, Reply

_LEVEL = 0.6  # how far from the best surplus towards the promise a stabilised offer aims
_STAY = 0.3  # keep the wavelengths while they promise this part of the gap
_SLACK = 0.2  # the part of the gap that a stabilised integer program may leave unsolved
_FIRST_PIPE = 0.5  # wavelengths
_FIRST_TRIAL, _LEAST_TRIAL = 0.05, 1e-7  # wavelengths


@dataclass(frozen=True, eq=False)
class Agreement:
    offer: Offer
    """The best that was made."""
    bounds: list[tuple[float, float]]
    """The lower and the upper, after each iteration."""
    converged: bool


class Exchange:
    def __init__(
        self, core: Core, clients: Sequence[Lessee], settings: BendersSettings, capacity: int
    ) -> None:
        self._core, self._clients, self._settings = core, clients, settings
        self._plain, self._capacity = settings.method == "plain", capacity
        starts = offsets([len(client.pairs) for client in clients])
        self._pipes: list[Ints] = np.split(np.arange(starts[-1]), starts[1:-1])
        self._trials = np.full(starts[-1], _FIRST_TRIAL * capacity)
        self._ceilings: dict[int, float] = {}

    def run(self) -> Agreement:
        core, gap = self._core, self._settings.gap
        self._start()
        best, lower, upper, exact = None, -math.inf, math.inf, False
        offer: Offer | None = None
        bounds: list[tuple[float, float]] = []
        while True:
            # An integer program is dear, so wavelengths are kept while they still promise much.
            offer = core.refit(offer.point) if offer and best and not self._plain else None
            if not offer or offer.promise - lower < _STAY * (upper - lower) + self._enough(upper):
                slack = _SLACK * (upper - lower) if best and not self._plain else 0.0
                offer, bound = core.best(gap / 4, slack, best)
                upper = max(lower, min(upper, bound))
            bounds.append((lower, upper))
            converged = best is not None and upper - lower <= self._enough(upper)
            if converged or offer is None or len(bounds) >= self._settings.iterations:
                if best is None:
                    raise DoesNotFitError(
                        "no pipes were found that carry all the demand. Raise wavelengths, "
                        "transceivers or paths, allow more splitting, or lower the demand."
                        if offer is None
                        else f"no pipes carry all the demand after {len(bounds)} iterations. "
                        "Allow more."
                    )
                return Agreement(best, bounds, converged)
            if len(bounds) == 1:
                offer = core.even(_FIRST_PIPE * self._capacity) or offer
            elif best and not self._plain and not exact and len(best.sizes):
                offer = core.nearest(offer, best.sizes, lower + _LEVEL * (offer.promise - lower))
            surplus = self._propose(offer) - offer.cost
            # Where the cuts proved exact, as with a linear utility, caution only loses time.
            exact = surplus >= offer.promise - 1e-7 * core.money
            if surplus > lower:
                best, lower = offer, surplus

    def _enough(self, upper: float) -> float:
        return self._settings.gap * abs(upper) + 1e-7 * self._core.money

    def _start(self) -> None:
        """As in section III-D, the first cut is made at pipes as large as could ever be."""
        largest = self._core.largest
        replies = self._ask(largest)
        if not all(reply.feasible for reply in replies):
            raise DoesNotFitError(
                "a client cannot carry all its demand, even with the largest pipes. Raise the "
                "capacities of its links, wavelengths or routes, or lower the demand."
            )
        self._core.choose_money(sum(abs(reply.value) for reply in replies))
        for utility, pipes, reply in self._grouped(replies):
            costs = np.where(largest[pipes] > 0, reply.shadow_costs, 0)
            self._core.cut(utility, pipes, reply.net_value, costs)
            self._ceilings[utility] = reply.net_value + float(costs @ largest[pipes])

    def _ask(self, sizes: Floats) -> list[Reply]:
        return [c.reply(sizes[pipes]) for c, pipes in zip(self._clients, self._pipes, strict=True)]

    def _grouped(self, replies: list[Reply]) -> list[tuple[int, Ints, Reply]]:
        """A cut for each client, or the paper's one cut, which is their sum."""
        if not self._plain:
            return list(zip(range(len(replies)), self._pipes, replies, strict=True))
        total = Reply(
            sum(reply.value for reply in replies),
            sum(reply.net_value for reply in replies),
            np.concatenate([reply.shadow_costs for reply in replies]),
        )
        return [(0, np.concatenate(self._pipes), total)]

    def _propose(self, offer: Offer) -> float:
        """Send the offer and take in the cuts. Returns the clients' total utility."""
        replies = self._ask(offer.sizes)
        for pipes, reply in zip(self._pipes, replies, strict=True):
            if not reply.feasible:
                self._core.require(pipes, reply.net_value, reply.shadow_costs)
        priceless = np.isinf(np.concatenate([reply.shadow_costs for reply in replies]))
        trials = replies
        if priceless.any():  # a cut needs finite slopes, so ask what small pipes would be worth
            trials = self._ask(np.where(priceless, self._trials, offer.sizes))
        for utility, pipes, reply in self._grouped(trials):
            if reply.feasible:
                self._core.cut(utility, pipes, reply.net_value, reply.shadow_costs)
        for utility, pipes, reply in self._grouped(replies):
            if priceless[pipes].any():
                self._cut_at_empty_pipes(offer, utility, pipes, reply)
        return sum(reply.value for reply in replies)

    def _cut_at_empty_pipes(self, offer: Offer, utility: int, pipes: Ints, reply: Reply) -> None:
        """No tangent is exact at an infinite slope. This cut is, until a dark link is lit."""
        priceless = np.isinf(reply.shadow_costs)
        empty = pipes[priceless]
        if (dark := self._core.darkness(offer, empty)) is None:
            self._trials[empty] = np.maximum(self._trials[empty] / 2, _LEAST_TRIAL * self._capacity)
            return
        costs, rest = np.where(priceless, 0, reply.shadow_costs), self._ceilings[utility]
        self._core.cut(utility, pipes, reply.net_value, costs, dark, max(0, rest - reply.net_value))
