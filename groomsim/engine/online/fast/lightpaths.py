"""Kernels that find a path for a lightpath, take its equipment, and give it back."""

from groomsim.compiled import kernel
from groomsim.engine.online.fast.grid import fits, release, take
from groomsim.engine.online.fast.tables import TENTATIVE, VACANT_LIGHTPATHS, Tables
from groomsim.engine.tables import NOWHERE


@kernel
def list_head(net: Tables, start: int, end: int) -> int:
    """Return the head of the circular list of the lightpaths from `start` to `end`."""
    if net.rules.duplex:
        start, end = min(start, end), max(start, end)
    return len(net.lightpaths.path) + start * net.rules.nodes + end


@kernel
def open_path(net: Tables, start: int, end: int) -> int:
    """Return the first candidate path on which a lightpath could be set up, or NOWHERE."""
    if net.free.transmitters[start] > 0 and net.free.receivers[end] > 0:
        pair = start * net.rules.nodes + end
        for path in range(net.paths.first_path[pair], net.paths.first_path[pair + 1]):
            if _has_ports(net, path) and fits(net.grid, net.paths, path):
                return path
    return NOWHERE


@kernel
def light(net: Tables, path: int, start: int, end: int) -> int:
    """Take all that a lightpath on an open path needs. Returns its index."""
    lit = net.lightpaths
    net.counts[VACANT_LIGHTPATHS] -= 1
    new: int = lit.vacant[net.counts[VACANT_LIGHTPATHS]]
    lit.cost[new] = take(net.grid, net.paths, path, new)
    lit.path[new], lit.start[new], lit.end[new] = path, start, end
    lit.links[new] = net.paths.first_hop[path + 1] - net.paths.first_hop[path]
    lit.free[new], lit.ready[new] = net.rules.capacity, TENTATIVE
    _change_equipment(net, new, -1)
    head = list_head(net, start, end)
    lit.older[new], lit.newer[new] = lit.older[head], head
    lit.newer[lit.older[head]] = new
    lit.older[head] = new
    return new


@kernel
def darken(net: Tables, lightpath: int) -> None:
    """Give back all that `light` took."""
    lit = net.lightpaths
    release(net.grid, net.paths, lit.path[lightpath], lightpath)
    _change_equipment(net, lightpath, 1)
    lit.newer[lit.older[lightpath]] = lit.newer[lightpath]
    lit.older[lit.newer[lightpath]] = lit.older[lightpath]
    lit.path[lightpath] = NOWHERE
    lit.vacant[net.counts[VACANT_LIGHTPATHS]] = lightpath
    net.counts[VACANT_LIGHTPATHS] += 1


@kernel
def _change_equipment(net: Tables, lightpath: int, step: int) -> None:
    net.free.transmitters[net.lightpaths.start[lightpath]] += step
    net.free.receivers[net.lightpaths.end[lightpath]] += step
    if net.rules.limits_ports:
        path = net.lightpaths.path[lightpath]
        for hop in range(net.paths.first_hop[path], net.paths.first_hop[path + 1] - 1):
            net.free.ports[net.paths.end_node[hop]] += step


@kernel
def _has_ports(net: Tables, path: int) -> bool:
    if net.rules.limits_ports:
        for hop in range(net.paths.first_hop[path], net.paths.first_hop[path + 1] - 1):
            if net.free.ports[net.paths.end_node[hop]] == 0:
                return False
    return True
