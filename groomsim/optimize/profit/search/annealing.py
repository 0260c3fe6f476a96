"""Simulated annealing over the virtual topology, with every lightpath routed and coloured."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from groomsim.compiled import by_reference, kernel
from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Lightpath
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.search.estimate import Topology, earnings, join
from groomsim.optimize.profit.search.optics import Optics, light, occupy
from groomsim.optimize.profit.search.schedule import Schedule

_LARGEST_MOVE = 3


class State(NamedTuple):
    optics: Optics
    topology: Topology
    least_cost: Floats
    """Of a lightpath in an empty network, by source and target."""
    units: Floats
    """Offered, by source and target, as is their mean `revenue`."""
    revenue: Floats
    order: Ints
    """The slots, with those that are lit first."""
    lit: Ints
    """One number, as are the next two."""
    earned: Floats
    profit: Floats
    wanted: Ints
    """The ends of the lightpaths that a move sets up."""

    @classmethod
    def empty(cls, problem: ProfitProblem) -> "State":
        slots = problem.most_lit + _LARGEST_MOVE
        optics = Optics.of(problem, slots)
        least_cost = optics.cheapest()
        optics.set_prices(0.0, 0.0, hop=problem.tolerance)
        demands = problem.paying_demands
        units, income = np.zeros((2, *least_cost.shape))
        ends, offered = (demands.source, demands.target), demands.size * demands.number
        for pair in (ends, ends[::-1]) if problem.network.duplex else (ends,):
            np.add.at(units, pair, offered)
            np.add.at(income, pair, offered * demands.revenue)
        by_pair = least_cost, units, income / np.maximum(units, 1)
        counters = np.zeros(1, np.int64), np.zeros(1), np.zeros(1)
        wanted = np.zeros((_LARGEST_MOVE, 2), np.int64)
        return cls(optics, Topology.empty(problem), *by_pair, np.arange(slots), *counters, wanted)


def anneal(
    problem: ProfitProblem, effort: float, rng: np.random.Generator
) -> Iterator[list[list[Lightpath]]]:
    """For each cooling, the best topology of each of its stages, the most promising first."""
    state = State.empty(problem)
    streams, noise = state.topology.streams, 1e-12 * problem.offered_revenue
    schedule = Schedule.of(problem, streams, state.least_cost, effort)
    _construct(state, np.argsort(-streams.units * streams.revenue, kind="stable"))
    for cooling in schedule.coolings:
        found = []
        for temperature in cooling:
            work = schedule.work
            while work > 0:
                record, lit = float(state.profit[0]), state.order[: state.lit[0]]
                lightpaths = state.optics.lightpaths(problem, lit)
                work = _walk(state, temperature, work, record + noise, int(rng.integers(2**32)))
            found.append((record, lightpaths))
        yield [lightpaths for _, lightpaths in sorted(found, key=lambda entry: -entry[0])]


@kernel
def _construct(whole: State, order: Ints) -> None:
    """Give each stream in turn lightpaths of its own, while they pay."""
    state = by_reference(whole)
    streams = state.topology.streams
    for stream in order:
        _want(state, 0, streams.source[stream], streams.target[stream])
        for _ in range(-(-streams.units[stream] // state.topology.capacity)):
            before = state.lit[0]
            _try(state, 0, 1, False, 0.0)
            if state.lit[0] == before:
                break


@kernel
def _walk(whole: State, temperature: float, work: float, record: float, seed: int) -> float:
    """Try moves until the work is spent or the profit passes `record`. Returns the work left."""
    state = by_reference(whole)
    np.random.seed(seed)
    while work > 0 and state.profit[0] <= record:
        out, into, same = _propose(state)
        allowance = -temperature * math.log(1 - np.random.random())
        # Most exchanges lose far too much direct traffic to be worth an estimate.
        if out == into and _direct_gain(state, out) < -allowance and _below(20):
            work -= 0.02
        else:
            work -= _try(state, out, into, same, allowance)
    return work


@kernel
def _below(limit: int) -> int:
    return int(np.random.random() * limit)


@kernel
def _pick(state: State, rank: int, start: int) -> tuple[int, int]:
    """The ends of a random lightpath, from `start` if one leaves there.

    It is put `rank` places before the last that is lit, where a move looks for it.
    """
    order, ends, last = state.order, state.optics.slots.ends, state.lit[0] - 1 - rank
    if last < 0:
        return 0, 0
    place, side = _below(last + 1), _below(2) if state.topology.duplex else 0
    if start >= 0:
        for _ in range(last):
            if ends[order[place], side] == start:
                break
            place = place + 1 if place < last else 0
    order[place], order[last] = order[last], order[place]
    return ends[order[last], side], ends[order[last], 1 - side]


@kernel
def _want(state: State, index: int, source: int, target: int) -> None:
    state.wanted[index, 0], state.wanted[index, 1] = source, target


@kernel
def _propose(state: State) -> tuple[int, int, bool]:
    """How many lightpaths to tear down and to set up, and whether their ends are the same."""
    kind, node, other = _below(16), _below(len(state.least_cost)), _below(len(state.least_cost))
    a, b = _pick(state, 0, -1)
    if kind < 2:  # set one up, perhaps in place of another
        _want(state, 0, node, other)
        return kind, 1, False
    if kind == 2:  # tear one down
        return 1, 0, False
    if kind < 7:  # move one end, or break the lightpath in two
        first = kind % 2
        _want(state, first, a, node)
        _want(state, 1 - first, node, b)
        return 1, 1 if kind < 5 else 2, False
    c, d = _pick(state, 1, b if kind == 7 else -1)
    _want(state, 0, a, d)
    if kind == 7:  # join two
        return 2, 1, False
    if kind < 13:  # exchange two targets
        _want(state, 1, c, b)
        return 2, 2, False
    e, f = _pick(state, 2, -1)
    if kind == 13:  # rotate three targets
        _want(state, 1, c, f)
        _want(state, 2, e, b)
        return 3, 3, False
    _want(state, 0, a, b)  # find three new routes and wavelengths
    _want(state, 1, c, d)
    _want(state, 2, e, f)
    return 3, 3, True


@kernel
def _direct_gain(state: State, count: int) -> float:
    """What exchanging `count` lightpaths gains, if a unit on two is worth half a unit on one."""
    gain, slots, topology = 0.0, state.optics.slots, state.topology
    if count > state.lit[0]:
        return gain
    for index in range(count):
        slot = state.order[state.lit[0] - 1 - index]
        a, b = slots.ends[slot, 0], slots.ends[slot, 1]
        c, d = state.wanted[index, 0], state.wanted[index, 1]
        if (a, b) != (c, d):
            gain -= _direct_value(state, a, b, topology.parallel[a, b] - 1)
            gain += _direct_value(state, c, d, topology.parallel[c, d])
        gain += slots.cost[slot] - state.least_cost[c, d]
    return gain


@kernel
def _direct_value(state: State, source: int, target: int, others: int) -> float:
    capacity = state.topology.capacity
    units = min(max(state.units[source, target] - others * capacity, 0.0), capacity)
    return float(units * state.revenue[source, target] / 2)


@kernel
def _try(state: State, out: int, into: int, same: bool, allowance: float) -> float:
    """Make the move if it loses no more than `allowance`. Returns the work, in estimates.

    Wavelengths are looked for last, because few moves get that far.
    """
    optics, order, lit, wanted = state.optics, state.order, state.lit[0], state.wanted
    if out > lit or lit + into > len(order):
        return 0.05
    saved = least = 0.0
    for place in range(lit - out, lit):
        occupy(optics, order[place], -1)
        saved += optics.slots.cost[order[place]]
    for new in range(into):
        least += state.least_cost[wanted[new, 0], wanted[new, 1]]
        if (
            min(optics.stock.transmitters[wanted[new, 0]], optics.stock.receivers[wanted[new, 1]])
            < 1
        ):
            least = np.inf
    work, earned, made = 0.05, state.earned[0], 0
    if least < np.inf:
        _rejoin(state, out, into, 1)
        work, earned = 1.0, earned if same else earnings(state.topology)
        gain = earned - state.earned[0] + saved
        if gain - least >= -allowance:
            work += into * optics.stock.channels.size / (50 * len(state.topology.left))
            while made < into and light(
                optics, order[lit + made], wanted[made, 0], wanted[made, 1]
            ):
                gain -= optics.slots.cost[order[lit + made]]
                made += 1
            if made == into and gain >= -allowance:
                for place in range(lit, lit + into):
                    order[place - out], order[place] = order[place], order[place - out]
                state.lit[0], state.earned[0] = lit - out + into, earned
                state.profit[0] += gain
                return work
        _rejoin(state, out, into, -1)
    for place in range(lit, lit + made):
        occupy(optics, order[place], -1)
    for place in range(lit - out, lit):
        occupy(optics, order[place], 1)
    return work


@kernel
def _rejoin(state: State, out: int, into: int, step: int) -> None:
    """Apply a move to the counts of lightpaths, or with a step of -1 take it back."""
    ends, lit = state.optics.slots.ends, state.lit[0]
    for place in range(lit - out, lit):
        join(state.topology, ends[state.order[place], 0], ends[state.order[place], 1], -step)
    for new in range(into):
        join(state.topology, state.wanted[new, 0], state.wanted[new, 1], step)
