"""Building slots whose transmissions can all be heard: by first fit, local search or repair."""

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Bools, Floats, Ints
from groomsim.optimize.mesh.problem import TOLERABLE, InterferenceModel, Slot

_DROPPED = 0.1  # the chance that a step leaves out each transmission that it had


def improve_slot(
    model: InterferenceModel,
    prices: Floats,
    start: Slot,
    steps: int,
    rng: np.random.Generator,
) -> Slot:
    """Return a slot worth at least as much as `start`, to which no transmission can be added."""
    jitter = rng.random(len(prices))
    order = np.lexsort((jitter, -prices * (1 + 0.3 * jitter)))
    begun = np.array(start, np.int64).reshape(-1, 2)
    return _as_slot(_search(model, prices, order, begun, steps, int(rng.integers(2**31))))


def repair_slot(model: InterferenceModel, active: Floats, rng: np.random.Generator) -> Slot:
    """Return a legal slot made from any transmissions, by Huang's repair (section 4.5.3).

    `active` is by channel and arc. They are checked in random order, so that none always loses.
    """
    channels, arcs = np.nonzero(active > 0.5)
    wanted = np.column_stack([arcs, channels])[rng.permutation(len(arcs))]
    return _as_slot(first_fit(model, wanted[_silence(model.interference, wanted)]))


def _as_slot(transmissions: Ints) -> Slot:
    return tuple(sorted((arc, channel) for arc, channel in transmissions.tolist()))


@compiled
def _silence(interference: Floats, wanted: Ints) -> Bools:
    """Return which transmissions are left when each in turn silences its loudest interferers."""
    kept = np.ones(len(wanted), np.bool_)
    for i in range(len(wanted)):
        while kept[i]:
            received, loudest, most = 0.0, i, 0.0
            for j in range(len(wanted)):
                if kept[j] and wanted[j, 1] == wanted[i, 1]:
                    level = interference[wanted[j, 0], wanted[i, 0]]
                    received += level
                    if level > most:
                        loudest, most = j, level
            if received <= TOLERABLE:
                break
            kept[loudest] = False
    return kept


@compiled
def _search(
    model: InterferenceModel, prices: Floats, order: Ints, start: Ints, steps: int, seed: int
) -> Ints:
    """Search locally. A step forces one transmission in, keeps what fits, and fills in `order`.

    The last step forces none, and gives any room that is left to the arcs that have no price.
    """
    np.random.seed(seed)
    arcs, channels, priced = len(prices), model.channels, 0
    for price in prices:
        priced += price > 0
    candidates = np.empty((1 + len(model.radios) * channels + arcs * channels, 2), np.int64)
    best, worth = start, -1.0
    for step in range(steps + 2):
        count, moving = 0, 0 < step <= steps and priced > 0
        if moving:
            candidates[0, 0] = order[np.random.randint(0, priced)]
            candidates[0, 1] = np.random.randint(0, channels)
            count = 1
        for i in range(len(best)):
            if prices[best[i, 0]] > 0 and not (moving and np.random.random() < _DROPPED):
                candidates[count, 0], candidates[count, 1] = best[i, 0], best[i, 1]
                count += 1
        first = np.random.randint(0, channels)
        for arc in order[: priced if step <= steps else arcs]:
            for turn in range(channels):
                candidates[count, 0], candidates[count, 1] = arc, (first + turn) % channels
                count += 1
        trial, value = first_fit(model, candidates[:count]), 0.0
        for i in range(len(trial)):
            value += prices[trial[i, 0]]
        if value >= worth or step > steps:
            best, worth = trial, value
    return best


@compiled
def first_fit(model: InterferenceModel, candidates: Ints) -> Ints:
    """Return the candidates, as rows of (arc, channel), that fit beside those accepted before."""
    tail, head, radios, link_channels, channels, interference = model
    received = np.zeros((channels, len(tail)))
    busy, taken = np.zeros(len(radios), np.int64), np.zeros(len(link_channels), np.int64)
    slot, size = np.empty((len(radios) * channels, 2), np.int64), 0
    for index in range(len(candidates)):
        arc, channel = candidates[index, 0], candidates[index, 1]
        a, b, link = tail[arc], head[arc], arc // 2
        if received[channel, arc] > TOLERABLE or busy[a] == radios[a] or busy[b] == radios[b]:
            continue
        fits, i = taken[link] < link_channels[link], 0
        while fits and i < size:
            if slot[i, 1] == channel:
                other = slot[i, 0]
                level = received[channel, other] + interference[arc, other]
                fits = other != arc and level <= TOLERABLE
            i += 1
        if fits:
            slot[size, 0], slot[size, 1] = arc, channel
            size += 1
            busy[a] += 1
            busy[b] += 1
            taken[link] += 1
            for other in range(len(tail)):
                received[channel, other] += interference[arc, other]
    return slot[:size]
