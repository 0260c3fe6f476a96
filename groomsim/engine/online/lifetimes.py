"""Kernels for when lightpaths are ready and torn down, and when calls give their routes back."""

from groomsim.compiled import kernel
from groomsim.engine.online.counting import count_call, count_lightpath, next_serial
from groomsim.engine.online.optics import darken
from groomsim.engine.online.routing import load
from groomsim.engine.online.tables import STANDING, TENTATIVE, TIMERS, VACANT_CALLS, Tables
from groomsim.engine.online.timers import after, drop_first, push
from groomsim.engine.tables import NOWHERE


@kernel
def confirm(net: Tables, call: int, now: float) -> float:
    """Start setting up the route's new lightpaths. Returns the wait until all of it is ready."""
    ready = now
    for hop in range(net.calls.hops[call]):
        slot = net.calls.route[hop, call]
        if net.lightpaths.ready[slot] == TENTATIVE:
            net.lightpaths.ready[slot] = now + net.rules.setup_time
            count_lightpath(net, slot, 1, now)
        ready = max(ready, net.lightpaths.ready[slot])
    return ready - now


@kernel
def finish(net: Tables, call: int, now: float) -> None:
    """A call that had to wait for its route holds it for that much longer."""
    net.books.flows.finished[net.calls.flow[call]] += 1
    net.calls.serial[call] = NOWHERE
    count_call(net, call, -1, now)
    if net.calls.wait[call] > 0:
        push(net, after(now, net.calls.wait[call]), next_serial(net), call)
    else:
        _release(net, call, now)


@kernel
def _release(net: Tables, call: int, now: float) -> None:
    load(net, call, -net.books.flows.size[net.calls.flow[call]])
    leave_lightpaths(net, call, now)
    net.calls.vacant[net.counts[VACANT_CALLS]] = call
    net.counts[VACANT_CALLS] += 1


@kernel
def leave_lightpaths(net: Tables, call: int, now: float) -> None:
    """Tear down, now or after the hold time, the lightpaths of its route that are empty."""
    lightpaths = net.lightpaths
    for hop in range(net.calls.hops[call]):
        slot = net.calls.route[hop, call]
        if lightpaths.free[slot] < net.rules.capacity or lightpaths.path[slot] == STANDING:
            continue
        if net.rules.hold_time == 0:
            _tear_down(net, slot, now)
            continue
        lightpaths.expires[slot] = after(now, net.rules.hold_time)
        lightpaths.serial[slot] = next_serial(net)
        if not lightpaths.queued[slot]:
            lightpaths.queued[slot] = True
            push(net, lightpaths.expires[slot], lightpaths.serial[slot], ~slot)


@kernel
def run_timers(net: Tables, until: float) -> None:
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
    count_lightpath(net, slot, -1, now)
    darken(net, slot)
