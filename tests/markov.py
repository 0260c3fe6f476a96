"""Small networks as Markov chains, built state by state and solved with dense matrices."""

import itertools

import numpy as np
from scipy.linalg import expm


def generator(routes, capacity, up, fall, sizes=None):
    """Return the states of flows on fixed routes, the rates between them, and those of rejection.

    `fall(flow, level)` is a rate. The diagonal leaves the rejections out.
    """
    sizes = sizes or [1] * len(routes)

    def fits(state):
        users = list(zip(state, sizes, routes, strict=True))
        links = set().union(*routes)
        return all(sum(n * s for n, s, on in users if link in on) <= capacity for link in links)

    states = list(filter(fits, itertools.product(range(capacity + 1), repeat=len(routes))))
    number = {state: index for index, state in enumerate(states)}
    moves, losses = np.zeros((len(states),) * 2), np.zeros((len(states), len(routes)))
    for state, flow in itertools.product(states, range(len(routes))):
        above, below = ((*state[:flow], state[flow] + by, *state[flow + 1 :]) for by in (1, -1))
        if above in number:
            moves[number[state], number[above]] += up[flow]
        else:
            losses[number[state], flow] = up[flow]
        if state[flow]:
            moves[number[state], number[below]] += fall(flow, state[flow])
    return number, moves - np.diag(moves.sum(axis=1)), losses


def through_a_cycle(generators, step):
    """Return the move over the steps of a cycle, and its integral over each step."""
    move, integrals = np.eye(size := len(generators[0])), []
    for each in generators:
        both = expm(step * np.block([[each, np.eye(size)], [np.zeros((size, 2 * size))]]))
        integrals.append(move @ both[:size, size:])
        move = move @ both[:size, :size]
    return move, integrals


def first_rejection(chains, start, step):
    """Return the mean time, and each flow's chance to be first, when `chains` take turns.

    `start` is a state, or the chance of each.
    """
    move, integrals = through_a_cycle(
        [q - np.diag(lost.sum(axis=1)) for _, q, lost in chains], step
    )
    start = np.eye(len(move))[chains[0][0][start]] if isinstance(start, tuple) else start
    visits = start @ np.linalg.inv(np.eye(len(move)) - move)
    times = [visits @ integral for integral in integrals]
    return np.sum(times), sum(time @ lost for time, (*_, lost) in zip(times, chains, strict=True))


def settled_rejections(chains, step):
    """Return each flow's rejections in a unit of time, in the long run."""
    move, integrals = through_a_cycle([q for _, q, _ in chains], step)
    chances = np.linalg.matrix_power(move, 256)[0]
    pairs = zip(integrals, chains, strict=True)
    return sum(chances @ integral @ lost for integral, (*_, lost) in pairs) / (step * len(chains))
