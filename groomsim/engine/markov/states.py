"""Listing the states that flows which share capacity can reach before their first rejection."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from groomsim.compiled import compiled, kernel, random_word
from groomsim.engine.markov.network import MarkovNetwork
from groomsim.engine.planned.kernel import chosen_route, fullest_route, move_call
from groomsim.engine.planned.tables import RouteTable, copied
from groomsim.engine.tables import NOWHERE, FlowTable
from groomsim.model.arrays import Ints
from groomsim.theory.propagation import LOST, States

MOST_STATES = 2_000_000
_MOST_ENTRIES = 40_000_000  # states times moves

Small = NDArray[np.int32]


def components(routes: RouteTable) -> list[Ints]:
    """Return the flows in groups, so that no two groups draw on one pool."""
    flows = len(routes.first_overflow)
    flow_of = np.repeat(np.arange(flows), np.diff(routes.first_draw[routes.first_route]))
    uses = sparse.csr_array((routes.units, (flow_of, routes.pool)), (flows, len(routes.free)))
    count, labels = connected_components(uses @ uses.T, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def states_of(network: MarkovNetwork, flows: Ints) -> States | None:
    """Return the chain of one component, or None if it has too many states.

    Its first moves are the flows' requests. Then come their falls, or the ends of calls by route.
    """
    routes, count = network.routes, network.count
    ranges = [np.arange(*routes.first_route[flow : flow + 2]) for flow in flows]
    own, flow_of = np.concatenate(ranges), np.repeat(flows, list(map(len, ranges)))
    falls = np.full(len(own), 2 * count) if network.leave else count + flows
    most = min(MOST_STATES, _MOST_ENTRIES // (len(flows) + len(own)))
    asking = network.up.max(axis=0) > 0
    if _log_fewest_states(network, flows[asking[flows]]) > math.log(most):
        return None
    target, times = _explored(
        network.flows, copied(routes), (flows, own, flow_of), asking, network.leave, most
    )
    return States(target, times, np.append(flows, falls)) if len(target) else None


def _log_fewest_states(network: MarkovNetwork, flows: Ints) -> float:
    """Bound the count from below: each flow can take an equal part of its first route's pools."""
    routes = network.routes
    flows = flows[routes.first_route[flows] < routes.first_overflow[flows]]
    first = routes.first_route[flows]
    draws = [slice(*routes.first_draw[route : route + 2]) for route in first]
    asked = np.zeros(len(routes.free))
    for each in draws:
        asked[routes.pool[each]] += routes.units[each]
    more = [(routes.free / asked.clip(1))[routes.pool[each]].min() for each in draws]
    room = np.minimum(routes.reserved[first] - routes.calls[first], np.floor(more))
    room = np.minimum(room, network.flows.upper[flows] - network.flows.level[flows])
    return float(np.log1p(room.clip(0)).sum())


@compiled
def _explored(
    table: FlowTable,
    routes: RouteTable,
    component: tuple[Ints, Ints, Ints],
    asking: NDArray[np.bool_],
    leave: float,
    most: int,
) -> tuple[Small, Small]:
    """Search breadth first. A state is the calls on each route, and is known by a 64-bit sum."""
    flows, own, flow_of = component
    moves = len(flows) + (len(own) if leave else len(flows))
    calls = np.empty((most, len(own)), np.int32)
    target, times = np.empty((most, moves), np.int32), np.empty((most, moves), np.int32)
    seed, word = np.zeros(1, np.uint64), np.zeros(len(routes.calls), np.int64)
    for place, route in enumerate(own):
        word[route], calls[0, place] = random_word(seed), routes.calls[route]
    keys, number, count, state = np.zeros(most, np.int64), {0: 0}, 1, 0
    while state < count:
        for place, route in enumerate(own):
            move_call(routes, flow_of[place], route, calls[state, place] - routes.calls[route])
        for move in range(moves):
            step = 1 if move < len(flows) else -1
            if step < 0 and leave:
                route = own[move - len(flows)]
                rate = routes.calls[route]
            else:
                route, rate = _flows_move(table, routes, flows[move % len(flows)], step, asking)
            times[state, move], target[state, move] = rate, LOST if rate else state
            if rate and route != NOWHERE:
                key = keys[state] + step * word[route]
                if key not in number:
                    if count == most:
                        return target[:0], times[:0]
                    for place in range(len(own)):
                        calls[count, place] = calls[state, place] + step * (own[place] == route)
                    number[key], keys[count] = count, key
                    count += 1
                target[state, move] = number[key]
        state += 1
    return target[:count].copy(), times[:count].copy()


@kernel
def _flows_move(
    table: FlowTable, routes: RouteTable, flow: int, step: int, asking: NDArray[np.bool_]
) -> tuple[int, int]:
    """Return the route that a flow's request or fall would take, and 1 if it can happen, or 0."""
    level = 0
    for route in range(routes.first_route[flow], routes.first_route[flow + 1]):
        level += routes.calls[route]
    if step > 0:
        return chosen_route(routes, flow), int(asking[flow] and level < table.upper[flow])
    return fullest_route(routes, flow), int(level > table.lower[flow])
