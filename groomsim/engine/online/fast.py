"""The default online engine: between two SimPy events, a kernel works through the traffic."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from groomsim.engine.clock import Clock
from groomsim.engine.online.books import Books
from groomsim.engine.online.kernel import carry
from groomsim.engine.online.plant import Plant
from groomsim.engine.online.rules import Rules
from groomsim.engine.online.tables import STANDING, Tables
from groomsim.engine.tables import NOWHERE
from groomsim.engine.trace import Loads
from groomsim.model.configuration import Lightpath
from groomsim.model.demand import Flow
from groomsim.traffic.events import RISE_TO, Block


class FastGroomer:
    def __init__(
        self,
        clock: Clock,
        plant: Plant,
        flows: Sequence[Flow],
        rules: Rules,
        standing: Sequence[Lightpath],
        books: Books,
        seed: int,
    ) -> None:
        self._clock, self._plant, self._standing = clock, plant, standing
        self._tables = Tables.of(plant, flows, rules, standing, books, seed)
        self._block, self._next = Block.empty(0), 0

    def place(self, initial: Block, rules: Rules) -> None:
        """Apply the requests of time zero, under rules of their own."""
        self._make_room_for(initial)
        carry(initial, 0, math.inf, self._tables._replace(rules=rules), False)

    def run(self, blocks: Iterator[Block], end: float) -> None:
        while (until := self._clock.peek()) < end:
            self._carry_until(blocks, until)
            self._clock.step()
        self._carry_until(blocks, end, math.nextafter(end, 0))

    def loads(self) -> Loads:
        network, lightpaths = self._plant.network, self._tables.lightpaths
        names, slots = list(network.index), np.flatnonzero(lightpaths.path != NOWHERE)
        columns = slots.tolist(), lightpaths.path[slots].tolist(), lightpaths.free[slots].tolist()
        return sorted(
            (
                self._standing[slot].path
                if path == STANDING
                else tuple(names[node] for node in self._plant.paths[path]),
                network.capacity - free,
            )
            for slot, path, free in zip(*columns, strict=True)
        )

    def _carry_until(self, blocks: Iterator[Block], until: float, timers: float = math.inf) -> None:
        """Apply the events before `until`, and the timers up to it or to `timers`."""
        while True:
            self._next = carry(self._block, self._next, until, self._tables, False)
            if self._next < len(self._block.time) or (block := next(blocks, None)) is None:
                break
            self._make_room_for(block)
            self._block, self._next = block, 0
        carry(Block.empty(0), 0, min(until, timers), self._tables, True)

    def _make_room_for(self, block: Block) -> None:
        requests, numbers = len(block.time), int(block.value.max(initial=0)) + 1
        if len(block.time) and block.kind[-1] == RISE_TO:  # its values are levels
            requests, numbers = int(block.value[block.kind == RISE_TO].sum()), 0
        self._tables = self._tables.with_room(requests + 1, numbers)
