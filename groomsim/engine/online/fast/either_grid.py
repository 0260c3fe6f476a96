"""Kernels for what a lightpath occupies, whether the grid is fixed or flexible.

Each is given `net.spectrum` as an argument of its own. Where that is None, numba then compiles
nothing of the flexible grid.
"""

from groomsim.compiled import kernel
from groomsim.engine.online.counters import count_altered
from groomsim.engine.online.fast.grid import fits, mark_free, release, take
from groomsim.engine.online.fast.spectrum import (
    WORST,
    SpectrumTable,
    best_start,
    change_block,
    first_start,
    grown_start,
    least_free,
    look_along,
    move_down,
    next_gap,
    put_block,
    slots_lacking,
    take_block,
    width_for,
)
from groomsim.engine.online.fast.tables import Tables
from groomsim.engine.online.fast.waits import stall_all
from groomsim.engine.tables import FRAGMENTED, NO_SPECTRUM, NO_WAVELENGTH, NOWHERE, OUT_OF_REACH
from groomsim.engine.tallies import TALLY

Spectrum = SpectrumTable | None


@kernel
def has_room(net: Tables, spectrum: Spectrum, path: int, units: int) -> bool:
    """Return whether the fibres of a path have room for a new lightpath."""
    if spectrum is None:
        return fits(net.grid, net.paths, path)
    width = width_for(spectrum, net.paths, path, units)
    return first_start(net.grid, net.paths, path, width) != NOWHERE


@kernel
def best_place(
    net: Tables, spectrum: Spectrum, path: int, units: int, to_beat: int
) -> tuple[int, int]:
    """Return the first slot that the assignment rule picks, and its score, as `best_start` does."""
    if spectrum is None:
        return NOWHERE, to_beat
    return best_start(
        spectrum, net.paths, path, width_for(spectrum, net.paths, path, units), to_beat
    )


@kernel
def mark_places(net: Tables, spectrum: Spectrum, path: int, units: int, row: int) -> None:
    """Fill in a row of `net.own`, whose `fits` says whether the path is open."""
    own = net.own
    if spectrum is None:
        mark_free(net.grid, net.paths, path, own.free[row:], own.fits[row])
        return
    width = own.width[row] = width_for(spectrum, net.paths, path, units)
    for slot in range(own.free.shape[1]):
        own.free[row, slot] = False
    look_along(spectrum, net.paths, path)
    start, stop = next_gap(spectrum, 0)
    while own.fits[row] and start < stop:
        for slot in range(start, stop - width + 1):
            own.free[row, slot] = True
        start, stop = next_gap(spectrum, stop)


@kernel
def occupy(
    net: Tables, spectrum: Spectrum, lightpath: int, path: int, units: int, place: int
) -> None:
    """Put a lightpath along a path with room: at a wavelength or first slot, or by the rule."""
    lit = net.lightpaths
    lit.path[lightpath], lit.span[lightpath] = path, net.paths.span[path]
    if spectrum is None:
        lit.cost[lightpath] = take(net.grid, net.paths, path, lightpath, place)
        lit.channels[lightpath] = fibres_of(net, path)
        return
    width = width_for(spectrum, net.paths, path, max(units, spectrum.blocks.least_units[lightpath]))
    if place == NOWHERE:
        place = best_start(spectrum, net.paths, path, width, WORST)[0]
    take_block(spectrum, net.paths, path, lightpath, place, width)
    _price(net, lightpath, width)


@kernel
def vacate(net: Tables, spectrum: Spectrum, lightpath: int, step: int) -> None:
    """Free what a lightpath holds or, if `step` is -1 and not 1, occupy just that again."""
    if spectrum is None:
        release(net.grid, net.paths, net.lightpaths.path[lightpath], lightpath, step)
    else:
        change_block(spectrum, net.paths, net.lightpaths.path[lightpath], lightpath, step)


@kernel
def can_carry(net: Tables, spectrum: Spectrum, lightpath: int, size: int, may_grow: bool) -> bool:
    """Return whether a lightpath has the slots for one more call, or could take them in place."""
    if spectrum is None:
        return True
    path = net.lightpaths.path[lightpath]
    more = slots_lacking(spectrum, net.paths, path, lightpath, units_on(net, lightpath) + size)
    return more <= 0 or (may_grow and grown_start(spectrum, net.paths, path, lightpath, more) >= 0)


@kernel
def grow(net: Tables, spectrum: Spectrum, lightpath: int, size: int) -> bool:
    """Take the slots for one more call, if that can be done. They count only after `settle`."""
    if spectrum is None:
        return True
    path = net.lightpaths.path[lightpath]
    more = slots_lacking(spectrum, net.paths, path, lightpath, units_on(net, lightpath) + size)
    if more > 0:
        first = grown_start(spectrum, net.paths, path, lightpath, more)
        if first == NOWHERE:
            return False
        put_block(
            spectrum, net.paths, path, lightpath, first, spectrum.blocks.width[lightpath] + more
        )
    return True


@kernel
def undo_growth(net: Tables, spectrum: Spectrum, lightpath: int) -> None:
    """Give back the slots that were taken for a call which is no longer on the lightpath."""
    if spectrum is not None:
        first = spectrum.blocks.counted_first[lightpath]
        width = spectrum.blocks.counted_width[lightpath]
        if width != spectrum.blocks.width[lightpath]:
            put_block(spectrum, net.paths, net.lightpaths.path[lightpath], lightpath, first, width)
            grow(net, spectrum, lightpath, 0)  # a rearrangement may have put another call on it


@kernel
def settle(net: Tables, spectrum: Spectrum, lightpath: int, now: float) -> None:
    """Give back, from the top, the slots that a lightpath does not need, and count its width."""
    if spectrum is not None:
        lit, blocks, path = net.lightpaths, spectrum.blocks, net.lightpaths.path[lightpath]
        more = slots_lacking(spectrum, net.paths, path, lightpath, units_on(net, lightpath))
        first, width = blocks.first[lightpath], blocks.width[lightpath] + more
        if more:
            put_block(spectrum, net.paths, path, lightpath, first, width)
        if width != blocks.counted_width[lightpath]:
            channels, cost = lit.channels[lightpath], lit.cost[lightpath]
            _price(net, lightpath, width)
            more_channels = lit.channels[lightpath] - channels
            count_altered(net.counters, more_channels, lit.cost[lightpath] - cost, now)
        blocks.counted_first[lightpath], blocks.counted_width[lightpath] = first, width


@kernel
def defragment(net: Tables, spectrum: Spectrum, now: float) -> bool:
    """Move the lightpaths to their lowest slots. Returns whether any has moved."""
    if spectrum is None:
        return False
    lit, until = net.lightpaths, now + net.rules.control.hit
    moved = move_down(spectrum, net.paths, lit.path, lit.is_dark, lit.carries, until)
    if moved:
        stall_all(net, until, now)
    net.counters.flows.tallies.total[TALLY.retunings] += moved
    return moved > 0


@kernel
def shortage(net: Tables, spectrum: Spectrum, pair: int, units: int) -> int:
    """Return the reason why no candidate path of a pair has room for a new lightpath."""
    if spectrum is None:
        return NO_WAVELENGTH
    reason = OUT_OF_REACH
    for path in range(net.paths.first_path[pair], net.paths.last_path[pair]):
        width = width_for(spectrum, net.paths, path, units)
        if width <= net.paths.slots[path]:
            if not net.paths.is_cut[path] and width <= least_free(net.grid, net.paths, path):
                is_split = first_start(net.grid, net.paths, path, width) == NOWHERE
                if is_split:
                    return FRAGMENTED
            reason = NO_SPECTRUM
    return reason


@kernel
def units_on(net: Tables, lightpath: int) -> int:
    units: int = net.rules.capacity - net.lightpaths.free[lightpath]
    return units


@kernel
def fibres_of(net: Tables, path: int) -> int:
    links: int = net.paths.first_hop[path + 1] - net.paths.first_hop[path]
    return links * (2 if net.rules.duplex else 1)


@kernel
def _price(net: Tables, lightpath: int, width: int) -> None:
    lit, path = net.lightpaths, net.lightpaths.path[lightpath]
    lit.channels[lightpath] = fibres_of(net, path) * width
    lit.cost[lightpath] = net.paths.cost[path] + (width - 1) * net.paths.slot_cost[path]
