"""Lighting lightpaths and loading pieces onto them, with the limits and the cost kept current."""

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import UNLIMITED
from groomsim.optimize.multihour.search.arrays import State

SLACK = 1e-7
"""Loads are sums of floats, so they may pass a limit by this much."""
_UNROUTED = 1000.0  # the price of leaving out one lightpath's worth of demand


@kernel
def switching_cost(state: State, node: int) -> float:
    """What one more lightpath through `node` costs: infinite if it has no port left."""
    passing, ports, prices = state.usage.passing[node], state.plant.ports[node], state.prices
    if passing >= ports:
        return np.inf
    past_knee: float = min(1.0, max(0.0, passing + 1 - prices.knee * ports))
    return prices.switching * (1 + prices.surcharge * past_knee)


@kernel
def routing_cost(state: State, node: int, piece: int, times: int) -> float:
    """The change in cost if the piece enters the router of `node` `times` more times."""
    prices, limit = state.prices, state.plant.router[node]
    units: float = times * state.pieces.total[piece]
    if limit >= UNLIMITED:
        return prices.routing * units
    knee, past_knee = prices.knee * limit, 0.0
    for instant in range(state.pieces.demand.shape[1]):
        before = state.usage.entering[node, instant]
        after = before + times * state.pieces.demand[piece, instant]
        if after > limit + SLACK and times > 0:
            return np.inf
        past_knee += max(0.0, after - knee) - max(0.0, before - knee)
    return prices.routing * (units + prices.surcharge * past_knee)


@kernel
def has_room(state: State, slot: int, piece: int) -> bool:
    load, demand, fill = state.slots.load, state.pieces.demand, state.plant.fill + SLACK
    for instant in range(demand.shape[1]):
        if load[slot, instant] + demand[piece, instant] > fill:
            return False
    return True


@kernel
def can_convert(state: State, node: int) -> bool:
    return bool(state.usage.converting[node] < state.plant.converters[node])


@kernel
def lighting_cost(state: State, slot: int) -> float:
    """What it costs to light a dark slot: infinite if something that it needs is taken."""
    plant, slots, usage = state.plant, state.slots, state.usage
    tail, head = slots.tail[slot], slots.head[slot]
    if usage.sending[tail] >= plant.transceivers[tail]:
        return np.inf
    if usage.receiving[head] >= plant.transceivers[head]:
        return np.inf
    change = -state.prices.change if slot < slots.standing else state.prices.change
    cost = state.prices.lightpath + change
    for hop in range(slots.hops[slot]):
        fibre, wavelength = slots.fibres[slot, hop], slots.wavelengths[slot, hop]
        if not usage.free[fibre, wavelength >> 6] >> np.uint64(wavelength & 63) & np.uint64(1):
            return np.inf
        if hop:
            node = plant.head[slots.fibres[slot, hop - 1]]
            if wavelength != slots.wavelengths[slot, hop - 1] and not can_convert(state, node):
                return np.inf
            cost += switching_cost(state, node)
    return cost


@kernel
def _switch(state: State, slot: int, step: int) -> None:
    """Take (`step` 1) or give back (-1) all that a lightpath needs."""
    plant, slots, usage = state.plant, state.slots, state.usage
    tail, head = slots.tail[slot], slots.head[slot]
    usage.sending[tail] += step
    usage.receiving[head] += step
    if plant.duplex:
        usage.sending[head] += step
        usage.receiving[tail] += step
    for hop in range(slots.hops[slot]):
        fibre, wavelength = slots.fibres[slot, hop], slots.wavelengths[slot, hop]
        bit = np.uint64(1) << np.uint64(wavelength & 63)
        usage.free[fibre, wavelength >> 6] ^= bit
        if plant.duplex:
            usage.free[plant.reverse[fibre], wavelength >> 6] ^= bit
        if hop:
            node = plant.head[slots.fibres[slot, hop - 1]]
            usage.passing[node] += step
            if wavelength != slots.wavelengths[slot, hop - 1]:
                usage.converting[node] += step
    if slot >= slots.standing:
        list_exits(state, slot, step)


@kernel
def list_exits(state: State, slot: int, step: int) -> None:
    """Add (`step` 1) or remove (-1) a slot among the exits of the nodes where traffic can board."""
    exits = state.usage.exits
    for end in range(2 if state.plant.duplex else 1):
        node = state.slots.head[slot] if end else state.slots.tail[slot]
        if step > 0:
            exits[node, exits[node, 0] + 1] = slot
        else:
            place = 1
            while exits[node, place] != slot:
                place += 1
            exits[node, place] = exits[node, exits[node, 0]]
        exits[node, 0] += step


@kernel
def _load(state: State, piece: int, slot: int, step: int) -> None:
    slots, demand = state.slots, state.pieces.demand
    slots.riders[slot] += step
    for instant in range(demand.shape[1]):
        units = step * demand[piece, instant]
        # An empty lightpath starts again from an exact zero, so rounding errors do not pile up.
        slots.load[slot, instant] = slots.load[slot, instant] + units if slots.riders[slot] else 0.0
        state.usage.entering[slots.head[slot], instant] += units
        if state.plant.duplex:
            state.usage.entering[slots.tail[slot], instant] += units


@kernel
def _routers_cost(state: State, piece: int, slot: int, step: int) -> float:
    cost = routing_cost(state, state.slots.head[slot], piece, step)
    if state.plant.duplex:
        cost += routing_cost(state, state.slots.tail[slot], piece, step)
    return cost


@kernel
def board(state: State, piece: int, slot: int) -> bool:
    """Extend the piece's route by a slot, lighting it if need be, unless that breaks a limit."""
    dark = state.slots.riders[slot] == 0
    cost = _routers_cost(state, piece, slot, 1) + (lighting_cost(state, slot) if dark else 0.0)
    if cost == np.inf or not has_room(state, slot, piece):
        return False
    if dark:
        _switch(state, slot, 1)
    _load(state, piece, slot, 1)
    state.cost[0] += cost
    state.route[piece, 0] += 1
    state.route[piece, state.route[piece, 0]] = slot
    return True


@kernel
def unload(state: State, piece: int) -> None:
    """Take the piece off its route, and darken the lightpaths that this leaves empty."""
    for place in range(1, state.route[piece, 0] + 1):
        slot = state.route[piece, place]
        state.cost[0] += _routers_cost(state, piece, slot, -1)
        _load(state, piece, slot, -1)
        if state.slots.riders[slot] == 0:
            _switch(state, slot, -1)
            state.cost[0] -= lighting_cost(state, slot)
            state.slots.held_in[slot] = state.trial[0]
    state.route[piece, 0] = 0


@kernel
def follow(state: State, piece: int, routes: np.ndarray) -> None:
    """Put the piece on its row of `routes`, or leave it unrouted if that breaks a limit."""
    for place in range(1, routes[piece, 0] + 1):
        if not board(state, piece, routes[piece, place]):
            unload(state, piece)
            return


@kernel
def penalty(state: State, piece: int) -> float:
    """What the piece adds to the cost by having no route, or another than it had."""
    pieces = state.pieces
    size: float = pieces.total[piece] / pieces.demand.shape[1] / state.plant.fill
    if state.route[piece, 0] == 0:
        # Also where lightpaths are cheap beside the rest, a route must cost less than none.
        prices = state.prices
        hop = prices.switching + prices.routing * state.plant.fill * pieces.demand.shape[1]
        scale: float = max(prices.lightpath, (1 + prices.surcharge) * hop / 50)
        return _UNROUTED * scale * (0.05 + min(size, 1.0))
    if pieces.home[piece, 0]:
        for place in range(state.route[piece, 0] + 1):
            if state.route[piece, place] != pieces.home[piece, place]:
                return state.prices.change * size
    return 0.0
