"""A SimPy process for each link, node or group that can fail."""

import itertools
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterable

import simpy

from groomsim.engine.clock import FAILURES, RECOVERY
from groomsim.engine.context import Context
from groomsim.engine.setting import Purpose
from groomsim.engine.tallies import TALLY, Tallies
from groomsim.model.failures import Down, RiskGroup
from groomsim.traffic.outages import Failures, Outage


class FailureProcesses:
    """Tells `react` what is down, once in each instant in which that may have changed.

    Each group draws from a stream of its own, keyed by its name. So every policy meets the same
    failures, and adding a group changes those of no other.
    """

    def __init__(
        self, context: Context, failures: Failures, tallies: Tallies, react: Callable[[Down], None]
    ) -> None:
        self._clock, self._trace, self._network = (
            context.clock,
            context.trace,
            context.setting.network,
        )
        self._tallies, self._react = tallies, react
        self._outages: Counter[RiskGroup] = Counter()  # a scheduled one may overlap another
        self._reactions: set[float] = set()
        for outage in failures.scheduled:
            self._start(outage, ())
        for group in failures.random:
            key = zlib.crc32(repr((group.name, group.links, group.nodes)).encode())
            outages = failures.outages(group, context.replication.rng(Purpose.FAILURES, key))
            self._start(next(outages), outages)

    @property
    def down(self) -> Down:
        return Down.of(self._network, self._outages)

    def react_at(self, time: float) -> None:
        """Have `react` called then, as when a restoration's delay ends."""
        if time not in self._reactions:
            self._reactions.add(time)
            self._clock.at(time, RECOVERY).callbacks.append(self._call_back)

    def _call_back(self, _: simpy.Event) -> None:
        self._reactions.remove(self._clock.now)
        self._react(self.down)

    def _start(self, first: Outage, later: Iterable[Outage]) -> None:
        if first.start == 0:
            self._fail(first)
        self._clock.process(self._follow(itertools.chain([first], later)))

    def _follow(self, outages: Iterable[Outage]) -> Generator[simpy.Event, None, None]:
        for outage in outages:
            if outage.start > 0:
                yield self._clock.at(outage.start, FAILURES)
                self._fail(outage)
                self._tallies.total[TALLY.failures] += 1
                self.react_at(outage.start)
            yield self._clock.at(outage.stop, FAILURES)
            self._outages -= Counter([outage.group])
            self.react_at(outage.stop)

    def _fail(self, outage: Outage) -> None:
        self._outages[outage.group] += 1
        if self._trace:
            self._trace.note_outage(outage.group, outage.start, outage.stop)
