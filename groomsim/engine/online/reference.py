"""The readable online engine: each request and each timer is a SimPy event, in plain Python."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass

import simpy

from groomsim.engine.clock import FALLS, REQUESTS, TIMERS, Clock
from groomsim.engine.online.books import (
    BILL,
    CHANGED,
    LIGHTPATHS,
    LINKS,
    REARRANGED,
    REROUTED,
    SWITCHED,
    WAITED,
    Books,
)
from groomsim.engine.online.plant import Plant
from groomsim.engine.online.reference_optics import Lit, Optics
from groomsim.engine.online.reference_routing import Router
from groomsim.engine.online.rules import Rules
from groomsim.engine.request_log import RequestLog
from groomsim.engine.tables import (
    LIGHTPATH_FULL,
    NO_ROUTE,
    NO_TRANSCEIVER,
    NO_WAVELENGTH,
    REFUSED,
    ROUTER_FULL,
)
from groomsim.engine.trace import Loads
from groomsim.model.configuration import Lightpath
from groomsim.model.demand import Flow
from groomsim.model.units import snap
from groomsim.traffic.events import (
    ARRIVAL,
    DECREMENT,
    DEPARTURE,
    FALL_TO,
    INCREMENT,
    RISE_TO,
    Block,
)


@dataclass(eq=False)
class _Call:
    flow: int
    size: int
    route: list[Lit]
    wait: float


class ReferenceGroomer:
    def __init__(
        self,
        clock: Clock,
        plant: Plant,
        flows: Sequence[Flow],
        rules: Rules,
        standing: Sequence[Lightpath],
        books: Books,
        seed: int,
        log: RequestLog | None = None,
    ) -> None:
        self._clock, self._rules, self._books, self._log = clock, rules, books, log
        index = plant.network.index
        self._names = list(index)
        self._ends = [(index[flow.source], index[flow.target]) for flow in flows]
        self._joined = plant.table.joined.reshape(rules.nodes, rules.nodes)
        self._optics = Optics(plant, rules, standing, seed)
        self._router = Router(self._optics, rules, [node.grooming for node in plant.network.nodes])
        self._carried: dict[_Call, None] = {}  # in order of admission
        self._numbered: dict[int, _Call | None] = {}
        self._unnumbered: dict[int, list[_Call]] = defaultdict(list)

    def place(self, initial: Block, rules: Rules) -> None:
        """Apply the requests of time zero, under rules of their own."""
        usual, self._rules = self._rules, rules
        for _, kind, flow, value in _events(initial):
            self._apply(kind, flow, value)
        self._rules = usual

    def run(self, blocks: Iterator[Block], end: float) -> None:
        self._clock.process(self._traffic(blocks))
        while self._clock.peek() < end:
            self._clock.step()

    def loads(self) -> Loads:
        lit = (each for parallel in self._optics.lit.values() for each in parallel)
        return sorted((self._path_of(each), self._rules.capacity - each.free) for each in lit)

    def _path_of(self, lightpath: Lit) -> tuple[str, ...]:
        return tuple(self._names[node] for node in lightpath.nodes)

    def _traffic(self, blocks: Iterator[Block]) -> Generator[simpy.Event, None, None]:
        for block in blocks:
            for time, kind, flow, value in _events(block):
                yield self._clock.at(time, FALLS if kind == FALL_TO else REQUESTS)
                self._apply(kind, flow, value)

    def _apply(self, kind: int, flow: int, value: int) -> None:
        table, stack = self._books.flows, self._unnumbered[flow]
        if kind == ARRIVAL:
            call = self._numbered[value] = self._request(flow)
            if self._log:
                paths = [self._path_of(each) for each in call.route] if call else []
                self._log.arrived(self._clock.now, flow, value, paths, table.rejected[flow])
        elif kind == DEPARTURE:
            if call := self._numbered.pop(value):
                self._finish(call)
            if self._log:
                self._log.left(self._clock.now, value)
        elif kind == RISE_TO or (kind == INCREMENT and len(stack) < table.upper[flow]):
            asked = value - len(stack) if kind == RISE_TO else 1
            stack += filter(None, [self._request(flow) for _ in range(asked)])
        elif kind == FALL_TO or (kind == DECREMENT and len(stack) > table.lower[flow]):
            for _ in range(len(stack) - value if kind == FALL_TO else 1):
                self._finish(stack.pop())

    def _request(self, flow: int) -> _Call | None:
        self._books.flows.offered[flow] += 1
        size, wait = int(self._books.flows.size[flow]), 0.0
        if size < self._rules.protect and not self._fits(flow, self._rules.protect):
            self._reject(flow, REFUSED if self._fits(flow, size) else self._obstacle(flow, size))
            return None
        if not (route := self._router.seize(*self._ends[flow], size)):
            if not (rearranged := self._make_way(flow, size)):
                self._reject(flow, self._obstacle(flow, size))
                return None
            route, wait = rearranged
        call = _Call(flow, size, route, max(wait, self._confirm(route)))
        self._carried[call] = None
        self._books.sums[WAITED] += call.wait
        self._count_call(call, +1)
        return call

    def _fits(self, flow: int, size: int) -> bool:
        if route := self._router.seize(*self._ends[flow], size):
            self._router.undo(route, size)
        return bool(route)

    def _obstacle(self, flow: int, size: int) -> int:
        """What stands in the way of a new direct lightpath."""
        (source, target), free = self._ends[flow], self._optics.free
        if not self._joined[source, target]:
            return NO_ROUTE
        if self._router.routers_are_full(source, target, size):
            return ROUTER_FULL
        if not (free.transmitters[source] and free.receivers[target]):
            return NO_TRANSCEIVER
        return NO_WAVELENGTH if self._optics.candidates(source, target) else LIGHTPATH_FULL

    def _reject(self, flow: int, reason: int) -> None:
        table = self._books.flows
        table.rejected[flow, reason] += 1
        table.first_loss[0] = min(table.first_loss[0], self._clock.now)

    def _confirm(self, route: list[Lit]) -> float:
        """Start setting up the route's new lightpaths. Returns the wait until it is all ready."""
        now = ready = self._clock.now
        for lightpath in route:
            if lightpath.ready is None:
                lightpath.ready = now + self._rules.setup_time
                self._count_lightpath(lightpath, +1)
            ready = max(ready, lightpath.ready)
        return ready - now

    def _make_way(self, flow: int, size: int) -> tuple[list[Lit], float] | None:
        """Move one call so that the request fits. Returns the request's route, and its wait."""
        if not self._rules.rearrange:
            return None
        router = self._router
        victims = [call for call in self._carried if self._is_in_the_way(call, flow, size)]
        for victim in sorted(victims, key=lambda call: call.size)[: self._rules.rearrange]:
            router.load(victim.route, -victim.size)
            if route := router.seize(*self._ends[flow], size):
                if detour := router.seize(*self._ends[victim.flow], victim.size):
                    return route, self._move(victim, detour)
                router.undo(route, size)
            router.load(victim.route, victim.size)
        return None

    def _is_in_the_way(self, call: _Call, flow: int, size: int) -> bool:
        """Whether its leaving would make room for `flow` on a lightpath that `flow` could ride."""
        source, target = self._ends[flow]
        for lightpath in call.route:
            start, end = lightpath.nodes[0], lightpath.nodes[-1]
            leaves = source in ((start, end) if self._rules.duplex else (start,))
            enters = target in ((start, end) if self._rules.duplex else (end,))
            useful = leaves or enters if self._rules.multi_hop else leaves and enters
            if useful and lightpath.free < size <= lightpath.free + call.size:
                return True
        return False

    def _move(self, call: _Call, route: list[Lit]) -> float:
        self._leave(call.route)
        self._add(SWITCHED, call.size * (len(route) - len(call.route)))
        call.route = route
        self._books.sums[REARRANGED] += 1
        self._books.sums[REROUTED] += call.size
        return self._confirm(route)

    def _finish(self, call: _Call) -> None:
        """A call that had to wait for its route holds it for that much longer."""
        self._books.flows.finished[call.flow] += 1
        del self._carried[call]
        self._count_call(call, -1)

        def release(_: object = None) -> None:
            self._router.load(call.route, -call.size)
            self._leave(call.route)

        if call.wait > 0:
            self._after(call.wait, release)
        else:
            release()

    def _leave(self, route: list[Lit]) -> None:
        for lightpath in route:
            if lightpath.free == self._rules.capacity and not lightpath.standing:
                if self._rules.hold_time:
                    self._hold(lightpath)
                else:
                    self._tear_down(lightpath)

    def _hold(self, lightpath: Lit) -> None:
        def expire(timer: simpy.Event) -> None:
            if lightpath.timer is timer and lightpath.free == self._rules.capacity:
                self._tear_down(lightpath)

        lightpath.timer = self._after(self._rules.hold_time, expire)

    def _after(self, delay: float, action: Callable[[simpy.Event], None]) -> simpy.Event:
        now = self._clock.now
        timer = self._clock.at(max(now, snap(now + delay)), TIMERS)
        timer.callbacks.append(action)
        return timer

    def _tear_down(self, lightpath: Lit) -> None:
        self._count_lightpath(lightpath, -1)
        self._optics.darken(lightpath)

    def _count_call(self, call: _Call, step: int) -> None:
        books, flow, now = self._books, call.flow, self._clock.now
        books.call_time[flow] += books.flows.level[flow] * (now - books.call_since[flow])
        books.call_since[flow] = now
        books.flows.level[flow] += step
        if len(call.route) > 1:
            self._add(SWITCHED, step * call.size * (len(call.route) - 1))

    def _count_lightpath(self, lightpath: Lit, step: int) -> None:
        self._books.sums[CHANGED] += 1
        self._add(LIGHTPATHS, step)
        self._add(LINKS, step * len(lightpath.channels))
        self._add(BILL, step * lightpath.price)

    def _add(self, quantity: int, amount: float) -> None:
        books, now = self._books, self._clock.now
        books.integral[quantity] += books.amount[quantity] * (now - books.since[quantity])
        books.since[quantity] = now
        books.amount[quantity] += amount


def _events(block: Block) -> Iterator[tuple[float, int, int, int]]:
    return zip(*(column.tolist() for column in block), strict=True)
