"""The repair step of Huang's section 4.5.3, which makes any set of transmissions a legal slot."""

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints
from groomsim.optimize.mesh.problem import HEARD, Air, Slot


def repaired(air: Air, active: Floats, rng: np.random.Generator) -> Slot:
    """`active` is by channel and arc. They are checked in random order, so none always loses."""
    channels, arcs = np.nonzero(active > 0.5)
    order = rng.permutation(len(arcs))
    arcs, channels = arcs[order], channels[order]
    kept = _kept(air, arcs, channels) > 0
    return tuple(sorted(zip(arcs[kept].tolist(), channels[kept].tolist(), strict=True)))


@compiled
def _kept(air: Air, arcs: Ints, channels: Ints) -> Ints:
    kept = np.ones(len(arcs), np.int64)
    for i in range(len(arcs)):
        while kept[i]:
            borne, loudest, most = 0.0, i, 0.0
            for j in range(len(arcs)):
                if kept[j] and channels[j] == channels[i]:
                    hurt = air.hurt[arcs[j], arcs[i]]
                    borne += hurt
                    if hurt > most:
                        loudest, most = j, hurt
            if borne <= HEARD:
                break
            kept[loudest] = 0
    busy, taken = np.zeros(len(air.radios), np.int64), np.zeros(len(air.link_channels), np.int64)
    for i in range(len(arcs)):
        a, b, link = air.tail[arcs[i]], air.head[arcs[i]], arcs[i] // 2
        if busy[a] == air.radios[a] or busy[b] == air.radios[b]:
            kept[i] = 0
        if taken[link] == air.link_channels[link]:
            kept[i] = 0
        busy[a] += kept[i]
        busy[b] += kept[i]
        taken[link] += kept[i]
    return kept
