"""The online fast path. `reference.py` says the same in plain Python, and the two agree exactly."""

from groomsim.compiled import kernel
from groomsim.compiled.forward import by_forward_reference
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
from groomsim.engine.online.optics import darken
from groomsim.engine.online.routing import load, routers_are_full, seize, undo
from groomsim.engine.online.tables import (
    CALLS_USED,
    SCRATCH,
    SERIAL,
    STANDING,
    TENTATIVE,
    TIMERS,
    VACANT_CALLS,
    Tables,
)
from groomsim.engine.online.timers import drop_first, push
from groomsim.engine.tables import (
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
            _run_timers(net, block.time[event] if due else until)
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
            _finish(net, call, now)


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
        victim = _make_way(net, call, flow) if net.rules.rearrange else NOWHERE
        if victim == NOWHERE:
            return _reject(net, flow, False, now)
        wait = _move(net, victim, now)
    wait = max(wait, _confirm(net, call, now))
    net.counts[VACANT_CALLS] -= 1
    net.counts[CALLS_USED] = max(net.counts[CALLS_USED], call + 1)
    calls.flow[call], calls.wait[call], calls.serial[call] = flow, wait, _next_serial(net)
    net.books.sums[WAITED] += wait
    _count_call(net, call, 1, now)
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
    elif routers_are_full(net, source, target, flows.size[flow]):
        reason = ROUTER_FULL
    elif net.free.transmitters[source] == 0 or net.free.receivers[target] == 0:
        reason = NO_TRANSCEIVER
    elif net.paths.first_path[pair] == net.paths.first_path[pair + 1]:
        reason = NO_ROUTE
    else:
        reason = NO_WAVELENGTH
    flows.rejected[flow, reason] += 1
    flows.first_loss[0] = min(flows.first_loss[0], now)
    return NOWHERE


@kernel
def _confirm(net: Tables, call: int, now: float) -> float:
    """Start setting up the route's new lightpaths. Returns the wait until all of it is ready."""
    ready = now
    for hop in range(net.calls.hops[call]):
        slot = net.calls.route[hop, call]
        if net.lightpaths.ready[slot] == TENTATIVE:
            net.lightpaths.ready[slot] = now + net.rules.setup_time
            _count_lightpath(net, slot, 1, now)
        ready = max(ready, net.lightpaths.ready[slot])
    return ready - now


@kernel
def _make_way(net: Tables, call: int, flow: int) -> int:
    """Find a call that can give its place to `call`. Its new route is left in SCRATCH."""
    sizes, victim = net.books.flows.size, NOWHERE
    for _ in range(net.rules.rearrange):
        victim = _next_victim(net, flow, victim)
        if victim == NOWHERE:
            break
        other = net.calls.flow[victim]
        load(net, victim, -sizes[other])
        if seize(net, call, flow, sizes[flow]):
            if seize(net, SCRATCH, other, sizes[other]):
                return victim
            undo(net, call, sizes[flow])
        load(net, victim, sizes[other])
    return NOWHERE


@kernel
def _next_victim(net: Tables, flow: int, after: int) -> int:
    """Of the calls that are in the way, the smallest, and then the oldest, that follows `after`."""
    best = NOWHERE
    for call in range(net.counts[CALLS_USED]):
        if (
            net.calls.serial[call] != NOWHERE
            and _is_in_the_way(net, call, flow)
            and (after == NOWHERE or _precedes(net, after, call))
            and (best == NOWHERE or _precedes(net, call, best))
        ):
            best = call
    return best


@kernel
def _precedes(net: Tables, a: int, b: int) -> bool:
    calls, sizes = net.calls, net.books.flows.size
    larger = sizes[calls.flow[b]] - sizes[calls.flow[a]]
    return bool(larger > 0 or (larger == 0 and calls.serial[a] < calls.serial[b]))


@kernel
def _is_in_the_way(net: Tables, call: int, flow: int) -> bool:
    """Whether its leaving would make room for `flow` on a lightpath that `flow` could ride."""
    lightpaths, sizes = net.lightpaths, net.books.flows.size
    source, target = net.source[flow], net.target[flow]
    for hop in range(net.calls.hops[call]):
        slot = net.calls.route[hop, call]
        start, end = lightpaths.start[slot], lightpaths.end[slot]
        leaves = (start == source) | (net.rules.duplex & (end == source))
        enters = (end == target) | (net.rules.duplex & (start == target))
        if leaves | enters if net.rules.multi_hop else leaves & enters:
            lacking = sizes[flow] - lightpaths.free[slot]
            if 0 < lacking <= sizes[net.calls.flow[call]]:
                return True
    return False


@kernel
def _move(net: Tables, call: int, now: float) -> float:
    """Give a call the route in SCRATCH. Returns the wait until that is ready."""
    calls, size = net.calls, net.books.flows.size[net.calls.flow[call]]
    _leave_lightpaths(net, call, now)
    _add(net.books, SWITCHED, float(size * (calls.hops[SCRATCH] - calls.hops[call])), now)
    calls.hops[call] = calls.hops[SCRATCH]
    for hop in range(calls.hops[call]):
        calls.route[hop, call] = calls.route[hop, SCRATCH]
    net.books.sums[REARRANGED] += 1
    net.books.sums[REROUTED] += size
    return _confirm(net, call, now)


@kernel
def _finish(net: Tables, call: int, now: float) -> None:
    """A call that had to wait for its route holds it for that much longer."""
    net.books.flows.finished[net.calls.flow[call]] += 1
    net.calls.serial[call] = NOWHERE
    _count_call(net, call, -1, now)
    if net.calls.wait[call] > 0:
        push(net, now + net.calls.wait[call], _next_serial(net), call)
    else:
        _release(net, call, now)


@kernel
def _release(net: Tables, call: int, now: float) -> None:
    load(net, call, -net.books.flows.size[net.calls.flow[call]])
    _leave_lightpaths(net, call, now)
    net.calls.vacant[net.counts[VACANT_CALLS]] = call
    net.counts[VACANT_CALLS] += 1


@kernel
def _leave_lightpaths(net: Tables, call: int, now: float) -> None:
    """Tear down, now or after the hold time, the lightpaths of its route that are empty."""
    lightpaths = net.lightpaths
    for hop in range(net.calls.hops[call]):
        slot = net.calls.route[hop, call]
        if lightpaths.free[slot] < net.rules.capacity or lightpaths.path[slot] == STANDING:
            continue
        if net.rules.hold_time == 0:
            _tear_down(net, slot, now)
            continue
        lightpaths.expires[slot] = now + net.rules.hold_time
        lightpaths.serial[slot] = _next_serial(net)
        if not lightpaths.queued[slot]:
            lightpaths.queued[slot] = True
            push(net, lightpaths.expires[slot], lightpaths.serial[slot], ~slot)


@kernel
def _run_timers(net: Tables, until: float) -> None:
    timers, lightpaths = net.timers, net.lightpaths
    while net.counts[TIMERS] and timers.time[0] <= until:
        now, serial, subject = timers.time[0], timers.serial[0], timers.subject[0]
        drop_first(net)
        if subject >= 0:
            _release(net, subject, now)
        elif lightpaths.serial[~subject] != serial:  # it has been used, and left again, since
            push(net, lightpaths.expires[~subject], lightpaths.serial[~subject], subject)
        else:
            lightpaths.queued[~subject] = False
            if lightpaths.free[~subject] == net.rules.capacity:
                _tear_down(net, ~subject, now)


@kernel
def _tear_down(net: Tables, slot: int, now: float) -> None:
    _count_lightpath(net, slot, -1, now)
    darken(net, slot)


@kernel
def _next_serial(net: Tables) -> int:
    net.counts[SERIAL] += 1
    serial: int = net.counts[SERIAL]
    return serial


@kernel
def _count_call(net: Tables, call: int, step: int, now: float) -> None:
    books, flow = net.books, net.calls.flow[call]
    books.call_time[flow] += books.flows.level[flow] * (now - books.call_since[flow])
    books.call_since[flow] = now
    books.flows.level[flow] += step
    if net.calls.hops[call] > 1:
        switched = books.flows.size[flow] * (net.calls.hops[call] - 1)
        _add(books, SWITCHED, float(step * switched), now)


@kernel
def _count_lightpath(net: Tables, slot: int, step: int, now: float) -> None:
    net.books.sums[CHANGED] += 1
    _add(net.books, LIGHTPATHS, float(step), now)
    _add(net.books, LINKS, float(step * net.lightpaths.links[slot]), now)
    _add(net.books, BILL, step * net.lightpaths.price[slot], now)


@kernel
def _add(books: Books, quantity: int, amount: float, now: float) -> None:
    books.integral[quantity] += books.amount[quantity] * (now - books.since[quantity])
    books.since[quantity] = now
    books.amount[quantity] += amount
