"""The default online engine: between two SimPy events, a kernel works through the traffic."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from groomsim.compiled import in_python
from groomsim.engine.context import Context
from groomsim.engine.online.counters import Counters
from groomsim.engine.online.fast.kernel import carry, defragment_now
from groomsim.engine.online.fast.lightpaths import last_arguments, light_permanent
from groomsim.engine.online.fast.lit import FastLit
from groomsim.engine.online.fast.tables import Tables
from groomsim.engine.online.own_assignment import ask_in_python
from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import Rules
from groomsim.engine.own_rules import NOT_COMPILED, Asking, OwnRuleFault
from groomsim.engine.spectrum import SpectrumUse, fragmentation
from groomsim.engine.tables import NOWHERE
from groomsim.engine.trace import Loads
from groomsim.model.arrays import ints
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
            lightpath = self.lit.held_by(entry)
            assert lightpath is not None
            loads.append((lightpath, tables.rules.capacity - int(lightpaths.free[entry])))
        return loads

    def spectrum_use(self) -> SpectrumUse:
        tables = self.lit.tables
        free = np.unpackbits(tables.grid.bits.view(np.uint8), axis=1, bitorder="little")
        used = self._paths.table.modulation[tables.lightpaths.path[tables.lightpaths.path >= 0]]
        mix = np.bincount(used, minlength=len(tables.grid.units_per_slot))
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
