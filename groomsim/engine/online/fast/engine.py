"""The default online engine: between two SimPy events, a kernel works through the traffic.

`FastLit` is the engine's lightpaths and calls, as failures act on them.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from groomsim.compiled import by_forward_reference, in_python, kernel
from groomsim.engine.clock import Clock
from groomsim.engine.context import Context
from groomsim.engine.online.counters import Counters, Waits, count_call, count_displaced
from groomsim.engine.online.fast.grid import change_block, take_block, width_for
from groomsim.engine.online.fast.kernel import carry, defragment_now
from groomsim.engine.online.fast.lifetimes import (
    confirm,
    end_waits,
    leave_lightpaths,
    stall,
    stall_all,
)
from groomsim.engine.online.fast.lightpaths import change_ports, last_arguments, light_permanent
from groomsim.engine.online.fast.resizing import recount, units_needed
from groomsim.engine.online.fast.routes import load, take_route
from groomsim.engine.online.fast.tables import CALLS_USED, VACANT_CALLS, Tables
from groomsim.engine.online.own_assignment import ask_in_python
from groomsim.engine.online.resources import Resources, fibre_numbers
from groomsim.engine.online.rules import Rules
from groomsim.engine.own_rules import NOT_COMPILED, Asking, OwnRuleFault
from groomsim.engine.tables import NOWHERE
from groomsim.engine.trace import Loads, SpectrumUse, fragmentation
from groomsim.model.arrays import Ints, ints
from groomsim.model.configuration import Lightpath
from groomsim.model.failures import Down
from groomsim.optical.paths import NodePath, Room
from groomsim.optical.recovery import Finder
from groomsim.traffic.events import RISE_TO, Block


class FastOnlineEngine:
    """Runs the kernel up to each SimPy event, and grows its tables as the traffic needs."""

    def __init__(
        self,
        context: Context,
        resources: Resources,
        rules: Rules,
        counters: Counters,
        seed: int,
        own: Asking | None,
    ) -> None:
        self._clock, self._blocks = context.clock, context.stream.blocks
        self._paths = resources.paths
        self._own, address = own, own.address() if own else NOT_COMPILED
        tables = Tables.of(resources, context.setting, rules, counters, seed, address)
        if permanent := resources.permanent.lightpaths:
            ends = (
                ints(resources.network.index[each.path[i]] for each in permanent) for i in (0, -1)
            )
            light_permanent(tables, *ends)
        self.lit = FastLit(tables, resources, context.clock)
        self.block, self.next = Block.empty(0), 0

    def place(self, requests: Block, rules: Rules) -> None:
        """Apply requests of the present instant that the traffic's blocks do not have."""
        self._make_room_for(requests)
        with self._explaining_faults():
            carry(requests, 0, math.inf, self.lit.tables._replace(rules=rules), False)
        self._make_room_for(self.block)

    def run(self, end: float) -> None:
        with self._explaining_faults():
            for until in self.stretches(end):
                self.next = carry(self.block, self.next, until, self.lit.tables, False)

    def stretches(self, end: float) -> Iterator[float]:
        """Yield each time before which `block` must be applied from `next`, and do all between."""
        while (until := self._clock.peek()) < end:
            yield from self._stretches_until(until, until)
            self._clock.step()
        yield from self._stretches_until(end, math.nextafter(end, 0))

    def defragment(self) -> None:
        defragment_now(self.lit.tables, float(self._clock.now))

    def loads(self) -> Loads:
        tables = self.lit.tables
        lightpaths, loads = tables.lightpaths, []
        for entry in np.flatnonzero((lightpaths.path != NOWHERE) & ~lightpaths.is_dark).tolist():
            path = self._paths.names(lightpaths.path[entry])
            lightpath = self.lit.held_by(entry) if tables.spectrum else Lightpath(path)
            assert lightpath is not None
            loads.append((lightpath, tables.rules.capacity - int(lightpaths.free[entry])))
        return loads

    def spectrum_use(self) -> SpectrumUse:
        tables = self.lit.tables
        free = np.unpackbits(tables.grid.bits.view(np.uint8), axis=1, bitorder="little")
        used = self._paths.table.modulation[tables.lightpaths.path[tables.lightpaths.path >= 0]]
        mix = np.bincount(used, minlength=len(self._paths.network.modes.modulations))
        return SpectrumUse(fragmentation(free.astype(bool)), mix)

    @contextmanager
    def _explaining_faults(self) -> Iterator[None]:
        try:
            yield
        except OwnRuleFault:
            assert self._own is not None
            given = in_python(last_arguments)(self.lit.tables)
            ask_in_python(self._own, given, self._paths.network.channel)
            raise self._own.differs_when_compiled() from None

    def _stretches_until(self, until: float, last_timer: float) -> Iterator[float]:
        while True:
            yield until
            if self.next < len(self.block.time) or (block := next(self._blocks, None)) is None:
                break
            self._make_room_for(block)
            self.block, self.next = block, 0
        carry(Block.empty(0), 0, last_timer, self.lit.tables, True)

    def _make_room_for(self, block: Block) -> None:
        requests, numbers = len(block.time), int(block.value.max(initial=0)) + 1
        if len(block.time) and block.kind[-1] == RISE_TO:  # its values are levels
            requests, numbers = int(block.value[block.kind == RISE_TO].sum()), 0
        self.lit.tables = self.lit.tables.with_room(requests + 1, numbers)


class FastLit:
    """An `OnlineLit`. It keeps the `tables`, which are replaced whenever they must grow."""

    def __init__(self, tables: Tables, resources: Resources, clock: Clock) -> None:
        self.tables, self._paths, self._clock = tables, resources.paths, clock
        fibres, index = fibre_numbers(resources.network), resources.network.index
        grid, ports = tables.grid, tables.free.ports
        self._room = Room(
            lambda fibre: int.from_bytes(grid.bits[fibres[fibre]].tobytes(), "little"),
            lambda node: bool(grid.converters[index[node]]),
            lambda node: bool(ports[index[node]]),
        )

    def __contains__(self, number: int) -> bool:
        return len(self._entries([number])) > 0

    def crossing(self, down: Down) -> list[int]:
        lightpaths = self.tables.lightpaths
        is_cut = np.append(self._paths.table.is_cut, False)[lightpaths.path]
        return sorted(lightpaths.number[is_cut].tolist())

    def path(self, number: int) -> NodePath:
        return self._paths.names(self.tables.lightpaths.path[self._entries([number])[0]])

    def backup(self, number: int) -> Lightpath | None:
        return self.held_by(len(self.tables.lightpaths.path) + self._entries([number])[0])

    def held_by(self, block: int) -> Lightpath | None:
        """Return a block as a lightpath. Its wavelengths are colours, whatever their fibres."""
        blocks = self.tables.blocks
        if blocks.path[block] == NOWHERE:
            return None
        path = self._paths.names(blocks.path[block])
        width = int(blocks.width[block]) if self.tables.spectrum else None
        return Lightpath(path, blocks.start[block, : len(path) - 1].tolist(), width)

    def move(self, number: int, find: Finder) -> bool:
        (entry,) = self._entries([number])
        _lift(self._with_new_paths(), entry)
        units = int(in_python(units_needed)(self.tables, entry, 0))
        names = find(self._room._replace(units=units))
        path = self._paths.numbers([names])[0] if names else NOWHERE
        _lay(self._with_new_paths(), entry, path, self._clock.now)
        return path != NOWHERE

    def flows_on(self, numbers: Collection[int]) -> Iterable[int]:
        flows: list[int] = self.tables.calls.flow[self._calls_on(numbers)].tolist()
        return flows

    def set_dark(self, numbers: Collection[int], delay: float) -> None:
        self.tables = tables = self.tables.with_paths(self._paths.table)
        tables.lightpaths.is_dark[:] = False
        tables.lightpaths.is_dark[self._entries(numbers)] = True
        if len(calls := self._calls_on(numbers)):
            _displace(tables, calls, delay, self._clock.now)
            dropped = calls[tables.calls.serial[calls] == NOWHERE]
            tables.record_of[np.isin(tables.record_of, dropped)] = NOWHERE

    def stall(self, numbers: Collection[int], until: float) -> None:
        carries, entries = self.tables.lightpaths.carries, self._entries(numbers)
        carries[entries] = np.maximum(carries[entries], until)
        _stall_all(self.tables, until, self._clock.now)

    def waits(self) -> Waits:
        calls = self.tables.calls
        carried = np.flatnonzero(calls.serial[: self.tables.counts[CALLS_USED]] != NOWHERE)
        carried = carried[np.argsort(calls.serial[carried])]
        return Waits(calls.flow[carried], calls.stalled[carried], calls.stalled_until[carried])

    def _with_new_paths(self) -> Tables:
        self.tables = self.tables._replace(paths=self._paths.table)
        return self.tables

    def _entries(self, numbers: Collection[int]) -> Ints:
        lightpaths = self.tables.lightpaths
        return np.flatnonzero((lightpaths.path != NOWHERE) & np.isin(lightpaths.number, [*numbers]))

    def _calls_on(self, numbers: Collection[int]) -> Ints:
        """Return the records of the calls on these lightpaths, in order of admission."""
        calls, is_chosen = self.tables.calls, np.zeros(len(self.tables.lightpaths.path), bool)
        is_chosen[self._entries(numbers)] = True
        carried = np.flatnonzero(calls.serial[: self.tables.counts[CALLS_USED]] != NOWHERE)
        hops = np.arange(calls.hops[carried].max(initial=0))[:, None]
        found = carried[
            (is_chosen[calls.route[hops, carried]] & (hops < calls.hops[carried])).any(0)
        ]
        return np.asarray(found[np.argsort(calls.serial[found])])


@kernel
def _lift(tables: Tables, lightpath: int) -> None:
    """Free a lightpath's wavelengths and ports, until `_lay`."""
    net = by_forward_reference(tables)
    change_block(net, lightpath, 1)
    change_ports(net, net.lightpaths.path[lightpath], 1)


@kernel
def _lay(tables: Tables, lightpath: int, path: int, now: float) -> None:
    """Put a lightpath along a path that has room or, with NOWHERE, back where it was."""
    net = by_forward_reference(tables)
    if path == NOWHERE:
        change_block(net, lightpath, -1)
    else:
        width = width_for(net.spectrum, net.paths, path, units_needed(net, lightpath, 0))
        take_block(net, lightpath, path, width, NOWHERE)
        recount(net, lightpath, now)
    change_ports(net, net.lightpaths.path[lightpath], -1)


@kernel
def _stall_all(tables: Tables, until: float, now: float) -> None:
    stall_all(by_forward_reference(tables), until, now)


@kernel
def _displace(tables: Tables, displaced: Ints, delay: float, now: float) -> None:
    """Take calls off their routes, and then give each a new one or drop it."""
    net = by_forward_reference(tables)
    calls, sizes = net.calls, net.counters.flows.size
    for call in displaced:
        load(net, call, -sizes[calls.flow[call]])
        leave_lightpaths(net, call, now)
        count_call(net.counters, calls.flow[call], calls.hops[call], -1, now)
        end_waits(net, call, now)
        calls.stalled[call] = calls.stalled_until[call] = 0.0
    for call in displaced:
        flow = calls.flow[call]
        is_dropped = not take_route(net, call, flow, sizes[flow])
        count_displaced(net.counters, flow, is_dropped, now)
        if is_dropped:
            _drop(net, call)
        else:
            carries = confirm(net, call, delay, now)[1]
            stall(net, call, max(carries, now + net.rules.control.hit), now)
            count_call(net.counters, flow, calls.hops[call], 1, now)


@kernel
def _drop(net: Tables, call: int) -> None:
    calls, flow = net.calls, net.calls.flow[call]
    calls.serial[call] = NOWHERE
    calls.vacant[net.counts[VACANT_CALLS]] = call
    net.counts[VACANT_CALLS] += 1
    later = net.newest_call[flow]
    if later == call:
        net.newest_call[flow] = calls.previous[call]
    elif later != NOWHERE:  # its flow's calls have no numbers, and are in a list
        while calls.previous[later] != call:
            later = calls.previous[later]
        calls.previous[later] = calls.previous[call]
