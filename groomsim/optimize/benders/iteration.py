"""The iteration of section IV-C: the master sizes the pipes, and the clients return cuts."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from groomsim.model.arrays import Floats, Ints, offsets
from groomsim.model.configuration import DoesNotFitError
from groomsim.optimize.benders.clients import Cut, DataNetwork
from groomsim.optimize.benders.master import Master, Provisioning
from groomsim.optimize.benders.problem import BendersSettings

_LEVEL = 0.6  # a stabilised step aims this far from the best surplus towards the estimate
_KEEP = 0.3  # keep the wavelengths while their estimate would close this part of the gap
_SLACK = 0.2  # the part of the gap that a stabilised integer program may leave unsolved
_FIRST_PIPE = 0.5  # the size of every pipe in the first iteration, in wavelengths
_FIRST_TRIAL, _LEAST_TRIAL = 0.05, 1e-7  # sizes tried in place of an empty pipe, in wavelengths


class Decomposition:
    """Generalised Benders decomposition, plain or stabilised by a level method."""

    def __init__(
        self,
        master: Master,
        clients: Sequence[DataNetwork],
        settings: BendersSettings,
        capacity: int,
    ) -> None:
        self._master, self._clients, self._settings = master, clients, settings
        self._plain, self._capacity = settings.method == "plain", capacity
        starts = offsets([len(client.pairs) for client in clients])
        self._pipes: list[Ints] = np.split(np.arange(starts[-1]), starts[1:-1])
        self._trials = np.full(starts[-1], _FIRST_TRIAL * capacity)
        self._ceilings: dict[int, float] = {}

    def run(self) -> tuple[Provisioning, list[tuple[float, float]], bool]:
        """Return the best provisioning, each iteration's two bounds, and whether they met."""
        master, gap = self._master, self._settings.gap
        self._add_first_cuts()
        best, lower, upper, exact = None, -math.inf, math.inf, False
        current: Provisioning | None = None
        bounds: list[tuple[float, float]] = []
        while True:
            # An integer program is slow, so the wavelengths are kept while they can gain much.
            current = master.refit(current.point) if current and best and not self._plain else None
            worth_keeping = _KEEP * (upper - lower) + self._tolerance(upper)
            if not current or current.estimate - lower < worth_keeping:
                slack = _SLACK * (upper - lower) if best and not self._plain else 0.0
                current, bound = master.best(gap / 4, slack, best)
                upper = max(lower, min(upper, bound))
            bounds.append((lower, upper))
            converged = best is not None and upper - lower <= self._tolerance(upper)
            if converged or current is None or len(bounds) >= self._settings.iterations:
                if best is None:
                    raise DoesNotFitError(
                        "no pipes were found that carry all the demand. Raise wavelengths, "
                        "transceivers or paths, allow more splitting, or lower the demand."
                        if current is None
                        else f"no pipes carry all the demand after {len(bounds)} iterations. "
                        "Allow more."
                    )
                return best, bounds, converged
            if len(bounds) == 1:
                current = master.with_equal_pipes(_FIRST_PIPE * self._capacity) or current
            elif best and not self._plain and not exact and len(best.sizes):
                level = lower + _LEVEL * (current.estimate - lower)
                current = master.nearest(current, best.sizes, level)
            surplus = self._evaluate(current) - current.cost
            # Where the cuts proved exact, as with a linear utility, short steps only lose time.
            exact = surplus >= current.estimate - 1e-7 * master.cost_unit
            if surplus > lower:
                best, lower = current, surplus

    def _tolerance(self, upper: float) -> float:
        return self._settings.gap * abs(upper) + 1e-7 * self._master.cost_unit

    def _add_first_cuts(self) -> None:
        """Cut at the largest pipes that there could be, as in section III-D."""
        largest = self._master.largest
        cuts = self._cuts_at(largest)
        if not all(cut.feasible for cut in cuts):
            raise DoesNotFitError(
                "a client cannot carry all its demand, even with the largest pipes. Raise the "
                "capacities of its links, wavelengths or routes, or lower the demand."
            )
        self._master.choose_cost_unit(sum(abs(cut.value) for cut in cuts))
        for utility, pipes, cut in self._grouped(cuts):
            costs = np.where(largest[pipes] > 0, cut.shadow_costs, 0)
            self._master.add_cut(utility, pipes, replace(cut, shadow_costs=costs))
            self._ceilings[utility] = cut.net_value + float(costs @ largest[pipes])

    def _cuts_at(self, sizes: Floats) -> list[Cut]:
        return [c.cut(sizes[pipes]) for c, pipes in zip(self._clients, self._pipes, strict=True)]

    def _grouped(self, cuts: list[Cut]) -> list[tuple[int, Ints, Cut]]:
        """Return each utility with its pipes and cut. The plain method has one, their sum."""
        if not self._plain:
            return list(zip(range(len(cuts)), self._pipes, cuts, strict=True))
        total = Cut(
            sum(cut.value for cut in cuts),
            sum(cut.net_value for cut in cuts),
            np.concatenate([cut.shadow_costs for cut in cuts]),
        )
        return [(0, np.concatenate(self._pipes), total)]

    def _evaluate(self, current: Provisioning) -> float:
        """Add the clients' cuts at these pipe sizes, and return their total utility."""
        cuts = self._cuts_at(current.sizes)
        for pipes, cut in zip(self._pipes, cuts, strict=True):
            if not cut.feasible:
                self._master.add_feasibility_cut(pipes, cut)
        infinite = np.isinf(np.concatenate([cut.shadow_costs for cut in cuts]))
        trials = cuts
        if infinite.any():  # a cut needs finite slopes, so take it at small pipes instead
            trials = self._cuts_at(np.where(infinite, self._trials, current.sizes))
        for utility, pipes, cut in self._grouped(trials):
            if cut.feasible:
                self._master.add_cut(utility, pipes, cut)
        for utility, pipes, cut in self._grouped(cuts):
            if infinite[pipes].any():
                self._cut_at_empty_pipes(current, utility, pipes, cut)
        return sum(cut.value for cut in cuts)

    def _cut_at_empty_pipes(
        self, current: Provisioning, utility: int, pipes: Ints, cut: Cut
    ) -> None:
        """Add a cut that is exact until a link is lit. At an infinite slope, no tangent is."""
        infinite = np.isinf(cut.shadow_costs)
        empty = pipes[infinite]
        if (unlit := self._master.unlit_links(current.wavelengths, empty)) is None:
            self._trials[empty] = np.maximum(self._trials[empty] / 2, _LEAST_TRIAL * self._capacity)
            return
        cut = replace(cut, shadow_costs=np.where(infinite, 0, cut.shadow_costs))
        slack = max(0, self._ceilings[utility] - cut.net_value)
        self._master.add_cut(utility, pipes, cut, unlit, slack)
