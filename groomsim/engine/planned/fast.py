"""The default engine: between two SimPy events, a compiled kernel works through the traffic."""

import math

from groomsim.engine.clock import REQUESTS
from groomsim.engine.planned.control import Control
from groomsim.engine.tables import NO_OBSTACLE, REASONS
from groomsim.plugins.protocols import Rejection
from groomsim.traffic.events import Block


class FastEngine:
    """Runs the kernel up to each SimPy event, and then lets SimPy take that step."""

    def __init__(self, control: Control) -> None:
        self._clock, self._state = control.clock, control.state
        self._rejections = control.rejections
        self._blocks = map(self._state.with_room_for, control.context.stream.blocks)
        self._block, self._next = Block.empty(0), 0
        self._reached = -math.inf

    def run(self, end: float) -> None:
        while True:
            # Events often share an instant, and it costs time to call the kernel for nothing.
            if (until := min(self._clock.peek(), end)) > self._reached:
                self._carry_until(until)
            if self._clock.peek() >= end:
                return
            self._clock.step()

    def apply(self, events: Block) -> None:
        """Apply events of the present instant, and tell no process of them."""
        self._state.carry(events, 0, math.inf, False)

    def _carry_until(self, until: float) -> None:
        """Apply the traffic before `until`, or up to a rejection that a policy is waiting for."""
        state = self._state
        while self._has_events() and self._block.time[self._next] <= until:
            block, waiting = self._block, self._rejections.is_awaited
            self._next, reason = state.carry(block, self._next, until, waiting)
            if reason != NO_OBSTACLE:
                time, flow = float(block.time[self._next - 1]), int(block.flow[self._next - 1])
                self._announce(Rejection(time, flow, REASONS[reason]))
                return
            if self._next < len(block.time):
                break
        self._reached = until

    def _announce(self, rejection: Rejection) -> None:
        moment = self._clock.at(rejection.time, REQUESTS)
        moment.callbacks.append(lambda _: self._rejections.send(rejection))

    def _has_events(self) -> bool:
        while self._next == len(self._block.time):
            if (block := next(self._blocks, None)) is None:
                return False
            self._block, self._next = block, 0
        return True
