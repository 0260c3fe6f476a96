"""The default online engine: between two SimPy events, a kernel works through the traffic."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from groomsim.compiled import in_python
from groomsim.engine.context import Context
from groomsim.engine.online.counters import Counters
from groomsim.engine.online.fast.kernel import carry
from groomsim.engine.online.fast.lit import FastLit
from groomsim.engine.online.fast.own_choice import last_arguments
from groomsim.engine.online.fast.tables import Tables
from groomsim.engine.online.own_assignment import ask_in_python
from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import Rules
from groomsim.engine.own_rules import NOT_COMPILED, Asking, OwnRuleFault
from groomsim.engine.tables import NOWHERE
from groomsim.engine.trace import Loads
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
        self._clock, self._blocks, self._paths = (
            context.clock,
            context.stream.blocks,
            resources.paths,
        )
        self._own, address = own, own.address() if own else NOT_COMPILED
        tables = Tables.of(resources, context.setting, rules, counters, seed, address)
        self.lit = FastLit(tables, resources, context.clock)
        self._block, self._next = Block.empty(0), 0

    def place(self, initial: Block, rules: Rules) -> None:
        """Apply the requests of time zero, under rules of their own."""
        self._make_room_for(initial)
        with self._explaining_faults():
            carry(initial, 0, math.inf, self.lit.tables._replace(rules=rules), False)

    def run(self, end: float) -> None:
        with self._explaining_faults():
            while (until := self._clock.peek()) < end:
                self._carry_until(until)
                self._clock.step()
            self._carry_until(end, math.nextafter(end, 0))

    def loads(self) -> Loads:
        lightpaths = self.lit.tables.lightpaths
        lit = (lightpaths.path != NOWHERE) & ~lightpaths.is_dark
        used = self._paths.network.capacity - lightpaths.free[lit]
        return sorted(zip(map(self._paths.names, lightpaths.path[lit]), used.tolist(), strict=True))

    @contextmanager
    def _explaining_faults(self) -> Iterator[None]:
        try:
            yield
        except OwnRuleFault:
            assert self._own is not None
            ask_in_python(self._own, in_python(last_arguments)(self.lit.tables))
            raise self._own.differs_when_compiled() from None

    def _carry_until(self, until: float, last_timer: float = math.inf) -> None:
        """Apply the events before `until`, and the timers up to it but not after `last_timer`."""
        while True:
            self._next = carry(self._block, self._next, until, self.lit.tables, False)
            if self._next < len(self._block.time) or (block := next(self._blocks, None)) is None:
                break
            self._make_room_for(block)
            self._block, self._next = block, 0
        carry(Block.empty(0), 0, min(until, last_timer), self.lit.tables, True)

    def _make_room_for(self, block: Block) -> None:
        requests, numbers = len(block.time), int(block.value.max(initial=0)) + 1
        if len(block.time) and block.kind[-1] == RISE_TO:  # its values are levels
            requests, numbers = int(block.value[block.kind == RISE_TO].sum()), 0
        self.lit.tables = self.lit.tables.with_room(requests + 1, numbers)
