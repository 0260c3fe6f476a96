"""The grid, against a search through every assignment of wavelengths."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from groomsim import Lightpath
from groomsim.optical.occupancy import Occupancy
from support import network

PATHS = [tuple("ABCD"[a:b]) for a in range(3) for b in range(a + 2, 5)]


@pytest.mark.parametrize("fibres", [1, 2])
@pytest.mark.parametrize("converters", [0, 1, None])
@pytest.mark.parametrize("duplex", [False, True])
def test_it_finds_a_fit_with_the_fewest_conversions_whenever_there_is_one(
    duplex, converters, fibres
):
    line = network("AB BC CD", 2 * fibres, duplex=duplex, converters=converters)
    line = replace(line, links=tuple(replace(link, fibres=fibres) for link in line.links))
    grid, lit, rng = Occupancy(line), [], np.random.default_rng(0)

    def channels(lightpath):
        hops = [tuple(sorted(hop)) if duplex else hop for hop in pairwise(lightpath.path)]
        return set(zip(hops, lightpath.wavelengths, strict=True))

    def changes(lightpath):
        colours = pairwise(wavelength % 2 for wavelength in lightpath.wavelengths)
        return [n for n, (a, b) in zip(lightpath.path[1:-1], colours, strict=True) if a != b]

    outcomes = set()
    for _ in range(80):
        if lit and rng.random() < 0.25:
            grid.release(lit.pop(rng.integers(len(lit))))
        path = PATHS[rng.integers(len(PATHS))][:: rng.choice([1, -1])]
        taken = set().union(*map(channels, lit))
        converting = [node for each in lit for node in changes(each)]
        every = [Lightpath(path, w) for w in product(range(2 * fibres), repeat=len(path) - 1)]
        possible = [
            each
            for each in every
            if not channels(each) & taken
            and all(converters is None or converting.count(n) < converters for n in changes(each))
        ]
        assert list(filter(grid.fits, every)) == possible
        found = grid.fit(path, lambda colours: int(rng.choice(list(colours))))
        outcomes.add(bool(found))
        assert bool(found) == bool(possible)
        if found:
            assert found in possible
            assert len(changes(found)) == min(len(changes(each)) for each in possible)
            grid.take(found)
            lit.append(found)
    assert outcomes == {False, True}


def test_what_is_free_is_given_by_fibre():
    grid = Occupancy(network("AB BC"), [Lightpath("ABC", [0, 1])])
    assert grid.free_wavelengths().tolist() == [[0, 1], [1, 1], [1, 0], [1, 1]]
    assert [grid.room(fibre) for fibre in [("A", "B"), ("B", "A")]] == [1, 2]
