"""Bin-packing limits: how much a lightpath holds, and so how many some pieces must have."""

from collections.abc import Sequence

import numpy as np

from groomsim.model.arrays import Bools, Floats
from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.theory.erlang import erlangs_for

_ROUNDING = 1e-6


def erlang_load_factor(network: Network, flows: Sequence[Flow], blocking: float) -> float:
    """Return the highest load factor at which Erlang's formula gives a lightpath this blocking.

    Args:
        network: Its `capacity` is the size of a lightpath.
        flows: Every call is taken to be as large as the largest of theirs.
        blocking: The target, between 0 and 1.

    Returns:
        The offered load as a part of the capacity, and at most 1.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter")  # a lightpath has 48 units
        >>> round(erlang_load_factor(scenario.network, scenario.flows, 0.01), 2)
        0.75
    """
    size = max((flow.size for flow in flows), default=1)
    servers = network.capacity // size
    most = network.capacity / size
    return erlangs_for(blocking, servers, most) / most


def packing_sizes(problem: MultihourProblem, divisible: bool = False) -> Floats:
    """Return a row of sizes for each piece. On one lightpath, each column sums to at most 1.

    The first columns are the instants. For pieces that cannot be divided, more columns round them
    as dual feasible functions do: a lightpath has room for one piece over a half, or two over a
    third.
    """
    sizes = problem.piece_demand / problem.fill
    if divisible:
        return sizes
    # A piece over 1 stands for full ones that no fibre has room for, and a remainder.
    peak = sizes.max(axis=1, keepdims=True)
    count, full = np.maximum(np.ceil(peak - _ROUNDING) - 1, 0), sizes / np.maximum(peak, 1)
    rest = sizes - count * full
    return np.hstack([sizes, *(count * _rounded(full, k) + _rounded(rest, k) for k in (1, 2))])


def _rounded(sizes: Floats, parts: int) -> Floats:
    return np.asarray(np.maximum(np.ceil((parts + 1) * sizes - _ROUNDING) - 1, 0) / parts)


def lightpaths_needed(sizes: Floats, chosen: Bools) -> Floats:
    """Return the fewest lightpaths that could hold the pieces that each row of `chosen` marks."""
    needed = np.ceil((chosen @ sizes).max(axis=-1) - _ROUNDING)
    return np.asarray(np.maximum(needed, chosen.any(axis=-1)))


def ending_at_nodes(problem: MultihourProblem) -> Bools:
    """Return, by side, node and piece, whether the piece starts (side 0) or ends (1) there.

    In a duplex network there is one side, which counts both.
    """
    nodes = np.arange(len(problem.network.nodes))[:, np.newaxis]
    sides = np.array([ends == nodes for ends in problem.piece_ends])
    return np.asarray(sides.any(axis=0, keepdims=True)) if problem.network.duplex else sides
