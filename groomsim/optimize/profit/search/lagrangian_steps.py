"""The Lagrangian method's compiled steps in the optical layer."""

import numpy as np

from groomsim.compiled import by_reference, kernel
from groomsim.model.arrays import Floats, Ints
from groomsim.optimize.profit.search.optics import OpticalLayer, light, search

_FILL = 0.8
"""The paper's m: the part of a lightpath's capacity that it is taken to serve."""


@kernel
def count_use(whole: OpticalLayer, lit: Ints, channels: Floats, converters: Floats) -> None:
    """Add up the resources of `lit` lightpaths for each pair, if each takes its cheapest path."""
    optics = by_reference(whole)
    labels = optics.labels
    for source in range(len(lit)):
        search(optics, source, True)
        for target in range(len(lit)):
            node, wavelength, number = target, labels.cheapest[target], lit[source, target]
            while number and node != source:
                fibre, before = labels.fibre[node, wavelength], labels.before[node, wavelength]
                channels[fibre, wavelength] += number
                node = optics.fibres.tail[fibre]
                converters[node] += number * (before != wavelength)
                wavelength = before


@kernel
def deploy(
    whole: OpticalLayer, traffic: Floats, price: Floats, candidates: Ints, capacity: int
) -> int:
    """Light candidates in order of the rank L - Q, where there is room. Returns how many.

    It uses up `traffic` (L) and `candidates`, which are by source and target, as `price` (Q) is.
    """
    optics, count = by_reference(whole), 0
    while count < len(optics.table.hops):
        highest, source, target = -np.inf, 0, 0
        for a in range(len(price)):
            for b in range(len(price) if optics.free.transmitters[a] else 0):
                if candidates[a, b] and traffic[a, b] - price[a, b] > highest:
                    highest, source, target = traffic[a, b] - price[a, b], a, b
        if highest == -np.inf:
            break
        if light(optics, count, source, target):
            count += 1
            candidates[source, target] -= 1
            traffic[source, target] = max(0.0, traffic[source, target] - _FILL * capacity)
        else:
            candidates[source, target] = 0
    return count
