"""Every call of one replication, with what was decided for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from groomsim.engine.tables import REASONS
from groomsim.model.arrays import Ints


@dataclass(slots=True)
class Entry:
    """One call."""

    time: float
    flow: int
    decision: str
    """Either "carried" or the reason for its rejection; at the start, "placed" or "unplaced"."""
    paths: Sequence[Sequence[str]]
    """The paths of the lightpaths that it was given."""
    end: float | None = None
    """None if it outlasts the run."""


class RequestLog:
    """Collects an `Entry` for each call, in order of arrival."""

    def __init__(self, flows: int) -> None:
        self.entries: list[Entry] = []
        self._present: dict[int, Entry] = {}
        self._rejected = np.zeros((flows, len(REASONS)), np.int64)

    def arrived(
        self, now: float, flow: int, number: int, paths: Sequence[Sequence[str]], rejected: Ints
    ) -> None:
        """Log a call. `rejected` is its flow's count for each reason, this call included."""
        decision = "carried" if paths else REASONS[(rejected - self._rejected[flow]).argmax()]
        self._rejected[flow] = rejected
        self._present[number] = entry = Entry(now, flow, decision, paths)
        self.entries.append(entry)

    def left(self, now: float, number: int) -> None:
        self._present.pop(number).end = now

    def mark_initial(self) -> None:
        """Mark the calls so far as present at the start, so that they do not count as requests."""
        self._rejected[:] = 0
        for entry in self.entries:
            entry.decision = "placed" if entry.paths else "unplaced"
