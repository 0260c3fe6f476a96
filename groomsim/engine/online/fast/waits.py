"""Kernels for the time in which a call is admitted and not carried. They change no decision."""

from groomsim.compiled import kernel
from groomsim.engine.online.fast.tables import CALLS_USED, Tables
from groomsim.engine.tables import NOWHERE


@kernel
def time_to_light(net: Tables, lightpath: int, now: float) -> float:
    """What is offered at time zero is in place at time zero."""
    path, times = net.lightpaths.path[lightpath], net.rules.control
    nodes = net.paths.first_hop[path + 1] - net.paths.first_hop[path] + 1
    return times.setup + times.setup_per_node * nodes if now else 0.0


@kernel
def stall(net: Tables, call: int, until: float, now: float) -> None:
    """Let a call not be carried before `until`."""
    calls = net.calls
    if now and until > max(calls.stalled_until[call], now):
        calls.stalled[call] += until - max(calls.stalled_until[call], now)
        calls.stalled_until[call] = until


@kernel
def stall_all(net: Tables, until: float, now: float) -> None:
    """Stall the calls on the lightpaths that have just been told to carry again from `until`."""
    calls = net.calls
    for call in range(net.counts[CALLS_USED] if until > now else 0):
        for hop in range(0 if calls.serial[call] == NOWHERE else calls.hops[call]):
            if net.lightpaths.carries[calls.route[hop, call]] == until:
                stall(net, call, until, now)
