"""The plain engine's lightpaths and calls, as failures act on them."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from groomsim.engine.online.reference.lightpaths import Lightpaths
from groomsim.engine.online.reference.lit_path import LitPath
from groomsim.model.configuration import Lightpath
from groomsim.model.failures import Down
from groomsim.optimize.recovery.paths import NodePath
from groomsim.optimize.recovery.switching import Finder


@dataclass(eq=False)
class Call:
    flow: int
    size: int
    route: list[LitPath]
    wait: float


@dataclass(frozen=True, eq=False)
class ReferenceLit:
    """An `OnlineLit`."""

    lightpaths: Lightpaths
    carried: Iterable[Call]
    """In order of admission."""
    recount: Callable[[LitPath], None]
    """Is told of a lightpath that has moved."""
    displace: Callable[[list[Call]], None]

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

    def set_dark(self, numbers: Collection[int]) -> None:
        for number, lit in self._by_number().items():
            lit.is_dark = number in numbers
        self.displace(self._calls_on(numbers))

    def _calls_on(self, numbers: Collection[int]) -> list[Call]:
        return [call for call in self.carried if any(lit.number in numbers for lit in call.route)]

    def _by_number(self) -> dict[int, LitPath]:
        return {lit.number: lit for lit in self.lightpaths.all()}
