"""An online policy through failures and repairs, under either engine."""

import math
from collections.abc import Collection, Iterable
from typing import Protocol

import numpy as np

from groomsim.engine.context import Context
from groomsim.engine.failures.availability import Availability
from groomsim.engine.failures.processes import FailureProcesses
from groomsim.engine.online.paths import FibrePaths, Pair
from groomsim.engine.tallies import Tallies
from groomsim.model.arrays import Bools, ints
from groomsim.model.failures import Down
from groomsim.model.units import snap
from groomsim.optimize.recovery.switching import Lit, Switching
from groomsim.traffic.outages import Failures


class OnlineLit(Lit, Protocol):
    """An engine's lightpaths and calls. Lightpaths are numbered in the order they were set up."""

    def flows_on(self, numbers: Collection[int]) -> Iterable[int]:
        """Return the flows that have a call on any of these lightpaths."""

    def set_dark(self, numbers: Collection[int]) -> None:
        """Let just these carry nothing. Their calls, the oldest first, move or are dropped."""


class OnlineFailures:
    """Keeps the candidate paths, the lightpaths and the calls in line with what is down.

    Where all the candidates of a pair are cut, any kind of recovery gives it new ones in what is
    left of the network: at once, or after the delay of a restoration.
    """

    def __init__(
        self,
        context: Context,
        failures: Failures,
        paths: FibrePaths,
        lit: OnlineLit,
        switching: Switching,
        permanent: int,
        availability: Availability,
        tallies: Tallies,
    ) -> None:
        self._clock, self._paths, self._lit, self._switching = context.clock, paths, lit, switching
        self._availability, self._nodes = availability, len(paths.network.nodes)
        self._permanent = [self._pairs_of(*lit.path(number)) for number in range(permanent)]
        self._flows = ints(self._pairs_of(f.source, f.target)[0] for f in context.setting.flows)
        self._sizes = ints(flow.size for flow in context.setting.flows)
        self._due: dict[Pair, float] = {}  # of the pairs whose usual candidates are all cut
        self._processes = FailureProcesses(context, failures, tallies, self._react)
        availability.note(self._has_route(), 0.0)
        self._follow(self._processes.down, -math.inf)  # so that any delay has passed
        self._react(self._processes.down)

    def _react(self, down: Down) -> None:
        now, hit = self._clock.now, np.zeros(len(self._flows), bool)
        hit[list(self._lit.flows_on(self._follow(down, now)))] = True
        self._lit.set_dark(dark := self._switching.dark)
        direct = self._paths.largest_calls()
        lit = [p for n, pairs in enumerate(self._permanent) if n not in dark for p in pairs]
        direct[lit] = self._paths.network.capacity
        self._paths.table.working[:] = self._paths.joined(direct)
        self._availability.note(self._has_route(), now, hit)
        for due in {*dark.values(), *self._due.values()}:
            if due > now:
                self._processes.react_at(due)

    def _has_route(self) -> Bools:
        return self._paths.table.working[self._flows] >= self._sizes

    def _follow(self, down: Down, now: float) -> list[int]:
        """Mark the paths, and switch the lightpaths. Returns those that were just cut."""
        self._paths.mark_cuts(down)
        if self._switching.kind != "none":
            self._offer_detours(down, now)
        return self._switching.update(self._lit, down, now)

    def _offer_detours(self, down: Down, now: float) -> None:
        paths, delay = self._paths, self._switching.delay
        paths.offer({pair: paths.usual[pair] for pair in self._due})
        lost = np.flatnonzero(paths.largest_calls() == 0).tolist()
        pairs = [pair for each in lost if paths.usual.get(pair := divmod(each, self._nodes))]
        due = snap(now + delay) if delay else now
        self._due = {pair: self._due.get(pair, due) for pair in pairs}
        if ready := [pair for pair in pairs if self._due[pair] <= now]:
            paths.offer(paths.detours(ready, down))

    def _pairs_of(self, *path: str) -> list[int]:
        """Return the ordered pairs that a lightpath along `path` serves."""
        network = self._paths.network
        a, b = network.index[path[0]], network.index[path[-1]]
        return [a * self._nodes + b, b * self._nodes + a][: 1 + network.duplex]
