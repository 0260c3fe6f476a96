"""Kernels that say on which candidate paths a lightpath could be set up."""

from groomsim.compiled import kernel
from groomsim.engine.online.fast.grid import fits
from groomsim.engine.online.fast.tables import Tables
from groomsim.engine.tables import NOWHERE


@kernel
def open_path(net: Tables, start: int, end: int) -> int:
    """Return the first candidate path on which a lightpath could be set up, or NOWHERE."""
    if net.free.transmitters[start] > 0 and net.free.receivers[end] > 0:
        pair = start * net.rules.nodes + end
        for path in range(net.paths.first_path[pair], net.paths.first_path[pair + 1]):
            if is_open(net, path):
                return path
    return NOWHERE


@kernel
def is_open(net: Tables, path: int) -> bool:
    """Return whether a path has the ports and the wavelengths for one more lightpath."""
    if net.rules.limits_ports:
        for hop in range(net.paths.first_hop[path], net.paths.first_hop[path + 1] - 1):
            if net.free.ports[net.paths.end_node[hop]] == 0:
                return False
    return fits(net.grid, net.paths, path)
