"""The lightpaths of a planned configuration, with their backups, as failures leave them."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Self

from groomsim.model.configuration import Lightpath
from groomsim.model.failures import Down, RiskGroup
from groomsim.model.network import Network
from groomsim.optimize.recovery.occupancy import Occupancy
from groomsim.optimize.recovery.paths import NodePath
from groomsim.optimize.recovery.protection import Protected, protect
from groomsim.optimize.recovery.rules import has_backups
from groomsim.optimize.recovery.switching import Finder, Switching


class OpticalLayer:
    """Lightpaths under one kind of recovery. They are numbered as in their configuration.

    Attributes:
        protected: The lightpaths as they are when nothing is down, and their backups.
        placed: Where each holds its working wavelengths now, which restoration changes.
        pending: Those of the next configuration that are being set up.
    """

    def __init__(
        self, network: Network, groups: tuple[RiskGroup, ...], switching: Switching
    ) -> None:
        """Make one with no lightpaths."""
        self._network, self._groups = network, groups
        self.switching, self.down = switching, Down()
        self.pending: tuple[Lightpath, ...] = ()
        self.protected = Protected.without_backups(())
        self.placed: list[Lightpath] = []

    def copy(self) -> Self:
        other = copy.copy(self)
        other.switching, other.placed = self.switching.renumbered(), self.placed.copy()
        if self.switching.kind == "restore":
            other._grid = self._grid.copy()
        return other

    def with_lightpaths(self, lightpaths: Sequence[Lightpath], now: float) -> Self:
        """Return the layer of another configuration. What stays keeps its backup and its state."""
        other = copy.copy(self)
        other.hold(())
        other.protected = self._protect(tuple(lightpaths))
        other.placed = list(other.protected.lightpaths)
        if self.down:
            number = {lightpath: index for index, lightpath in enumerate(other.placed)}
            old = enumerate(self.protected.lightpaths)
            staying = {index: number[each] for index, each in old if each in number}
            other.switching = self.switching.renumbered(staying)
            other._take_over({staying[index]: self.placed[index] for index in staying}, now)
            other.update(self.down, now)
        else:
            other.switching = self.switching.renumbered({})
        return other

    def hold(self, pending: tuple[Lightpath, ...]) -> None:
        """Keep restoration off the wavelengths of lightpaths that are being set up."""
        self.pending = pending
        vars(self).pop("_grid", None)

    def update(self, down: Down, now: float) -> list[int]:
        """Follow a failure, a repair or the end of a delay. Returns the lightpaths just cut."""
        self.down, planned = down, self.protected.lightpaths
        away = set() if down else {n for n, each in enumerate(planned) if each != self.placed[n]}
        if away:  # all go back at once, since two may each be in the other's way
            self.placed, self.switching.home = list(planned), {}
            vars(self).pop("_grid", None)
        struck = self.switching.update(self, down, now)
        self.switching.switched |= away
        return struck

    @property
    def dark(self) -> dict[int, float]:
        """Those that carry nothing, each with the next time at which that may change."""
        return self.switching.dark | self.switching.ready

    def running(self) -> list[Lightpath | None]:
        """Return each lightpath where its light is now, or None if it is dark."""
        dark, on_backup = self.dark, self.switching.on_backup
        return [None if n in dark else on_backup.get(n, each) for n, each in enumerate(self.placed)]

    def __contains__(self, number: int) -> bool:
        return number < len(self.placed)

    def crossing(self, down: Down) -> list[int]:
        return [number for number, each in enumerate(self.placed) if down.cuts(each.path)]

    def path(self, number: int) -> NodePath:
        return self.placed[number].path

    def backup(self, number: int) -> Lightpath | None:
        return self.protected.backups[number]

    def move(self, number: int, find: Finder) -> bool:
        grid, planned = self._grid, self.protected.lightpaths[number]
        grid.release(self.placed[number])
        if path := find(grid.whole_room(units := self._network.capacity_of(planned))):
            is_home = path == planned.path and grid.fits(planned)
            new = planned if is_home else grid.fit(path, units=units)
            assert new is not None
            self.placed[number] = new
        grid.take(self.placed[number])
        return path is not None

    @cached_property
    def _grid(self) -> Occupancy:
        return Occupancy(self._network, [*self.placed, *self.pending])

    def _protect(self, lightpaths: tuple[Lightpath, ...]) -> Protected:
        old, kind = self.protected, self.switching.kind
        if not has_backups(kind):
            return Protected.without_backups(lightpaths)
        if lightpaths == old.lightpaths:
            return old
        staying, in_use = set(lightpaths), self.switching.on_backup
        kept = tuple(
            (old.lightpaths[index], backup)
            for index in sorted(range(len(old.backups)), key=lambda index: index not in in_use)
            if (backup := old.backups[index]) and old.lightpaths[index] in staying
        )
        return protect(
            self._network, self._groups, lightpaths, kind == "shared", kept, self.down.fibres
        )

    def _take_over(self, before: dict[int, Lightpath], now: float) -> None:
        """Put the lightpaths that stay where they were `before`, if the new ones leave room."""
        switching = self.switching
        switching.on_backup = {
            number: backup
            for number, backup in switching.on_backup.items()
            if backup == self.backup(number)
        }
        if not (moved := [number for number in before if before[number] != self.placed[number]]):
            return
        grid = self._grid.copy()
        for number in moved:
            grid.release(self.placed[number])
        for number in moved:
            if not grid.fits(before[number]):  # they start again from their own paths, at once
                switching.home = {}
                switching.dark = dict.fromkeys(moved, now) | switching.dark
                return
            grid.take(before[number])
        self._grid = grid
        self.placed = [before.get(number, each) for number, each in enumerate(self.placed)]
