"""The online kernel, stopped at each call for an agent to choose its path."""

from typing import NamedTuple

from groomsim.compiled import kernel
from groomsim.engine.events import comes_before
from groomsim.engine.online.fast.kernel import carry_events
from groomsim.engine.online.fast.lifetimes import run_timers
from groomsim.engine.online.fast.lightpaths import last_arguments, pose, with_room
from groomsim.engine.online.fast.routes import routers_are_full
from groomsim.engine.online.fast.tables import FIRST_OPEN, Tables
from groomsim.engine.tables import NOWHERE
from groomsim.gym.path_features import Features, describe
from groomsim.model.arrays import Ints
from groomsim.traffic.events import ARRIVAL, Block

NEXT, ACTION, WAS_REJECTED = range(3)
"""Indices into `exchange`: the block's next event, and what concerns the last call."""


class Stretch(NamedTuple):
    """The events of a block before `until`, and all that they act on."""

    until: float
    block: Block
    tables: Tables
    features: Features
    exchange: Ints


@kernel
def to_next_call(stretch: Stretch) -> float:
    """Carry out any action, apply the departures that follow, and describe the next call.

    Returns its time, or -1 if the stretch has no more calls. The stretch must be `held`, because
    handing over the tables anew would cost more than a call's work.
    """
    until, block, net, features = stretch.until, stretch.block, stretch.tables, stretch.features
    exchange = stretch.exchange
    event, action = exchange[NEXT], exchange[ACTION]
    stop = event + (action != NOWHERE)
    while stop < len(block.time) and block.kind[stop] != ARRIVAL:
        stop += 1
    if action != NOWHERE:
        net.own.given[0] = action // features.blocks if features.mask[action] else NOWHERE
        net.own.given[1] = features.place[action]
    exchange[NEXT] = carry_events(block, event, stop, until, net, False)
    if action != NOWHERE:
        exchange[WAS_REJECTED] = net.record_of[block.value[event]] == NOWHERE
        exchange[ACTION], net.own.given[0] = NOWHERE, FIRST_OPEN
    event = exchange[NEXT]
    if event == len(block.time) or not comes_before(block.time[event], block.kind[event], until):
        return -1.0
    run_timers(net, block.time[event])
    flow = block.flow[event]
    source, target, size = net.source[flow], net.target[flow], net.counters.flows.size[flow]
    pose(net, source, target, size)
    describe(features, last_arguments(net))
    # A call that fits on a lit lightpath rides that, whatever is chosen.
    rides = net.rules.grooms and with_room(net, source, target, size, True) != NOWHERE
    may_light = net.free.transmitters[source] > 0 and net.free.receivers[target] > 0
    may_enter = not routers_are_full(net, source, target, size)
    for action in range(len(features.mask)):
        features.mask[action] = may_enter and (rides or (may_light and features.mask[action]))
    return float(block.time[event])
