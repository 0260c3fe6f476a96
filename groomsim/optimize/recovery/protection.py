"""Giving each of some lightpaths a backup that shares no risk with it."""

from collections.abc import Sequence
from dataclasses import dataclass

from groomsim.model.configuration import Lightpath
from groomsim.model.failures import RiskGroup
from groomsim.model.network import Fibre, Network
from groomsim.optimize.memo import solved_once
from groomsim.optimize.recovery.backups import Backups
from groomsim.optimize.recovery.occupancy import Occupancy
from groomsim.optimize.recovery.pairs import protectable_paths
from groomsim.optimize.recovery.paths import NodePath, search_in
from groomsim.optimize.recovery.risks import RiskMap

_ROUNDS = 2  # of looking for each shared backup again, once the later ones are there to share with


@dataclass(frozen=True)
class Protected:
    """Lightpaths, each with its backup or None, and the wavelength-links and cost of those."""

    lightpaths: tuple[Lightpath, ...]
    backups: tuple[Lightpath | None, ...]
    links: int = 0
    cost: float = 0.0

    @classmethod
    def without_backups(cls, lightpaths: Sequence[Lightpath]) -> "Protected":
        return cls(tuple(lightpaths), (None,) * len(lightpaths))

    @property
    def bare(self) -> list[int]:
        """The indices of those that have no backup."""
        return [index for index, backup in enumerate(self.backups) if backup is None]


@solved_once
def protect(
    network: Network,
    groups: tuple[RiskGroup, ...],
    lightpaths: tuple[Lightpath, ...],
    shared: bool,
    kept: tuple[tuple[Lightpath, Lightpath], ...] = (),
    down: frozenset[Fibre] = frozenset(),
) -> Protected:
    """Find backups in the room that the lightpaths leave, those of the longest first.

    A lightpath that can have none where it is moves to a path on which it can. `kept` has
    lightpaths with the backups that they had before, which stay if they still fit. A new backup
    takes fibres that are `down` only if it has no other way.
    """
    search = _Protection(network, groups, lightpaths, shared, down)
    number = {lightpath: index for index, lightpath in enumerate(lightpaths)}
    for lightpath, backup in kept:
        search.keep(number[lightpath], backup)
    new = [index for index, backup in enumerate(search.backups) if backup is None]
    new.sort(key=lambda index: -len(lightpaths[index].path))
    for index in new:
        if not search.add_backup(index):
            search.move(index)
    for index in new * (_ROUNDS if shared else 0):
        search.improve(index)
    held = search.held
    return Protected(tuple(search.lightpaths), tuple(search.backups), held.links, held.cost)


class _Protection:
    def __init__(
        self,
        network: Network,
        groups: Sequence[RiskGroup],
        lightpaths: Sequence[Lightpath],
        shared: bool,
        down: frozenset[Fibre],
    ) -> None:
        self._down = down
        self._risks, self._search = RiskMap(network, groups), search_in(network)
        self._network, self._grid, self._shared = network, Occupancy(network, lightpaths), shared
        self.held = Backups(network, self._grid, shared)
        self.lightpaths = list(lightpaths)
        self._units = list(map(network.capacity_of, lightpaths))
        self.backups: list[Lightpath | None] = [None] * len(lightpaths)

    def keep(self, index: int, backup: Lightpath) -> None:
        has_ports = all(map(self._grid.can_pass, backup.path[1:-1]))
        if has_ports and self.held.fits(backup, self._risks_of(index)):
            self._take(index, backup)

    def add_backup(self, index: int) -> bool:
        risks = self._risks_of(index)
        path = self._backup_path(index, risks)
        if found := path and self.held.fit(path, risks, self._units[index]):
            self._take(index, found[1])
        return bool(found)

    def move(self, index: int) -> None:
        """Look for a working path and a backup together. If there are none, change nothing."""
        old, units, grid = self.lightpaths[index], self._units[index], self._grid

        def shortest(risks: int) -> NodePath | None:
            avoided = self._risks.fibres(risks) | self._down
            return self._search.shortest(old.path[0], old.path[-1], grid.whole_room(units), avoided)

        grid.release(old)
        for path in protectable_paths(
            self._risks, shortest, lambda risks: self._backup_path(index, risks) is not None
        ):
            new = grid.fit(path, units=units)
            assert new is not None
            grid.take(new)
            # Its slots may hold a little more than the old ones did, and so must its backup.
            self.lightpaths[index], self._units[index] = new, self._network.capacity_of(new)
            if self.add_backup(index):
                return
            grid.release(new)  # the two needed the same last port or converter
            self._units[index] = units
        grid.take(old)
        self.lightpaths[index] = old

    def improve(self, index: int) -> None:
        """Look for a backup again, and keep the old one if the new needs more wavelengths."""
        links, risks = self.held.links, self._risks_of(index)
        if old := self.backups[index]:
            self.held.release(old, risks)
        if self.add_backup(index) and old and self.held.links > links:
            self.held.release(self.backups[index] or old, risks)
            self.backups[index] = old
        if old and self.backups[index] is old:
            self._take(index, old)

    def _backup_path(self, index: int, risks: int) -> NodePath | None:
        def shareable(hop: Fibre) -> int:
            return sum(1 << colour for colour in self.held.shareable(hop, risks))

        working, room = self.lightpaths[index].path, self._grid.whole_room(self._units[index])
        room = room._replace(shareable=shareable if self._shared else None)
        ends, avoided = (working[0], working[-1]), self._risks.fibres(risks)
        at_once = self._search.shortest(*ends, room, avoided | self._down) if self._down else None
        return at_once or self._search.shortest(*ends, room, avoided)

    def _take(self, index: int, backup: Lightpath) -> None:
        self.held.take(backup, self._risks_of(index))
        self.backups[index] = backup

    def _risks_of(self, index: int) -> int:
        return self._risks.of(self.lightpaths[index].path)
