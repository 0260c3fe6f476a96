"""Routing one piece by the cheapest mix of lit lightpaths and new ones.

Dijkstra's algorithm runs on two layers. Vertex `n` is the router of node n, and vertex
`nodes + n` is its optical switch. Lightpaths join routers. Fibres lead to switches, so a new
lightpath may take any path that still has a wavelength. Only the cheapest way into each switch
is kept, with the wavelengths that are free all along it; that is a heuristic if converters or
reach are limited. `waiting` is the number of vertices in the frontier.
"""

import numpy as np

from groomsim.compiled import kernel
from groomsim.optimize.multihour.search.arrays import Scratch, State
from groomsim.optimize.multihour.search.moves import (
    can_convert,
    extend_route,
    has_room,
    remove_route,
    routing_cost,
    setup_cost,
    switching_cost,
)
from groomsim.optimize.multihour.search.slots import crossing_cost, note_crossing, widening_cost

_ALL = np.uint64(2**64 - 1)


@kernel
def insert(state: State, scratch: Scratch, piece: int, discount: float, budget: float) -> None:
    """Route the piece if one is within budget. New lightpaths count `discount` of their cost."""
    if _search(state, scratch, piece, discount, budget) and not _commit(state, scratch, piece):
        remove_route(state, piece)


@kernel
def _search(state: State, scratch: Scratch, piece: int, discount: float, budget: float) -> bool:
    nodes, distance, frontier = len(state.limits.ports), scratch.distance, scratch.frontier
    source, target = state.pieces.source[piece], state.pieces.target[piece]
    for node in range(nodes):
        distance[node] = distance[nodes + node] = np.inf
        scratch.entry_cost[node] = -1.0
    distance[source], frontier[0], waiting = 0.0, source, 1
    # Every route pays for the target's router, so the search can stop that much sooner.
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
        elif vertex == source or state.limits.grooms[vertex]:
            waiting = _leave_router(state, scratch, piece, vertex, discount, waiting)
    return bool(distance[target] < np.inf)


@kernel
def _entry_cost(state: State, scratch: Scratch, piece: int, node: int) -> float:
    if scratch.entry_cost[node] < 0:
        times = 2 if state.limits.duplex and node != state.pieces.target[piece] else 1
        scratch.entry_cost[node] = routing_cost(state, node, piece, times)
    return float(scratch.entry_cost[node])


@kernel
def _label(scratch: Scratch, vertex: int, cost: float, start: int, by: int, waiting: int) -> int:
    """Record a cheaper way to `vertex`, from `start` by a lightpath or fibre."""
    if scratch.distance[vertex] == np.inf:
        scratch.frontier[waiting] = vertex
        waiting += 1
    scratch.distance[vertex], scratch.previous[vertex], scratch.through[vertex] = cost, start, by
    return waiting


@kernel
def _leave_router(
    state: State, scratch: Scratch, piece: int, node: int, discount: float, waiting: int
) -> int:
    table, exits, distance = state.lightpaths, state.usage.exits, scratch.distance
    for place in range(1, exits[node, 0] + 1):
        row = exits[node, place]
        far = table.head[row] + table.tail[row] - node
        if distance[far] <= distance[node] or not has_room(state, row, piece):
            continue
        cost = distance[node] + _entry_cost(state, scratch, piece, far)
        cost += widening_cost(state, state.slots, row, piece)
        if table.pieces[row] == 0:
            cost += discount * max(0.0, setup_cost(state, row))
        if cost < distance[far]:
            waiting = _label(scratch, far, cost, node, row, waiting)

    # In duplex, a new lightpath that arrives here takes a transmitter as well.
    arrives_new = node != state.pieces.source[piece] and scratch.through[node] < 0
    needed = 2 if state.limits.duplex and arrives_new else 1
    if state.usage.sending[node] + needed > state.limits.transceivers[node]:
        return waiting
    cost = distance[node] + discount * (state.prices.lightpath + state.prices.change)
    return _cross_fibres(state, scratch, piece, node, cost, discount, waiting)


@kernel
def _leave_switch(
    state: State, scratch: Scratch, piece: int, node: int, discount: float, waiting: int
) -> int:
    vertex, distance = len(state.limits.ports) + node, scratch.distance
    if state.usage.receiving[node] < state.limits.transceivers[node]:
        cost = distance[vertex] + _entry_cost(state, scratch, piece, node)
        if cost < distance[node]:
            waiting = _label(scratch, node, cost, vertex, -1, waiting)
    if scratch.forbidden[1]:
        return waiting
    cost = distance[vertex] + discount * switching_cost(state, node)
    return _cross_fibres(state, scratch, piece, vertex, cost, discount, waiting)


@kernel
def _cross_fibres(
    state: State,
    scratch: Scratch,
    piece: int,
    vertex: int,
    cost: float,
    discount: float,
    waiting: int,
) -> int:
    """Extend a new lightpath from `vertex` over each fibre that has a wavelength for it."""
    fibres, free, masks, reach = state.fibres, state.usage.free, scratch.masks, state.limits.reach
    nodes, target = len(scratch.km), state.pieces.target[piece]
    if cost + scratch.entry_cost[target] >= scratch.distance[target]:
        return waiting
    switch = max(vertex - nodes, -1)  # -1 at the router where the lightpath starts
    node, so_far = (vertex, 0.0) if switch < 0 else (switch, scratch.km[switch])
    can_change = switch < 0 or can_convert(state, switch)
    for fibre in range(fibres.first[node], fibres.first[node + 1]):
        far, km = fibres.head[fibre], fibres.km[fibre] + so_far
        there = cost + crossing_cost(state, state.slots, piece, switch, fibre, km, discount)
        if there >= scratch.distance[nodes + far] or fibre == scratch.forbidden[0] or km > reach:
            continue
        found = False
        for word in range(free.shape[1]):
            masks[nodes, word] = free[fibre, word] & (_ALL if can_change else masks[node, word])
            found |= masks[nodes, word] != 0
        if found:
            scratch.km[far] = km
            note_crossing(state, state.slots, piece, switch, fibre, km)
            for word in range(free.shape[1]):
                masks[far, word] = masks[nodes, word]
            waiting = _label(scratch, nodes + far, there, vertex, fibre, waiting)
    return waiting


@kernel
def _commit(state: State, scratch: Scratch, piece: int) -> bool:
    """Take the route that the search found. Its parts may compete, so each is checked again."""
    table, nodes = state.lightpaths, len(state.limits.ports)
    vertex, count = state.pieces.target[piece], 0
    while vertex != state.pieces.source[piece]:
        scratch.steps[count] = vertex
        vertex, count = scratch.previous[vertex], count + 1
    row = -1
    for place in range(count - 1, -1, -1):
        vertex = scratch.steps[place]
        before, through = scratch.previous[vertex], scratch.through[vertex]
        if vertex >= nodes:
            if before < nodes:
                row = _vacant_row(state)
                table.tail[row], table.hops[row] = before, 0
            if vertex - nodes == table.tail[row]:
                return False
            table.fibres[row, table.hops[row]] = through
            table.hops[row] += 1
        elif before >= nodes:
            table.head[row] = vertex
            if not (_assign_wavelengths(state, row) and extend_route(state, piece, row)):
                return False
        elif not extend_route(state, piece, through):
            return False
    return True


@kernel
def _vacant_row(state: State) -> int:
    table = state.lightpaths
    for row in range(table.existing, table.used[0]):
        if table.pieces[row] == 0 and table.freed_in[row] != state.trial[0]:
            return row
    table.used[0] += 1
    return int(table.used[0] - 1)


@kernel
def _assign_wavelengths(state: State, row: int) -> bool:
    """Assign by first fit, keeping each wavelength as far as a free converter or the end."""
    table, free, hops = state.lightpaths, state.usage.free, state.lightpaths.hops[row]
    first = 0
    while first < hops:
        end, wavelength = first, 0
        for word in range(free.shape[1]):
            common = _ALL
            for hop in range(first, hops):
                fibre = table.fibres[row, hop]
                common &= free[fibre, word]
                if common == 0:
                    break
                if hop >= end and (hop == hops - 1 or can_convert(state, state.fibres.head[fibre])):
                    end, wavelength = hop + 1, 64 * word + _lowest_bit(common)
        if end == first:
            return False
        for hop in range(first, end):
            table.wavelengths[row, hop] = wavelength
        first = end
    return True


@kernel
def _lowest_bit(word: np.uint64) -> int:
    bit = 0
    while not word >> np.uint64(bit) & np.uint64(1):
        bit += 1
    return bit
