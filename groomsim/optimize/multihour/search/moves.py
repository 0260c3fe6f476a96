"""The search's elementary moves. Each keeps the use of every limit, and the cost, up to date.

A `row` is a lightpath's place in `State.lightpaths`.
"""

import numpy as np

from groomsim.compiled import kernel
from groomsim.model.arrays import UNLIMITED
from groomsim.optimize.multihour.search.arrays import State
from groomsim.optimize.multihour.search.slots import resize, widening_cost

SLACK = 1e-7
"""Loads are sums of floats, so they may pass a limit by this much."""
_UNROUTED = 1000.0  # the price of leaving out one lightpath's worth of demand


@kernel
def switching_cost(state: State, node: int) -> float:
    """Return the cost of one more lightpath through `node`: infinite if it has no port left."""
    passing, ports, prices = state.usage.passing[node], state.limits.ports[node], state.prices
    if passing >= ports:
        return np.inf
    past_knee: float = min(1.0, max(0.0, passing + 1 - prices.knee * ports))
    return prices.switching * (1 + prices.surcharge * past_knee)


@kernel
def routing_cost(state: State, node: int, piece: int, times: int) -> float:
    """Return the change in cost if the piece enters the router of `node` `times` more times."""
    prices, limit = state.prices, state.limits.router[node]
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
def has_room(state: State, row: int, piece: int) -> bool:
    load, demand, fill = state.lightpaths.load, state.pieces.demand, state.limits.fill + SLACK
    for instant in range(demand.shape[1]):
        if load[row, instant] + demand[piece, instant] > fill:
            return False
    return True


@kernel
def can_convert(state: State, node: int) -> bool:
    return bool(state.usage.converting[node] < state.limits.converters[node])


@kernel
def setup_cost(state: State, row: int) -> float:
    """Return the cost of lighting an unlit lightpath: infinite if something it needs is taken."""
    limits, table, usage = state.limits, state.lightpaths, state.usage
    tail, head = table.tail[row], table.head[row]
    if usage.sending[tail] >= limits.transceivers[tail]:
        return np.inf
    if usage.receiving[head] >= limits.transceivers[head]:
        return np.inf
    change = -state.prices.change if row < table.existing else state.prices.change
    cost = state.prices.lightpath + change
    for hop in range(table.hops[row]):
        fibre, wavelength = table.fibres[row, hop], table.wavelengths[row, hop]
        if not usage.free[fibre, wavelength >> 6] >> np.uint64(wavelength & 63) & np.uint64(1):
            return np.inf
        if hop:
            node = state.fibres.head[table.fibres[row, hop - 1]]
            if wavelength != table.wavelengths[row, hop - 1] and not can_convert(state, node):
                return np.inf
            cost += switching_cost(state, node)
    return cost


@kernel
def _occupy(state: State, row: int, step: int) -> None:
    """Take (`step` 1) or release (-1) the wavelengths and equipment of a lightpath."""
    limits, table, usage = state.limits, state.lightpaths, state.usage
    tail, head = table.tail[row], table.head[row]
    usage.sending[tail] += step
    usage.receiving[head] += step
    if limits.duplex:
        usage.sending[head] += step
        usage.receiving[tail] += step
    for hop in range(table.hops[row]):
        fibre, wavelength = table.fibres[row, hop], table.wavelengths[row, hop]
        bit = np.uint64(limits.has_wavelengths) << np.uint64(wavelength & 63)
        usage.free[fibre, wavelength >> 6] ^= bit
        if limits.duplex:
            usage.free[state.fibres.twin[fibre], wavelength >> 6] ^= bit
        if hop:
            node = state.fibres.head[table.fibres[row, hop - 1]]
            usage.passing[node] += step
            if wavelength != table.wavelengths[row, hop - 1]:
                usage.converting[node] += step
    if row >= table.existing:
        list_exits(state, row, step)


@kernel
def list_exits(state: State, row: int, step: int) -> None:
    """Add (`step` 1) or remove (-1) a lightpath among the exits of the nodes that it serves."""
    exits = state.usage.exits
    for end in range(2 if state.limits.duplex else 1):
        node = state.lightpaths.head[row] if end else state.lightpaths.tail[row]
        if step > 0:
            exits[node, exits[node, 0] + 1] = row
        else:
            place = 1
            while exits[node, place] != row:
                place += 1
            exits[node, place] = exits[node, exits[node, 0]]
        exits[node, 0] += step


@kernel
def _load(state: State, piece: int, row: int, step: int) -> None:
    """Add (`step` 1) or remove (-1) a piece's traffic on a lightpath and its routers."""
    table, demand = state.lightpaths, state.pieces.demand
    table.pieces[row] += step
    for instant in range(demand.shape[1]):
        units = step * demand[piece, instant]
        # An empty lightpath starts again from an exact zero, so rounding errors do not pile up.
        table.load[row, instant] = table.load[row, instant] + units if table.pieces[row] else 0.0
        state.usage.entering[table.head[row], instant] += units
        if state.limits.duplex:
            state.usage.entering[table.tail[row], instant] += units


@kernel
def _routers_cost(state: State, piece: int, row: int, step: int) -> float:
    cost = routing_cost(state, state.lightpaths.head[row], piece, step)
    if state.limits.duplex:
        cost += routing_cost(state, state.lightpaths.tail[row], piece, step)
    return cost


@kernel
def extend_route(state: State, piece: int, row: int) -> bool:
    """Add a lightpath to the piece's route, lighting it if need be, unless that breaks a limit."""
    unused = state.lightpaths.pieces[row] == 0
    cost = _routers_cost(state, piece, row, 1) + (setup_cost(state, row) if unused else 0.0)
    if cost == np.inf or not has_room(state, row, piece):
        return False
    if widening_cost(state, state.slots, row, piece) == np.inf:
        return False
    if unused:
        _occupy(state, row, 1)
    _load(state, piece, row, 1)
    state.cost[0] += cost + resize(state, state.slots, row)
    state.route[piece, 0] += 1
    state.route[piece, state.route[piece, 0]] = row
    return True


@kernel
def remove_route(state: State, piece: int) -> None:
    """Take the piece off its route, and tear down the lightpaths that this leaves empty."""
    for place in range(1, state.route[piece, 0] + 1):
        row = state.route[piece, place]
        state.cost[0] += _routers_cost(state, piece, row, -1)
        _load(state, piece, row, -1)
        state.cost[0] += resize(state, state.slots, row)
        if state.lightpaths.pieces[row] == 0:
            _occupy(state, row, -1)
            state.cost[0] -= setup_cost(state, row)
            state.lightpaths.freed_in[row] = state.trial[0]
    state.route[piece, 0] = 0


@kernel
def restore_route(state: State, piece: int, routes: np.ndarray) -> None:
    """Give the piece its route in `routes`, or leave it unrouted if that breaks a limit."""
    for place in range(1, routes[piece, 0] + 1):
        if not extend_route(state, piece, routes[piece, place]):
            remove_route(state, piece)
            return


@kernel
def penalty(state: State, piece: int) -> float:
    """Return what the piece adds to the cost by having no route, or another than it had."""
    pieces = state.pieces
    size: float = pieces.total[piece] / pieces.demand.shape[1] / state.limits.fill
    if state.route[piece, 0] == 0:
        # A route must cost less than having none, even where lightpaths are the least cost.
        prices = state.prices
        hop = prices.switching + prices.routing * state.limits.fill * pieces.demand.shape[1]
        scale: float = max(prices.lightpath, (1 + prices.surcharge) * hop / 50)
        return _UNROUTED * scale * (0.05 + min(size, 1.0))
    if pieces.old_route[piece, 0]:
        for place in range(state.route[piece, 0] + 1):
            if state.route[piece, place] != pieces.old_route[piece, place]:
                return state.prices.change * size
    return 0.0
