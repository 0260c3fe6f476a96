"""Every call of one replication, with what was decided for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from groomsim.engine.state import NetworkState
from groomsim.engine.tables import NOWHERE, REASONS
from groomsim.model.arrays import Ints


@dataclass(slots=True)
class Entry:
    time: float
    flow: int
    decision: str
    """Carried or the reason for its rejection; at the start, placed or unplaced."""
    paths: Sequence[Sequence[str]]
    """Of the lightpaths that it was given."""
    end: float | None = None
    """None if it outlasts the run."""


class RequestLog:
    def __init__(self, flows: int) -> None:
        self.entries: list[Entry] = []
        self._present: dict[int, Entry] = {}
        self._rejected = np.zeros((flows, len(REASONS)), np.int64)

    def arrived(
        self, now: float, flow: int, number: int, paths: Sequence[Sequence[str]], rejected: Ints
    ) -> None:
        """`rejected` is the flow's count for each reason, this call included."""
        decision = "carried" if paths else REASONS[(rejected - self._rejected[flow]).argmax()]
        self._rejected[flow] = rejected
        self._present[number] = entry = Entry(now, flow, decision, paths)
        self.entries.append(entry)

    def arrived_on(self, state: NetworkState, now: float, flow: int, number: int) -> None:
        """A call that a planned configuration has just carried or rejected."""
        configuration, route = state.configuration, state.route_of_call[number]
        taken = () if route == NOWHERE else configuration.routes[route].lightpaths
        paths = [configuration.hops[index].path for index in taken]
        self.arrived(now, flow, number, paths, state.table.rejected[flow])

    def left(self, now: float, number: int) -> None:
        self._present.pop(number).end = now

    def open(self) -> None:
        """The calls so far were present at the start, and are not requests."""
        self._rejected[:] = 0
        for entry in self.entries:
            entry.decision = "placed" if entry.paths else "unplaced"
