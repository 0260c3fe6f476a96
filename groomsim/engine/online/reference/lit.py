"""The plain engine's lightpaths and calls, as failures act on them."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from groomsim.engine.clock import Clock
from groomsim.engine.online.counters import Waits
from groomsim.engine.online.reference.lightpaths import Lightpaths, LitPath
from groomsim.model.arrays import ints
from groomsim.model.configuration import Lightpath
from groomsim.model.failures import Down
from groomsim.optical.paths import NodePath
from groomsim.optical.recovery import Finder


@dataclass(eq=False)
class Call:
    flow: int
    size: int
    route: list[LitPath]
    wait: float
    """For its lightpaths' `setup_time`. It holds them that much longer."""
    stalled: float
    """With `stalled_until`, the waits within its holding time, as `Waits` has them."""
    stalled_until: float

    def stall(self, until: float, now: float) -> None:
        """Let it not be carried before `until`. At time zero, all is already in place."""
        if now and until > (start := max(self.stalled_until, now)):
            self.stalled, self.stalled_until = self.stalled + (until - start), until


@dataclass(frozen=True, eq=False)
class ReferenceLit:
    """An `OnlineLit`."""

    lightpaths: Lightpaths
    carried: Iterable[Call]
    """In order of admission."""
    recount: Callable[[LitPath], None]
    """Is told of a lightpath that has moved."""
    displace: Callable[[list[Call], float], None]
    clock: Clock

    def __contains__(self, number: int) -> bool:
        return number in self._by_number()

    def crossing(self, down: Down) -> list[int]:
        return sorted(n for n, each in self._by_number().items() if down.cuts(each.lightpath.path))

    def path(self, number: int) -> NodePath:
        return self._by_number()[number].lightpath.path

    def backup(self, number: int) -> Lightpath | None:
        return self._by_number()[number].backup

    def move(self, number: int, find: Finder) -> bool:
        lit = self._by_number()[number]
        if has_moved := self.lightpaths.move(lit, find):
            self.recount(lit)
        return has_moved

    def flows_on(self, numbers: Collection[int]) -> Iterable[int]:
        return (call.flow for call in self._calls_on(numbers))

    def set_dark(self, numbers: Collection[int], delay: float) -> None:
        for number, lit in self._by_number().items():
            lit.is_dark = number in numbers
        self.displace(self._calls_on(numbers), delay)

    def stall(self, numbers: Collection[int], until: float) -> None:
        for lit in (lit for lit in self.lightpaths.all() if lit.number in numbers):
            lit.carries = max(lit.carries, until)
        for call in self.carried:
            if any(lit.carries == until for lit in call.route):
                call.stall(until, self.clock.now)

    def waits(self) -> Waits:
        times = np.array([(call.stalled, call.stalled_until) for call in self.carried])
        return Waits(ints(call.flow for call in self.carried), *times.reshape(-1, 2).T)

    def _calls_on(self, numbers: Collection[int]) -> list[Call]:
        return [call for call in self.carried if any(lit.number in numbers for lit in call.route)]

    def _by_number(self) -> dict[int, LitPath]:
        return {lit.number: lit for lit in self.lightpaths.all()}
