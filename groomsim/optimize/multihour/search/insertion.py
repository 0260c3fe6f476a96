"""Routing one piece by the cheapest mix of lit lightpaths and new ones.

Dijkstra's algorithm runs on two layers. Vertex `n` is the router of node n, and vertex
`nodes + n` is its optical switch. Lightpaths join routers. Fibres lead to switches, so a new
lightpath may take any path that still has a wavelength. Only the cheapest way into each switch
is kept, with the wavelengths that are free all along it; that is a heuristic if converters or
reach are limited.
"""

import numpy as np

from groomsim.compiled import kernel
from groomsim.optimize.multihour.search.arrays import Scratch, State
from groomsim.optimize.multihour.search.ledger import (
    board,
    can_convert,
    has_room,
    lighting_cost,
    routing_cost,
    switching_cost,
    unload,
)

_ALL = np.uint64(2**64 - 1)


@kernel
def insert(state: State, scratch: Scratch, piece: int, discount: float, budget: float) -> None:
    """Route the piece if a way is within budget. New lightpaths count `discount` of their cost."""
    if _search(state, scratch, piece, discount, budget) and not _commit(state, scratch, piece):
        unload(state, piece)


@kernel
def _search(state: State, scratch: Scratch, piece: int, discount: float, budget: float) -> bool:
    nodes, distance, frontier = len(state.plant.ports), scratch.distance, scratch.frontier
    source, target = state.pieces.source[piece], state.pieces.target[piece]
    for node in range(nodes):
        distance[node] = distance[nodes + node] = np.inf
        scratch.entry_cost[node] = -1.0
    distance[source], frontier[0], waiting = 0.0, source, 1
    # Every way pays for the target's router at the end, so a way can be cut short that much sooner.
    last_cost = _entry_cost(state, scratch, piece, target)
    while waiting:
        nearest = 0
        for place in range(1, waiting):
            if distance[frontier[place]] < distance[frontier[nearest]]:
                nearest = place
        vertex = frontier[nearest]
        if distance[vertex] + last_cost >= min(budget, distance[target]):
            break
        waiting -= 1
        frontier[nearest] = frontier[waiting]
        if vertex >= nodes:
            waiting = _leave_switch(state, scratch, piece, vertex - nodes, discount, waiting)
        elif vertex == source or state.plant.grooms[vertex]:
            waiting = _leave_router(state, scratch, piece, vertex, discount, waiting)
    return bool(distance[target] < np.inf)


@kernel
def _entry_cost(state: State, scratch: Scratch, piece: int, node: int) -> float:
    if scratch.entry_cost[node] < 0:
        times = 2 if state.plant.duplex and node != state.pieces.target[piece] else 1
        scratch.entry_cost[node] = routing_cost(state, node, piece, times)
    return float(scratch.entry_cost[node])


@kernel
def _reach(scratch: Scratch, vertex: int, cost: float, start: int, by: int, waiting: int) -> int:
    if scratch.distance[vertex] == np.inf:
        scratch.frontier[waiting] = vertex
        waiting += 1
    scratch.distance[vertex], scratch.previous[vertex], scratch.through[vertex] = cost, start, by
    return waiting


@kernel
def _leave_router(
    state: State, scratch: Scratch, piece: int, node: int, discount: float, waiting: int
) -> int:
    slots, exits, distance = state.slots, state.usage.exits, scratch.distance
    for place in range(1, exits[node, 0] + 1):
        slot = exits[node, place]
        far = slots.head[slot] + slots.tail[slot] - node
        if distance[far] <= distance[node] or not has_room(state, slot, piece):
            continue
        cost = distance[node] + _entry_cost(state, scratch, piece, far)
        if slots.riders[slot] == 0:
            cost += discount * max(0.0, lighting_cost(state, slot))
        if cost < distance[far]:
            waiting = _reach(scratch, far, cost, node, slot, waiting)

    # A duplex lightpath that would be new on arrival takes a transmitter here as well.
    arrives_new = node != state.pieces.source[piece] and scratch.through[node] < 0
    needed = 2 if state.plant.duplex and arrives_new else 1
    if state.usage.sending[node] + needed > state.plant.transceivers[node]:
        return waiting
    cost = distance[node] + discount * (state.prices.lightpath + state.prices.change)
    return _cross_fibres(state, scratch, piece, node, cost, True, waiting)


@kernel
def _leave_switch(
    state: State, scratch: Scratch, piece: int, node: int, discount: float, waiting: int
) -> int:
    vertex, distance = len(state.plant.ports) + node, scratch.distance
    if state.usage.receiving[node] < state.plant.transceivers[node]:
        cost = distance[vertex] + _entry_cost(state, scratch, piece, node)
        if cost < distance[node]:
            waiting = _reach(scratch, node, cost, vertex, -1, waiting)
    if scratch.barred[1]:
        return waiting
    cost = distance[vertex] + discount * switching_cost(state, node)
    return _cross_fibres(state, scratch, piece, vertex, cost, can_convert(state, node), waiting)


@kernel
def _cross_fibres(
    state: State,
    scratch: Scratch,
    piece: int,
    vertex: int,
    cost: float,
    any_colour: bool,
    waiting: int,
) -> int:
    plant, free, masks = state.plant, state.usage.free, scratch.masks
    nodes, target = len(plant.ports), state.pieces.target[piece]
    if cost + scratch.entry_cost[target] >= scratch.distance[target]:
        return waiting
    node = vertex if vertex < nodes else vertex - nodes
    for fibre in range(plant.first_fibre[node], plant.first_fibre[node + 1]):
        far, km = plant.head[fibre], plant.km[fibre] + (scratch.km[node] if vertex >= nodes else 0)
        if cost >= scratch.distance[nodes + far] or fibre == scratch.barred[0] or km > plant.reach:
            continue
        found = False
        for word in range(free.shape[1]):
            masks[nodes, word] = free[fibre, word] & (_ALL if any_colour else masks[node, word])
            found |= masks[nodes, word] != 0
        if found:
            scratch.km[far] = km
            for word in range(free.shape[1]):
                masks[far, word] = masks[nodes, word]
            waiting = _reach(scratch, nodes + far, cost, vertex, fibre, waiting)
    return waiting


@kernel
def _commit(state: State, scratch: Scratch, piece: int) -> bool:
    """Board the way that the search found. Its parts may compete, so each is checked again."""
    slots, nodes = state.slots, len(state.plant.ports)
    vertex, count = state.pieces.target[piece], 0
    while vertex != state.pieces.source[piece]:
        scratch.steps[count] = vertex
        vertex, count = scratch.previous[vertex], count + 1
    slot = -1
    for place in range(count - 1, -1, -1):
        vertex = scratch.steps[place]
        before, through = scratch.previous[vertex], scratch.through[vertex]
        if vertex >= nodes:
            if before < nodes:
                slot = _vacant_slot(state)
                slots.tail[slot], slots.hops[slot] = before, 0
            if vertex - nodes == slots.tail[slot]:
                return False
            slots.fibres[slot, slots.hops[slot]] = through
            slots.hops[slot] += 1
        elif before >= nodes:
            slots.head[slot] = vertex
            if not (_colour(state, slot) and board(state, piece, slot)):
                return False
        elif not board(state, piece, through):
            return False
    return True


@kernel
def _vacant_slot(state: State) -> int:
    slots = state.slots
    for slot in range(slots.standing, slots.used[0]):
        if slots.riders[slot] == 0 and slots.held_in[slot] != state.trial[0]:
            return slot
    slots.used[0] += 1
    return int(slots.used[0] - 1)


@kernel
def _colour(state: State, slot: int) -> bool:
    """First fit, keeping each wavelength as far as it reaches a free converter or the end."""
    slots, free, hops = state.slots, state.usage.free, state.slots.hops[slot]
    first = 0
    while first < hops:
        reach, wavelength = first, 0
        for word in range(free.shape[1]):
            common = _ALL
            for hop in range(first, hops):
                fibre = slots.fibres[slot, hop]
                common &= free[fibre, word]
                if common == 0:
                    break
                if hop >= reach and (
                    hop == hops - 1 or can_convert(state, state.plant.head[fibre])
                ):
                    reach, wavelength = hop + 1, 64 * word + _lowest_bit(common)
        if reach == first:
            return False
        for hop in range(first, reach):
            slots.wavelengths[slot, hop] = wavelength
        first = reach
    return True


@kernel
def _lowest_bit(word: np.uint64) -> int:
    bit = 0
    while not word >> np.uint64(bit) & np.uint64(1):
        bit += 1
    return bit
