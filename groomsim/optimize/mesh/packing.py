"""A local search for valuable slots: transmissions that can all be heard together."""

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints
from groomsim.optimize.mesh.problem import HEARD, Air, Slot

_DROPPED = 0.1  # the chance that a step leaves out each transmission that it had


def improved(air: Air, prices: Floats, start: Slot, steps: int, rng: np.random.Generator) -> Slot:
    """A slot worth at least as much as `start`, to which no transmission can be added."""
    jitter = rng.random(len(prices))
    order = np.lexsort((jitter, -prices * (1 + 0.3 * jitter)))
    begun = np.array(start, np.int64).reshape(-1, 2)
    found = _search(air, prices, order, begun, steps, int(rng.integers(2**31)))
    return tuple(sorted((arc, channel) for arc, channel in found.tolist()))


@compiled
def _search(air: Air, prices: Floats, order: Ints, start: Ints, steps: int, seed: int) -> Ints:
    """Each step forces one transmission in, keeps what still fits, and fills up in `order`.

    The last step forces none, and also offers the room left to the arcs that have no price.
    """
    np.random.seed(seed)
    arcs, channels, priced = len(prices), air.channels, 0
    for price in prices:
        priced += price > 0
    offers = np.empty((1 + len(air.radios) * channels + arcs * channels, 2), np.int64)
    best, worth = start, -1.0
    for step in range(steps + 2):
        count, moving = 0, 0 < step <= steps and priced > 0
        if moving:
            offers[0, 0] = order[np.random.randint(0, priced)]
            offers[0, 1] = np.random.randint(0, channels)
            count = 1
        for i in range(len(best)):
            if prices[best[i, 0]] > 0 and not (moving and np.random.random() < _DROPPED):
                offers[count, 0], offers[count, 1] = best[i, 0], best[i, 1]
                count += 1
        first = np.random.randint(0, channels)
        for arc in order[: priced if step <= steps else arcs]:
            for turn in range(channels):
                offers[count, 0], offers[count, 1] = arc, (first + turn) % channels
                count += 1
        trial, value = admitted(air, offers[:count]), 0.0
        for i in range(len(trial)):
            value += prices[trial[i, 0]]
        if value >= worth or step > steps:
            best, worth = trial, value
    return best


@compiled
def admitted(air: Air, offers: Ints) -> Ints:
    """Those of the (arc, channel) offered that fit beside the ones admitted before them."""
    tail, head, radios, link_channels, channels, hurt = air
    borne = np.zeros((channels, len(tail)))
    busy, taken = np.zeros(len(radios), np.int64), np.zeros(len(link_channels), np.int64)
    slot, size = np.empty((len(radios) * channels, 2), np.int64), 0
    for offer in range(len(offers)):
        arc, channel = offers[offer, 0], offers[offer, 1]
        a, b, link = tail[arc], head[arc], arc // 2
        if borne[channel, arc] > HEARD or busy[a] == radios[a] or busy[b] == radios[b]:
            continue
        fits, i = taken[link] < link_channels[link], 0
        while fits and i < size:
            if slot[i, 1] == channel:
                other = slot[i, 0]
                fits = other != arc and borne[channel, other] + hurt[arc, other] <= HEARD
            i += 1
        if fits:
            slot[size, 0], slot[size, 1] = arc, channel
            size += 1
            busy[a] += 1
            busy[b] += 1
            taken[link] += 1
            for other in range(len(tail)):
                borne[channel, other] += hurt[arc, other]
    return slot[:size]
