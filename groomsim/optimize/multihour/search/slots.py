"""What the search's lightpaths take of a flexible grid.

Each kernel is given `state.slots` as an argument of its own. On a fixed grid that is None, and
numba compiles nothing of the rest.
"""

import math

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.spectrum import ROUNDING
from groomsim.optimize.multihour.search.arrays import Slots, State


@kernel
def widening_cost(state: State, slots: Slots | None, row: int, piece: int) -> float:
    """Return the cost of the slots that a lightpath lacks for a piece: infinite with no room."""
    if slots is None:
        return 0.0
    table, peak = state.lightpaths, 0.0
    for instant in range(table.load.shape[1]):
        peak = max(peak, table.load[row, instant] + state.pieces.demand[piece, instant])
    more = _width(slots, peak, _km(state, row)) - slots.width[row]
    for hop in range(table.hops[row]):
        if slots.room[table.fibres[row, hop]] < more:
            return np.inf
    return float(slots.price * more * table.hops[row])


@kernel
def resize(state: State, slots: Slots | None, row: int) -> float:
    """Give a lightpath the slots that its load needs. Returns the change in cost."""
    if slots is None:
        return 0.0
    table, peak = state.lightpaths, 0.0
    for instant in range(table.load.shape[1]):
        peak = max(peak, table.load[row, instant])
    more = (_width(slots, peak, _km(state, row)) if table.pieces[row] else 0) - slots.width[row]
    slots.width[row] += more
    for hop in range(table.hops[row]):
        slots.room[table.fibres[row, hop]] -= more
        if state.limits.duplex:
            slots.room[state.fibres.twin[table.fibres[row, hop]]] -= more
    return float(slots.price * more * table.hops[row])


@kernel
def crossing_cost(
    state: State,
    slots: Slots | None,
    piece: int,
    switch: int,
    fibre: int,
    km: float,
    discount: float,
) -> float:
    """Return what the slots of a new lightpath cost more if it goes on over `fibre`.

    It has come to `switch` or, with -1, starts here. It will then be `km` long, and may be wider.
    Only the guard is discounted, since only that can be shared with later pieces.
    """
    if slots is None:
        return 0.0
    width = _width(slots, state.pieces.peak[piece], km)
    if width > slots.room[fibre] or (switch >= 0 and width > slots.least_room[switch]):
        return np.inf
    more = width * (slots.links[switch] + 1) - slots.taken[switch] if switch >= 0 else width
    return float(slots.price * (more - (1 - discount) * slots.guard))


@kernel
def note_crossing(
    state: State, slots: Slots | None, piece: int, switch: int, fibre: int, km: float
) -> None:
    """Record that the cheapest way into the switch at the end of `fibre` is from `switch`."""
    if slots is not None:
        far, room, links = state.fibres.head[fibre], slots.room[fibre], 1
        if switch >= 0:
            room, links = min(room, slots.least_room[switch]), slots.links[switch] + 1
        slots.least_room[far], slots.links[far] = room, links
        slots.taken[far] = links * _width(slots, state.pieces.peak[piece], km)


@kernel
def _km(state: State, row: int) -> float:
    km = 0.0
    for hop in range(state.lightpaths.hops[row]):
        km += state.fibres.km[state.lightpaths.fibres[row, hop]]
    return km


@kernel
def _width(slots: Slots, peak: float, km: float) -> int:
    """As `MultihourProblem.sized` finds it."""
    modulation = 0
    while modulation < len(slots.reach) - 1 and km > slots.reach[modulation]:
        modulation += 1
    units = math.ceil(max(peak / slots.load_factor, slots.least_units) - 1e-6)
    return max(1, math.ceil(float(units / slots.units[modulation]) - ROUNDING)) + slots.guard
