"""The wavelengths that backups hold, in compiled form. `optical.protection` is the twin."""

from typing import NamedTuple

import numpy as np

from groomsim.compiled import kernel
from groomsim.engine.online.fast.grid import GridTable, change_colour
from groomsim.engine.online.paths import PathTable, fibre_numbers
from groomsim.engine.online.resources import Resources
from groomsim.engine.online.rules import NO_BACKUPS, SHARED
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import Floats, Ints
from groomsim.optical.protection import NEW_WAVELENGTH

NO_ROOM = 1 << 60
"""The weight of a backup that does not fit."""
LINKS, COST, BARE = range(3)
"""Indices into `BackupTable.totals`."""


class BackupTable(NamedTuple):
    fibres_each: int
    """How many fibres one hop takes: two under duplex."""
    path: Ints
    """By lightpath: that of its backup, or NOWHERE."""
    colour: Ints
    """By lightpath and hop of its backup."""
    held: Ints
    """By fibre, colour and word: the risks of the lightpaths for which a wavelength stands by."""
    channel_cost: Floats
    """By fibre."""
    weight: Ints
    """By hop and colour, for the path last weighed: the least weight up to there."""
    before: Ints
    """Likewise: the colour on the hop before."""
    totals: Floats

    @classmethod
    def of(cls, resources: Resources, grid: GridTable, kind: int) -> "BackupTable":
        network, numbers = resources.network, fibre_numbers(resources.network)
        (fibres, colours), (lightpaths, hops) = grid.free.shape, grid.colour.shape
        words = resources.paths.table.risks.shape[1] if kind == SHARED else 0
        channel_cost = np.zeros(fibres)
        for fibre, link in network.fibres.items():
            channel_cost[numbers[fibre]] = network.costs.of_channel(link.cost)
        table = cls(
            fibres_each=2 if network.duplex else 1,
            path=np.full(lightpaths, NOWHERE),
            colour=np.zeros((lightpaths * (kind != NO_BACKUPS), hops), np.int64),
            held=np.zeros((fibres, colours, words), np.int64),
            channel_cost=channel_cost,
            weight=np.zeros((hops, colours), np.int64),
            before=np.zeros((hops, colours), np.int64),
            totals=np.array([0.0, 0.0, len(resources.permanent.bare)]),
        )
        permanent, paths = resources.permanent, resources.paths
        for index, backup in enumerate(permanent.backups):
            if backup:
                working = permanent.lightpaths[index]
                path, table.path[index] = paths.numbers([working.path, backup.path])
                table.colour[index, : len(backup.wavelengths)] = network.colours_of(backup)
                change_backup(table, grid, paths.table, index, path, 1)
        return table


@kernel
def weigh(backups: BackupTable, grid: GridTable, paths: PathTable, path: int, working: int) -> int:
    """Return the least weight of a backup along `path`, for a lightpath along `working`."""
    first, least, lightest = paths.first_hop[path], 0, NOWHERE
    for hop in range(paths.first_hop[path + 1] - first):
        fibre, converted, converted_from = paths.fibre[first + hop], 0, lightest
        if hop:
            converted = least + 1 if grid.converters[paths.end_node[first + hop - 1]] else NO_ROOM
        least = NO_ROOM
        for colour in range(grid.free.shape[1]):
            weight, before = converted, converted_from
            if hop and backups.weight[hop - 1, colour] <= converted:
                weight, before = backups.weight[hop - 1, colour], colour
            if not _can_share(backups, paths, fibre, colour, working):
                weight += NEW_WAVELENGTH if grid.free[fibre, colour] else NO_ROOM
            backups.weight[hop, colour], backups.before[hop, colour] = min(weight, NO_ROOM), before
            if weight <= least:
                least, lightest = weight, colour
        if least == NO_ROOM:
            break
    return least


@kernel
def take_backup(
    backups: BackupTable, grid: GridTable, paths: PathTable, path: int, working: int, lightpath: int
) -> None:
    """Give a lightpath along `working` the lightest backup along `path`, which must have room."""
    least = weigh(backups, grid, paths, path, working)
    last, colour = paths.first_hop[path + 1] - paths.first_hop[path] - 1, grid.free.shape[1] - 1
    while backups.weight[last, colour] != least:
        colour -= 1
    for hop in range(last, -1, -1):
        backups.colour[lightpath, hop] = colour
        colour = backups.before[hop, colour]
    backups.path[lightpath] = path
    change_backup(backups, grid, paths, lightpath, working, 1)


@kernel
def change_backup(
    backups: BackupTable, grid: GridTable, paths: PathTable, lightpath: int, working: int, step: int
) -> None:
    """Occupy (`step` is 1) or free (-1) what is written down as a lightpath's backup."""
    first, last = (
        paths.first_hop[backups.path[lightpath]],
        paths.first_hop[backups.path[lightpath] + 1],
    )
    cost = 0.0
    for hop in range(first, last):
        fibre, colour = paths.fibre[hop], backups.colour[lightpath, hop - first]
        has_others = False
        for word in range(backups.held.shape[2]):
            has_others |= backups.held[fibre, colour, word] & ~paths.risks[working, word] != 0
            backups.held[fibre, colour, word] ^= paths.risks[working, word]
        if not has_others:
            change_colour(grid, fibre, colour, -step)
            backups.totals[LINKS] += step * backups.fibres_each
            cost += backups.channel_cost[fibre]
    for hop in range(first + 1, last):
        if backups.colour[lightpath, hop - first] != backups.colour[lightpath, hop - first - 1]:
            grid.converters[paths.end_node[hop - 1]] -= step
            cost += grid.converter_cost[paths.end_node[hop - 1]]
    backups.totals[COST] += step * cost


@kernel
def _can_share(
    backups: BackupTable, paths: PathTable, fibre: int, colour: int, working: int
) -> bool:
    is_held = False
    for word in range(backups.held.shape[2]):
        if backups.held[fibre, colour, word] & paths.risks[working, word]:
            return False
        is_held |= backups.held[fibre, colour, word] != 0
    return is_held
