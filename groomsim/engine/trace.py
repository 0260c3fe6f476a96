"""Records of a replication: samples for the plots and of the spectrum's use, and every call."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import simpy

from groomsim.engine.clock import READINGS, Clock
from groomsim.engine.tables import REASONS, FlowTable
from groomsim.engine.tallies import TALLY, Tallies
from groomsim.model.arrays import Bools, Floats, Ints, ints
from groomsim.model.configuration import Lightpath
from groomsim.model.demand import Flow
from groomsim.model.failures import RiskGroup
from groomsim.model.network import Network
from groomsim.optical.occupancy import Occupancy
from groomsim.optical.signal import described

Loads = list[tuple[Lightpath, int]]
"""Each lightpath that works, and the units on it. Its slots are given on a flexible grid only."""

_MOST_POINTS = 2000
_MOST_SIGNALS = 20
_MOST_FRAMES, _MOST_IN_FRAMES = 200, 20_000  # the second counts the lightpaths of all together
_MOST_PAIRS = 12  # with rejections, in one frame


def sample_times(edges: Sequence[float]) -> list[float]:
    """Return each bin's golden section, a time on which no periodic step can fall."""
    return [start + 0.381966011 * (stop - start) for start, stop in pairwise(edges)]


class Trace:
    """Samples of the lightpaths and their loads, and the numbers that a policy records."""

    def __init__(self, network: Network, flows: Sequence[Flow]) -> None:
        self._network, self._samples, self._frames = network, 0, _Frames(network, flows)
        self._last: Loads = []
        self._capacity: Counter[tuple[str, ...]] = Counter()
        self._lit: Counter[tuple[str, ...]] = Counter()
        self._load: Counter[tuple[str, ...]] = Counter()
        self._signals: dict[str, _Signal] = defaultdict(_Signal)
        self._outages: list[dict[str, Any]] = []
        self.prediction: dict[str, Any] | None = None
        self.cuts: list[dict[str, Any]] | None = None

    def sampling(
        self, clock: Clock, loads: Callable[[], Loads], table: FlowTable, edges: Sequence[float]
    ) -> Generator[simpy.Event, None, None]:
        """A process that notes the lightpaths and their loads once in each bin."""
        yield clock.at(edges[0], READINGS)
        self._frames.start(table, len(edges) - 1)
        for time in sample_times(edges):
            yield clock.at(time, READINGS)
            self._samples, self._last = self._samples + 1, loads()
            self._frames.add(time, self._last, table)
            for lightpath, units in self._last:
                self._lit[lightpath.path] += 1
                self._load[lightpath.path] += units
                self._capacity[lightpath.path] += self._network.capacity_of(lightpath)

    def finish(self, time: float, loads: Loads, table: FlowTable) -> None:
        """Add a last frame, so that the replay has every rejection and every cut."""
        self._frames.add(time, loads, table, is_last=True)

    def record(self, name: str, time: float, value: float) -> None:
        if name in self._signals or len(self._signals) < _MOST_SIGNALS:
            self._signals[name].add(time, value)

    def note_outage(self, group: RiskGroup, start: float, stop: float) -> None:
        if len(self._outages) < _MOST_POINTS:
            down = {"links": list(map(list, group.links)), "nodes": list(group.nodes)}
            self._outages.append({"name": group.name, "start": start, "stop": stop, **down})

    def to_dict(self) -> dict[str, Any]:
        network, last = self._network, [lightpath for lightpath, _ in self._last]
        return {
            "lightpaths": [
                {"path": list(path), "lit": lit / self._samples, "load": self._load[path] / lit}
                | {"capacity": self._capacity[path] / lit if network.has_modes else None}
                for path, lit in self._lit.items()
            ],
            "spectrum": network.spectrum and [described(network, each) for each in last],
            "predicted": self.prediction,
            "outages": self._outages or None,
            "cuts": self.cuts,
            "replay": self._frames.to_dict(),
            "signals": {
                name: {"time": signal.times, "value": signal.values}
                for name, signal in self._signals.items()
            },
        }


class _Frames:
    """The network at evenly spaced samples, as `results.run.Replay` holds it."""

    def __init__(self, network: Network, flows: Sequence[Flow]) -> None:
        self._network, self._flows = network, flows
        self._paths: dict[tuple[str, ...], int] = {}
        self._frames: list[tuple[float, list[int], Counter[tuple[str, str]]]] = []
        self._seen = self._size = 0
        self._carried_over: Counter[tuple[str, str]] = Counter()

    def start(self, table: FlowTable, samples: int) -> None:
        self._before, self._stride = table.rejected.sum(axis=1), math.ceil(samples / _MOST_FRAMES)
        self._dropped = {-math.inf: int(table.tallies.total[TALLY.dropped])}  # so far, by time

    def add(self, time: float, loads: Loads, table: FlowTable, is_last: bool = False) -> None:
        self._seen += 1
        if self._seen % self._stride and not is_last:
            return
        self._dropped[time] = int(table.tallies.total[TALLY.dropped])
        now, lost, lit = table.rejected.sum(axis=1), self._carried_over, list[int]()
        for flow in np.flatnonzero(now != self._before).tolist():
            ends = self._flows[flow].source, self._flows[flow].target
            lost[ends] += int(now[flow] - self._before[flow])
        for lightpath, units in loads:
            path = self._paths.setdefault(lightpath.path, len(self._paths))
            lit += path, units, self._network.capacity_of(lightpath)
        self._frames.append((time, lit, lost))
        self._before, self._carried_over, self._size = now, Counter(), self._size + len(loads)
        if self._size > _MOST_IN_FRAMES and len(self._frames) >= 8 and not is_last:
            self._halve()

    def _halve(self) -> None:
        """Keep every second frame, with the rejections of both."""
        if len(self._frames) % 2:
            self._carried_over = self._frames.pop()[2]
        pairs = zip(self._frames[::2], self._frames[1::2], strict=True)
        self._frames = [(time, lit, earlier[2] + lost) for earlier, (time, lit, lost) in pairs]
        self._size = sum(len(lit) // 3 for _, lit, _ in self._frames)
        self._stride *= 2

    def to_dict(self) -> dict[str, Any] | None:
        times = [-math.inf, *(time for time, _, _ in self._frames)]
        dropped = {b: self._dropped[b] - self._dropped[a] for a, b in pairwise(times)}
        frames = [
            {"time": time, "lightpaths": lit, "rejected": lost.total(), "dropped": dropped[time]}
            | {"worst": [[*ends, count] for ends, count in lost.most_common(_MOST_PAIRS)]}
            for time, lit, lost in self._frames
        ]
        return {"paths": list(map(list, self._paths)), "frames": frames} if self._paths else None


class _Signal:
    """Keeps every value until there are too many, then every second one, and so on."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.values: list[float] = []
        self._seen, self._stride = 0, 1

    def add(self, time: float, value: float) -> None:
        if self._seen % self._stride == 0:
            self.times.append(time)
            self.values.append(value)
        self._seen += 1
        if len(self.times) > _MOST_POINTS:
            self.times, self.values = self.times[::2], self.values[::2]
            self._stride *= 2


class SpectrumUse(NamedTuple):
    fragmentation: float
    modulations: Ints
    """How many lightpaths have each."""

    @classmethod
    def of(
        cls, network: Network, lit: Sequence[Lightpath], backups: Sequence[Lightpath] = ()
    ) -> "SpectrumUse":
        known = network.modes.names
        used = ints(known.index(network.mode_of(each).name) for each in lit)
        free = Occupancy(network, [*lit, *backups]).free_wavelengths()
        return cls(fragmentation(free), np.bincount(used, minlength=len(known)))


def fragmentation(free: Bools) -> float:
    """Return the share of free slots outside the largest gap, as a mean over the fibres (rows).

    That is external fragmentation. A fibre with no free slot has none.
    """
    so_far = np.cumsum(free, axis=1)
    largest: Ints = (so_far - np.maximum.accumulate(so_far * ~free, axis=1)).max(axis=1)
    outside = (so_far[:, -1] - largest) / np.maximum(so_far[:, -1], 1)
    return math.fsum(outside.tolist()) / len(outside)


def sampling(
    clock: Clock,
    use: Callable[[], SpectrumUse],
    edges: Sequence[float],
    tallies: Tallies,
    modulations: Floats,
) -> Generator[simpy.Event, None, None]:
    """A process that feeds the tally of fragmentation, and the mean numbers in `modulations`."""
    for time, length in zip(sample_times(edges), np.diff(edges).tolist(), strict=True):
        yield clock.at(time, READINGS)
        now = use()
        tallies.total[TALLY.fragmentation] += now.fragmentation * length
        modulations += now.modulations / (len(edges) - 1)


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
