"""The first backups, failures and repairs as SimPy processes, and how long flows are cut off."""

import itertools
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence

import numpy as np
import simpy

from groomsim.engine.clock import FAILURES, READINGS, RECOVERY, Signal
from groomsim.engine.context import Context
from groomsim.engine.setting import Purpose, Setting
from groomsim.engine.tallies import TALLY, Tallies
from groomsim.model.arrays import Bools, Floats
from groomsim.model.configuration import Lightpath
from groomsim.model.errors import some_of, warn
from groomsim.model.failures import Down, RiskGroup
from groomsim.model.units import duration
from groomsim.optical.recovery import OpticalLayer, Switching, has_backups
from groomsim.plugins.abilities import LightpathList
from groomsim.plugins.policy import Policy
from groomsim.plugins.protocols import Failure
from groomsim.traffic.outages import Failures, Outage


def first_layer(setting: Setting, policy: Policy, lightpaths: Sequence[Lightpath]) -> OpticalLayer:
    """Put a first design's lightpaths under the policy's recovery, and warn of any left bare."""
    rules = policy.recovery_rules
    delay = duration(rules.delay, setting.time_unit)
    switching = Switching(setting.network, rules.kind, delay, setting.control)
    empty = OpticalLayer(setting.network, setting.shared_risks, switching)
    layer = empty.with_lightpaths(lightpaths, 0.0)
    if has_backups(rules.kind) and (bare := layer.protected.bare):
        warn(
            f'policy "{policy.name}" leaves {len(bare)} of its {len(lightpaths)} lightpaths with '
            f"no backup: {some_of(str(lightpaths[index]) for index in bare)}. No second path that "
            f"shares no risk has room for them. Add links or {setting.network.channel}s."
        )
    pairs = zip(lightpaths, layer.placed, strict=True)
    moved = [f"{old} to {new}" for old, new in pairs if old.path != new.path]
    if moved and policy.part(LightpathList) is not None:
        warn(f'policy "{policy.name}" moves {some_of(moved)}, to make a backup possible')
    return layer


class FailureProcesses:
    """Tells `react` what is down, once in each instant in which that may have changed.

    Each group draws from a stream of its own, keyed by its name. So every policy meets the same
    failures, and adding a group changes those of no other.
    """

    def __init__(
        self, context: Context, failures: Failures, tallies: Tallies, react: Callable[[Down], None]
    ) -> None:
        self._clock, self._trace = context.clock, context.trace
        self._network = context.setting.network
        self._tallies, self._react = tallies, react
        self._outages: Counter[RiskGroup] = Counter()  # a scheduled one may overlap another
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
        """Call `react` at `time`, for example when a restoration's delay ends."""
        self._clock.call_at(time, RECOVERY, self._call_back)

    def _call_back(self) -> None:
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


class FailureSignals:
    """Wakes the processes that wait for the next failure, or for the next repair."""

    def __init__(self, context: Context) -> None:
        self._clock, self._links = context.clock, context.setting.network.links
        self.failed, self.repaired = Signal(self._clock), Signal(self._clock)

    def announce(self, before: Down, down: Down) -> None:
        for signal, part in ((self.repaired, before - down), (self.failed, down - before)):
            if part and signal.is_awaited:
                links = tuple(link.ends for link in self._links if link.ends in part.fibres)
                signal.send(Failure(float(self._clock.now), links, tuple(sorted(part.nodes))))


class Availability:
    """Feeds the tallies `unavailable`, `flows_hit` and `recovering`. It needs `[failures]`."""

    def __init__(self, context: Context, tallies: Tallies) -> None:
        failures, flows = context.setting.failures, len(context.setting.flows)
        self._clock, self._failures, self._tallies = context.clock, failures, tallies
        self.cut_off, self._recovering, self._has_route = np.zeros((3, flows), bool)
        self._has_demand = failures.demand.peak() > 0 if failures else self.cut_off
        self._unavailable, self._ready = np.zeros((2, flows))
        self._since = 0.0

    def note(self, has_route: Bools, now: float, hit: Bools | None = None) -> None:
        """Say which flows have a route from now on.

        After a failure or a repair, `hit` has those that were using a lightpath which it cut.
        """
        self.until(now)
        cut_off = (~has_route | (self._ready > now)) & self._has_demand
        if hit is not None:
            hit = (hit | cut_off) & self._has_demand & ~self.cut_off
            self._tallies.total[TALLY.flows_hit] += np.count_nonzero(hit)
            self._recovering |= hit
        self.cut_off, self._has_route = cut_off, has_route
        self._recovering &= cut_off
        self._tallies.set_rate(TALLY.recovering, int(self._recovering.sum()), now)

    def wait_until(self, ready: Floats) -> None:
        """Say when each flow's route starts to carry, if that is still to come. `note` follows."""
        later = ready > np.maximum(self._ready, self._clock.now)
        self._ready[later] = ready[later]
        for time in set(ready[later].tolist()):
            self._clock.call_at(time, READINGS, self._end_a_wait)

    def _end_a_wait(self) -> None:
        self.note(self._has_route, self._clock.now)

    def start_measuring(self, now: float) -> None:
        """Leave a scheduled outage that began earlier out of the time to recover.

        Random outages stay in: one that spans the start balances one that the run's end cuts short.
        """
        if self._failures and not self._failures.random:
            self._recovering[:] = False
            self._tallies.set_rate(TALLY.recovering, 0, now)

    def until(self, now: float) -> Floats:
        """Bring the tallies up to date, and return each flow's part of `unavailable`."""
        if self._failures and self.cut_off.any():
            more = self._failures.demand.integral(self._since, now) * self.cut_off
            self._unavailable = self._unavailable + more
            self._tallies.total[TALLY.unavailable] += more.sum()
        self._since = now
        return self._unavailable
