"""The arrays that a flexible grid adds to the online kernels' tables."""

from typing import NamedTuple

import numpy as np

from groomsim.engine.online.fast.grid import GridTable
from groomsim.engine.online.paths import FibrePaths
from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import MSCL
from groomsim.model.arrays import Floats, Ints, ints, offsets
from groomsim.model.modes import Spectrum


class Blocks(NamedTuple):
    """By lightpath: the adjacent slots that it holds."""

    first: Ints
    width: Ints
    counted_first: Ints
    counted_width: Ints
    """These two are what it held before a request, which may still fail, made it grow."""
    least_units: Ints
    """It does not shrink below what these need."""


class Losses(NamedTuple):
    """What MSCL weighs: the first candidate path of each pair, which it calls a route."""

    first_route: Ints
    """By fibre: the routes that cross it are those from here up to the next fibre's."""
    routes: Ints
    placements: Ints
    """By modulation and length of a gap: in how many ways a call's lightpath fits into it."""
    seen: Ints
    """By path: the last visit on which it was weighed. The final entry counts the visits."""
    start: Ints
    """The slots at which the new lightpath could start, and the `loss` of each so far."""
    loss: Ints

    @classmethod
    def of(cls, paths: FibrePaths, spectrum: Spectrum, sizes: Ints, grid: GridTable) -> "Losses":
        (fibres, slots), table = grid.free.shape, paths.table
        crossing: list[list[int]] = [[] for _ in range(fibres)]
        for route in paths.firsts.tolist() if grid.assignment == MSCL else ():
            for fibre in table.fibre[table.first_hop[route] : table.first_hop[route + 1]].tolist():
                crossing[fibre].append(route)
        lengths = np.arange(slots + 1)[:, None]
        placements = [
            np.maximum(lengths - spectrum.widths(modulation, sizes.tolist()) + 1, 0).sum(axis=1)
            for modulation in spectrum.modulations
        ]
        return cls(
            offsets(map(len, crossing)),
            ints(route for routes in crossing for route in routes),
            np.array(placements),
            np.zeros(paths.firsts.max(initial=0) + 2, np.int64),
            *np.zeros((2, slots), np.int64),
        )


class SpectrumTable(NamedTuple):
    grid: GridTable
    """Its colours are the slots. `free` and `usage` are kept up only for a user's own rule."""
    guard: int
    units_per_slot: Floats
    """By modulation."""
    blocks: Blocks
    losses: Losses
    common: Ints
    """The slots that are free all along the path last looked at, as in `grid.bits`."""
    starting: Ints
    """While defragmenting, by slot: a lightpath that starts there. `also` leads to the others."""
    also: Ints

    @classmethod
    def of(cls, resources: Resources, sizes: Ints, grid: GridTable) -> "SpectrumTable | None":
        """Return None if the grid is fixed. `sizes` are those of the calls."""
        network = resources.network
        if (spectrum := network.spectrum) is None:
            return None
        blocks = Blocks(*np.zeros((len(Blocks._fields), grid.most_lightpaths), np.int64))
        blocks.least_units[:] = 1
        for index, lightpath in enumerate(resources.permanent.lightpaths):
            blocks.first[index] = blocks.counted_first[index] = lightpath.wavelengths[0]
            blocks.width[index] = blocks.counted_width[index] = lightpath.width or 1
            blocks.least_units[index] = network.capacity_of(lightpath)
        return cls(
            grid=grid,
            guard=spectrum.guard,
            units_per_slot=np.array([each.units for each in spectrum.modulations], float),
            blocks=blocks,
            losses=Losses.of(resources.paths, spectrum, np.unique(sizes), grid),
            common=np.zeros(grid.bits.shape[1], np.int64),
            starting=np.zeros(len(grid.usage), np.int64),
            also=np.zeros(grid.most_lightpaths, np.int64),
        )
