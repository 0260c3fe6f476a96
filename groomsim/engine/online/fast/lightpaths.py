"""Kernels that take the wavelengths and equipment of a lightpath, and give them back."""

from groomsim.compiled import kernel
from groomsim.engine.online.fast.backups import BARE, change_backup, take_backup
from groomsim.engine.online.fast.either_grid import can_carry, occupy, vacate
from groomsim.engine.online.fast.own_choice import own_choice
from groomsim.engine.online.fast.paths import (
    best_backup,
    best_of_all,
    change_ports,
    needs_backup,
    open_path,
)
from groomsim.engine.online.fast.search_table import flip_neighbours
from groomsim.engine.online.fast.tables import TENTATIVE, VACANT_LIGHTPATHS, Tables
from groomsim.engine.online.rules import NO_BACKUPS, OLDEST, OWN, PACK
from groomsim.engine.tables import NOWHERE


@kernel
def list_head(net: Tables, start: int, end: int) -> int:
    """Return the head of the circular list of the lightpaths from `start` to `end`."""
    if net.rules.duplex:
        start, end = min(start, end), max(start, end)
    return len(net.lightpaths.path) + start * net.rules.nodes + end


@kernel
def light(net: Tables, start: int, end: int, size: int) -> int:
    """Take all that a new lightpath needs. Returns its index, or NOWHERE if none can be lit."""
    path, place = open_path(net, start, end, size), NOWHERE
    if path != NOWHERE and net.rules.assignment == OWN:
        path, place = own_choice(net, start, end, size)
    elif path != NOWHERE and net.rules.compares_paths:
        path, place = best_of_all(net, start, end, size)
    if path == NOWHERE:
        return NOWHERE
    lit = net.lightpaths
    net.counts[VACANT_LIGHTPATHS] -= 1
    new: int = lit.vacant[net.counts[VACANT_LIGHTPATHS]]
    occupy(net, net.spectrum, new, path, size, place)
    lit.start[new], lit.end[new] = start, end
    lit.free[new], lit.ready[new] = net.rules.capacity, TENTATIVE
    lit.is_dark[new] = False
    _change_equipment(net, new, -1)
    head = list_head(net, start, end)
    lit.older[new], lit.newer[new] = lit.older[head], head
    lit.newer[lit.older[head]] = new
    lit.older[head] = new
    if net.rules.multi_hop and lit.older[new] == head:
        flip_neighbours(net.search, start, end, net.rules.duplex)
    if net.rules.backups != NO_BACKUPS and not _protect(net, new):
        darken(net, new)
        return NOWHERE
    return new


@kernel
def darken(net: Tables, lightpath: int) -> None:
    """Give back all that `light` took."""
    lit = net.lightpaths
    vacate(net, net.spectrum, lightpath, 1)
    _change_equipment(net, lightpath, 1)
    if net.rules.backups != NO_BACKUPS:
        _release_backup(net, lightpath)
    lit.newer[lit.older[lightpath]] = lit.newer[lightpath]
    lit.older[lit.newer[lightpath]] = lit.older[lightpath]
    if net.rules.multi_hop and lit.older[lightpath] == lit.newer[lightpath]:  # it was the last
        flip_neighbours(net.search, lit.start[lightpath], lit.end[lightpath], net.rules.duplex)
    lit.path[lightpath] = NOWHERE
    lit.vacant[net.counts[VACANT_LIGHTPATHS]] = lightpath
    net.counts[VACANT_LIGHTPATHS] += 1


@kernel
def _change_equipment(net: Tables, lightpath: int, step: int) -> None:
    net.free.transmitters[net.lightpaths.start[lightpath]] += step
    net.free.receivers[net.lightpaths.end[lightpath]] += step
    change_ports(net, net.lightpaths.path[lightpath], step)


@kernel
def _protect(net: Tables, lightpath: int) -> bool:
    """Take its backup. That fails only if the two need the same last port or converter."""
    path = net.lightpaths.path[lightpath]
    net.backups.path[lightpath] = backup = best_backup(net, path)
    if backup == NOWHERE:
        net.backups.totals[BARE] += 1
        return not needs_backup(net, path)
    take_backup(net.backups, net.grid, net.paths, backup, path, lightpath)
    change_ports(net, backup, -1)
    return True


@kernel
def _release_backup(net: Tables, lightpath: int) -> None:
    if net.backups.path[lightpath] == NOWHERE:
        net.backups.totals[BARE] -= 1
    else:
        change_backup(
            net.backups, net.grid, net.paths, lightpath, net.lightpaths.path[lightpath], -1
        )
        change_ports(net, net.backups.path[lightpath], 1)


@kernel
def with_room(net: Tables, start: int, end: int, size: int, may_grow: bool) -> int:
    """Return the lightpath that the rule picks among the parallel ones with room, or NOWHERE."""
    head, free = list_head(net, start, end), net.lightpaths.free
    best, lightpath = NOWHERE, net.lightpaths.newer[head]
    while lightpath != head:
        is_usable = free[lightpath] >= size and not net.lightpaths.is_dark[lightpath]
        if is_usable and can_carry(net, net.spectrum, lightpath, size, may_grow):
            if net.rules.parallel == OLDEST:
                return lightpath  # type: ignore[no-any-return]
            if best == NOWHERE or (
                free[lightpath] < free[best]
                if net.rules.parallel == PACK
                else free[lightpath] > free[best]
            ):
                best = lightpath
        lightpath = net.lightpaths.newer[lightpath]
    return best
