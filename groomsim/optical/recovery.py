"""Recovery: which lightpaths are dark, on their backups, or restored, as failures come and go.

`Switching` decides that for planned and online policies, in both engines, and for the failure
states of a plan. `OpticalLayer` applies it to the lightpaths of a planned configuration.
"""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Literal, Protocol, Self

from groomsim.model.configuration import Lightpath
from groomsim.model.control import ControlTimes, later
from groomsim.model.failures import Down, RiskGroup
from groomsim.model.network import Network
from groomsim.optical.occupancy import Occupancy, channels
from groomsim.optical.paths import NodePath, Room, search_in
from groomsim.optical.protection import Protected, protect

Finder = Callable[[Room], Lightpath | None]
"""Gives the path and the mode that a lightpath should move to, with no wavelengths yet."""
Kind = Literal["none", "dedicated", "shared", "restore"]


def has_backups(kind: Kind) -> bool:
    return kind in ("dedicated", "shared")


class Lit(Protocol):
    """The lightpaths that hold wavelengths. Each has a number, by which they take their turns."""

    def __contains__(self, number: int) -> bool: ...

    def crossing(self, down: Down) -> list[int]:
        """Return, in order, those whose own paths are cut."""

    def path(self, number: int) -> NodePath: ...

    def backup(self, number: int) -> Lightpath | None: ...

    def move(self, number: int, find: Finder) -> bool:
        """Move it to the path that `find` gives, if any. Its own wavelengths count as free."""


class Switching:
    """The state of the lightpaths that failures have touched.

    Attributes:
        dark: Those that are cut, each with the time from which it may be restored.
        ready: Those that are being restored, each with the time from which it carries again.
        on_backup: Those that run on their backups.
        home: The first path of each one that has been restored on another.
        switched: Those whose light the last update moved to another path.
    """

    def __init__(self, network: Network, kind: Kind, delay: float, times: ControlTimes) -> None:
        self._network, self.kind, self.delay, self._times = network, kind, delay, times
        self._search = search_in(network) if kind == "restore" else None
        self.dark: dict[int, float] = {}
        self.ready: dict[int, float] = {}
        self.on_backup: dict[int, Lightpath] = {}
        self.home: dict[int, NodePath] = {}
        self.switched: set[int] = set()

    def renumbered(self, new: Mapping[int, int] | None = None) -> Self:
        """Return a copy. With `new` numbers, it has only the lightpaths that are given one."""
        other = copy.copy(self)
        for name in ("dark", "ready", "on_backup", "home"):
            state = getattr(self, name).items()
            kept = state if new is None else ((new[n], v) for n, v in state if n in new)
            setattr(other, name, dict(kept))
        return other

    def update(self, lit: Lit, down: Down, now: float) -> list[int]:
        """Bring the lightpaths into line with what is down. Returns those that were just cut."""
        self.switched, on_backup = set(), set(self.on_backup)
        self._return_home(lit, down)
        cut = lit.crossing(down)
        self.dark = {number: self.dark[number] for number in cut if number in self.dark}
        self.on_backup = {
            number: backup
            for number in cut
            if (backup := self.on_backup.get(number)) and not down.cuts(backup.path)
        }
        struck = [n for n in cut if n not in self.dark and n not in self.on_backup]
        self.dark |= dict.fromkeys(struck, later(now, self.delay))
        if has_backups(self.kind):
            self._switch_to_backups(lit, down)
        elif self.kind == "restore":
            self._restore(lit, down, now)
        self.switched |= {number for number in on_backup ^ self.on_backup.keys() if number in lit}
        self.ready = {
            number: time
            for number, time in self.ready.items()
            if time > now and number in self.home and number not in self.dark
        }
        return struck

    def _return_home(self, lit: Lit, down: Down) -> None:
        self.home = {number: path for number, path in self.home.items() if number in lit}
        waiting = None
        while waiting != len(self.home):  # one that leaves may make room for another
            waiting = len(self.home)
            for number, path in sorted(self.home.items()):
                find = functools.partial(self._if_it_fits, path)
                if not down.cuts(path) and lit.move(number, find):
                    del self.home[number]
                    self.switched.add(number)

    def _switch_to_backups(self, lit: Lit, down: Down) -> None:
        """A shared wavelength goes to the lightpath that was cut first, until its repair."""
        busy = {each for backup in self.on_backup.values() for each in self._shared(backup)}
        for number in sorted(self.dark, key=lambda number: (self.dark[number], number)):
            backup = lit.backup(number)
            if backup and not down.cuts(backup.path) and busy.isdisjoint(self._shared(backup)):
                busy.update(self._shared(backup))
                self.on_backup[number] = backup
                del self.dark[number]

    def _shared(self, backup: Lightpath) -> Iterable[object]:
        return channels(self._network, backup) if self.kind == "shared" else ()

    def _restore(self, lit: Lit, down: Down, now: float) -> None:
        assert self._search is not None
        waiting = None
        while waiting != len(self.dark):  # each leaves the wavelengths of its old path
            waiting = len(self.dark)
            for number in sorted(number for number, due in self.dark.items() if due <= now):
                old = lit.path(number)
                find = functools.partial(
                    self._search.shortest, old[0], old[-1], avoiding=down.fibres
                )
                if down.nodes.isdisjoint((old[0], old[-1])) and lit.move(number, find):
                    self.home.setdefault(number, old)
                    del self.dark[number]
                    self.ready[number] = later(now, self._times.to_light(lit.path(number)))
                    self.switched.add(number)

    def _if_it_fits(self, path: NodePath, room: Room) -> Lightpath | None:
        """Return a lightpath on `path` at the full rate, or None. At less, it would stay slow."""
        assert self._search is not None
        found = self._search.along(path, room)
        return found if found and self._network.capacity_of(found) >= (room.units or 0) else None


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
        """The lightpaths that carry nothing, each with the next time at which that may change."""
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
        if found := find(Room.of(grid, self._network.capacity_of(planned), planned.mode)):
            is_home = found.path == planned.path and grid.fits(planned)
            new = planned if is_home else grid.placed(found)
            assert new is not None
            self.placed[number] = new
        grid.take(self.placed[number])
        return found is not None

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
