"""Which lightpaths are dark, on their backups, or restored elsewhere, as failures come and go.

Planned and online policies, in both engines, and the analysis of failure states all use this.
"""

import copy
import functools
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Protocol, Self

from groomsim.model.configuration import Lightpath
from groomsim.model.control import ControlTimes, later
from groomsim.model.failures import Down
from groomsim.model.network import Network
from groomsim.optimize.recovery.paths import NodePath, Room, search_in
from groomsim.optimize.recovery.rules import Kind, has_backups

Finder = Callable[[Room], NodePath | None]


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
        """Of those that share a wavelength, the first to need it has it until it is repaired."""
        busy = {each for backup in self.on_backup.values() for each in self._shared(backup)}
        for number in sorted(self.dark, key=lambda number: (self.dark[number], number)):
            backup = lit.backup(number)
            if backup and not down.cuts(backup.path) and busy.isdisjoint(self._shared(backup)):
                busy.update(self._shared(backup))
                self.on_backup[number] = backup
                del self.dark[number]

    def _shared(self, backup: Lightpath) -> list[object]:
        if self.kind != "shared":
            return []
        hops = map(frozenset if self._network.duplex else tuple, pairwise(backup.path))
        firsts, width = zip(hops, backup.wavelengths, strict=True), backup.width or 1
        return [(hop, first + slot) for hop, first in firsts for slot in range(width)]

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

    def _if_it_fits(self, path: NodePath, room: Room) -> NodePath | None:
        assert self._search is not None
        return path if self._search.fits(path, room) else None
