"""Details of one replication, for the report's map and plots."""

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Sequence
from itertools import pairwise
from typing import Any

import simpy

from groomsim.engine.clock import READINGS, Clock
from groomsim.model.configuration import Lightpath
from groomsim.model.network import Network, described

Loads = list[tuple[Lightpath, int]]
"""Each lightpath that works, and the units on it. Its place is given if the grid is flexible."""

_MOST_POINTS = 2000
_MOST_SIGNALS = 20


def sample_times(edges: Sequence[float]) -> list[float]:
    """Return each bin's golden section, where no step of the traffic or of a policy falls."""
    return [start + 0.381966011 * (stop - start) for start, stop in pairwise(edges)]


class Trace:
    """Samples of the lightpaths and their loads, and the numbers that a policy records."""

    def __init__(self, network: Network) -> None:
        self._network, self._samples = network, 0
        self._last: Loads = []
        self._capacity: Counter[tuple[str, ...]] = Counter()
        self._lit: Counter[tuple[str, ...]] = Counter()
        self._load: Counter[tuple[str, ...]] = Counter()
        self._signals: dict[str, _Signal] = defaultdict(_Signal)
        self._outages: list[dict[str, Any]] = []
        self.prediction: dict[str, Any] | None = None
        self.cuts: list[dict[str, Any]] | None = None

    def sampling(
        self, clock: Clock, loads: Callable[[], Loads], edges: Sequence[float]
    ) -> Generator[simpy.Event, None, None]:
        """A process that notes the lightpaths and their loads once in each bin."""
        for time in sample_times(edges):
            yield clock.at(time, READINGS)
            self._samples, self._last = self._samples + 1, loads()
            for lightpath, units in self._last:
                self._lit[lightpath.path] += 1
                self._load[lightpath.path] += units
                self._capacity[lightpath.path] += self._network.capacity_of(lightpath)

    def record(self, name: str, time: float, value: float) -> None:
        if name in self._signals or len(self._signals) < _MOST_SIGNALS:
            self._signals[name].add(time, value)

    def note_outage(self, name: str, start: float, stop: float) -> None:
        if len(self._outages) < _MOST_POINTS:
            self._outages.append({"name": name, "start": start, "stop": stop})

    def to_dict(self) -> dict[str, Any]:
        network, last = self._network, [lightpath for lightpath, _ in self._last]
        return {
            "lightpaths": [
                {"path": list(path), "lit": lit / self._samples, "load": self._load[path] / lit}
                | {"capacity": self._capacity[path] / lit if network.spectrum else None}
                for path, lit in self._lit.items()
            ],
            "spectrum": network.spectrum and [described(network, each) for each in last],
            "predicted": self.prediction,
            "outages": self._outages or None,
            "cuts": self.cuts,
            "signals": {
                name: {"time": signal.times, "value": signal.values}
                for name, signal in self._signals.items()
            },
        }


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
            self.times, self.values, self._stride = (
                self.times[::2],
                self.values[::2],
                2 * self._stride,
            )
