"""Kernels for the block of slots that a lightpath holds: taking, resizing and moving it."""

from groomsim.compiled import kernel
from groomsim.engine.online.fast.spectrum.slots import (
    change_slots,
    first_start,
    free_beyond,
    width_for,
)
from groomsim.engine.online.fast.spectrum.table import SpectrumTable
from groomsim.engine.online.paths import PathTable
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import Bools, Floats, Ints


@kernel
def take_block(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, first: int, width: int
) -> None:
    blocks = spectrum.blocks
    blocks.first[lightpath] = blocks.counted_first[lightpath] = first
    blocks.width[lightpath] = blocks.counted_width[lightpath] = width
    change_slots(spectrum.grid, paths, path, first, width, -1)


@kernel
def change_block(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, step: int
) -> None:
    """Free (`step` is 1) or occupy (-1) what is written down as a lightpath's block."""
    first, width = spectrum.blocks.first[lightpath], spectrum.blocks.width[lightpath]
    change_slots(spectrum.grid, paths, path, first, width, step)


@kernel
def slots_lacking(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, units: int
) -> int:
    """Return how many more slots a lightpath needs to carry `units`, which may be negative."""
    units = max(units, spectrum.blocks.least_units[lightpath])
    lacking: int = width_for(spectrum, paths, path, units) - spectrum.blocks.width[lightpath]
    return lacking


@kernel
def grown_start(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, more: int
) -> int:
    """Return its first slot with `more` of them, taken above it and then below, or NOWHERE."""
    first: int = spectrum.blocks.first[lightpath]
    stop = first + spectrum.blocks.width[lightpath]
    below = more - free_beyond(spectrum.grid, paths, path, stop, 1, more)
    fits = free_beyond(spectrum.grid, paths, path, first - 1, -1, below) == below
    return first - below if fits else NOWHERE


@kernel
def put_block(
    spectrum: SpectrumTable, paths: PathTable, path: int, lightpath: int, first: int, width: int
) -> None:
    """Give a lightpath other slots on the same path."""
    change_block(spectrum, paths, path, lightpath, 1)
    spectrum.blocks.first[lightpath], spectrum.blocks.width[lightpath] = first, width
    change_block(spectrum, paths, path, lightpath, -1)


@kernel
def move_down(
    spectrum: SpectrumTable,
    paths: PathTable,
    path_of: Ints,
    is_dark: Bools,
    carries: Floats,
    until: float,
) -> int:
    """Move each lightpath that works to its lowest slots, the lowest first. Returns how many move.

    One that moves `carries` again from `until`. Those that start at the same slot share no fibre,
    so their order does not matter.
    """
    blocks, moved = spectrum.blocks, 0
    for slot in range(len(spectrum.starting)):
        spectrum.starting[slot] = NOWHERE
    for lightpath in range(len(path_of)):
        if path_of[lightpath] != NOWHERE and not is_dark[lightpath]:
            spectrum.also[lightpath] = spectrum.starting[blocks.first[lightpath]]
            spectrum.starting[blocks.first[lightpath]] = lightpath
    for slot in range(1, len(spectrum.starting)):
        lightpath = spectrum.starting[slot]
        while lightpath != NOWHERE:
            path, width = path_of[lightpath], blocks.width[lightpath]
            change_block(spectrum, paths, path, lightpath, 1)
            first = first_start(spectrum.grid, paths, path, width)
            take_block(spectrum, paths, path, lightpath, first, width)
            if first != slot:
                moved, carries[lightpath] = moved + 1, max(carries[lightpath], until)
            lightpath = spectrum.also[lightpath]
    return moved
