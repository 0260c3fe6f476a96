"""The online fast path. `reference.py` says the same in plain Python, and the two agree exactly."""

from groomsim.compiled import kernel
from groomsim.compiled.forward import by_forward_reference
from groomsim.engine.online.books import WAITED
from groomsim.engine.online.counting import count_call, next_serial
from groomsim.engine.online.lifetimes import confirm, finish, run_timers
from groomsim.engine.online.rearranging import make_way, move
from groomsim.engine.online.routing import routers_are_full, seize, undo
from groomsim.engine.online.tables import CALLS_USED, SCRATCH, TIMERS, VACANT_CALLS, Tables
from groomsim.engine.tables import (
    LIGHTPATH_FULL,
    NO_ROUTE,
    NO_TRANSCEIVER,
    NO_WAVELENGTH,
    NOWHERE,
    REFUSED,
    ROUTER_FULL,
)
from groomsim.traffic.events import ARRIVAL, DECREMENT, DEPARTURE, FALL_TO, INCREMENT, Block


@kernel
def carry(block: Block, start: int, until: float, tables: Tables, then_wait: bool) -> int:
    """Apply the events from `start` that come before a reading at `until`. Returns the next one.

    With `then_wait`, no later block has such events, so the timers up to `until` run too.
    """
    net, event = by_forward_reference(tables), start
    while True:
        due = event < len(block.time) and (
            block.time[event] < until
            or (block.time[event] == until and block.kind[event] == FALL_TO)
        )
        if net.counts[TIMERS] and (due or then_wait):
            run_timers(net, block.time[event] if due else until)
        if not due:
            return event
        now, kind = block.time[event], block.kind[event]
        flow, value = block.flow[event], block.value[event]
        event += 1
        change = 1 if kind == ARRIVAL else _change(net, kind, flow, value)
        for _ in range(change):
            call = _request(net, flow, now)
            if kind == ARRIVAL:
                net.record_of[value] = call
            elif call != NOWHERE:
                net.calls.below[call], net.newest_call[flow] = net.newest_call[flow], call
        for _ in range(-change):
            if kind == DEPARTURE:
                call = net.record_of[value]
            else:  # where calls have no numbers, the newest leaves first
                call = net.newest_call[flow]
                net.newest_call[flow] = net.calls.below[call]
            finish(net, call, now)


@kernel
def _change(net: Tables, kind: int, flow: int, value: int) -> int:
    """The requests that an event makes or, if negative, the calls that it ends."""
    flows = net.books.flows
    if kind == DEPARTURE:
        return 0 if net.record_of[value] == NOWHERE else -1
    if kind == INCREMENT:
        return 1 if flows.level[flow] < flows.upper[flow] else 0
    if kind == DECREMENT:
        return -1 if flows.level[flow] > flows.lower[flow] else 0
    lacking: int = value - flows.level[flow]
    return min(0, lacking) if kind == FALL_TO else max(0, lacking)


@kernel
def _request(net: Tables, flow: int, now: float) -> int:
    """Returns the call's record, if it is carried."""
    calls, flows = net.calls, net.books.flows
    flows.offered[flow] += 1
    size, wait = flows.size[flow], 0.0
    call: int = calls.vacant[net.counts[VACANT_CALLS] - 1]
    if size < net.rules.protect and not _fits(net, flow, net.rules.protect):
        return _reject(net, flow, _fits(net, flow, size), now)
    if not seize(net, call, flow, size):
        victim = make_way(net, call, flow) if net.rules.rearrange else NOWHERE
        if victim == NOWHERE:
            return _reject(net, flow, False, now)
        wait = move(net, victim, now)
    wait = max(wait, confirm(net, call, now))
    net.counts[VACANT_CALLS] -= 1
    net.counts[CALLS_USED] = max(net.counts[CALLS_USED], call + 1)
    calls.flow[call], calls.wait[call], calls.serial[call] = flow, wait, next_serial(net)
    net.books.sums[WAITED] += wait
    count_call(net, call, 1, now)
    return call


@kernel
def _fits(net: Tables, flow: int, size: int) -> bool:
    if not seize(net, SCRATCH, flow, size):
        return False
    undo(net, SCRATCH, size)
    return True


@kernel
def _reject(net: Tables, flow: int, refused: bool, now: float) -> int:
    """The reason is what stands in the way of a new direct lightpath."""
    flows, source, target = net.books.flows, net.source[flow], net.target[flow]
    pair = source * net.rules.nodes + target
    if refused:
        reason = REFUSED
    elif not net.paths.joined[pair]:
        reason = NO_ROUTE
    elif routers_are_full(net, source, target, flows.size[flow]):
        reason = ROUTER_FULL
    elif net.free.transmitters[source] == 0 or net.free.receivers[target] == 0:
        reason = NO_TRANSCEIVER
    elif net.paths.first_path[pair] == net.paths.first_path[pair + 1]:
        reason = LIGHTPATH_FULL
    else:
        reason = NO_WAVELENGTH
    flows.rejected[flow, reason] += 1
    flows.first_loss[0] = min(flows.first_loss[0], now)
    return NOWHERE
