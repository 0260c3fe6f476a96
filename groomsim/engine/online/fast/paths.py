"""Kernels that say on which candidate paths a lightpath could be set up."""

from groomsim.compiled import kernel
from groomsim.engine.online.fast.backups import NO_ROOM, weigh
from groomsim.engine.online.fast.either_grid import best_place, has_room
from groomsim.engine.online.fast.spectrum.assignment import WORST
from groomsim.engine.online.fast.tables import Tables
from groomsim.engine.online.rules import NO_BACKUPS
from groomsim.engine.tables import NOWHERE


@kernel
def open_path(net: Tables, start: int, end: int, size: int) -> int:
    """Return the first candidate path on which a lightpath could be set up, or NOWHERE."""
    if net.free.transmitters[start] > 0 and net.free.receivers[end] > 0:
        pair = start * net.rules.nodes + end
        for path in range(net.paths.first_path[pair], net.paths.last_path[pair]):
            if is_open(net, path, size):
                return path
    return NOWHERE


@kernel
def best_of_all(net: Tables, start: int, end: int, size: int) -> tuple[int, int]:
    """Return the open candidate on which the assignment rule does best, and its slot there."""
    pair, best, first, score = start * net.rules.nodes + end, NOWHERE, NOWHERE, WORST
    for path in range(net.paths.first_path[pair], net.paths.last_path[pair]):
        if is_open(net, path, size):
            slot, score = best_place(net, net.spectrum, path, size, score)
            if slot != NOWHERE:
                best, first = path, slot
    return best, first


@kernel
def is_open(net: Tables, path: int, size: int) -> bool:
    """Return whether a path works, and has room for one more lightpath and for any backup."""
    if net.paths.is_cut[path] or not _has_ports(net, path):
        return False
    if not has_room(net, net.spectrum, path, size):
        return False
    return not needs_backup(net, path) or best_backup(net, path) != NOWHERE


@kernel
def needs_backup(net: Tables, path: int) -> bool:
    if net.rules.backups == NO_BACKUPS:
        return False
    return bool(net.paths.first_backup[path] < net.paths.last_backup[path])


@kernel
def best_backup(net: Tables, path: int) -> int:
    """Return the path of the lightest backup, or NOWHERE. One that is cut is the last resort."""
    best, least = NOWHERE, NO_ROOM
    for other in range(net.paths.first_backup[path], net.paths.last_backup[path]):
        if _has_ports(net, other):
            weight = weigh(net.backups, net.grid, net.paths, other, path)
            weight += NO_ROOM // 2 * net.paths.is_cut[other]
            if weight < least:
                best, least = other, weight
    return best


@kernel
def change_ports(net: Tables, path: int, step: int) -> None:
    if net.rules.limits_ports:
        for hop in range(net.paths.first_hop[path], net.paths.first_hop[path + 1] - 1):
            net.free.ports[net.paths.end_node[hop]] += step


@kernel
def _has_ports(net: Tables, path: int) -> bool:
    if net.rules.limits_ports:
        for hop in range(net.paths.first_hop[path], net.paths.first_hop[path + 1] - 1):
            if net.free.ports[net.paths.end_node[hop]] == 0:
                return False
    return True
