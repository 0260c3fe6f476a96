"""How much one lightpath holds, and so how many a set of pieces must have."""

from collections.abc import Sequence

import numpy as np

from groomsim.model.arrays import Bools, Floats
from groomsim.model.demand import Flow
from groomsim.model.network import Network
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.theory.erlang import erlangs_for

_ROUNDING = 1e-6


def erlang_load_factor(network: Network, flows: Sequence[Flow], blocking: float) -> float:
    """The highest load factor, up to 1, at which Erlang's formula gives a lightpath this blocking.

    Every call is taken to be as large as the largest.
    """
    size = max((flow.size for flow in flows), default=1)
    servers = network.capacity // size
    most = network.capacity / size
    return erlangs_for(blocking, servers, most) / most


def packing_sizes(problem: MultihourProblem, divisible: bool = False) -> Floats:
    """A row for each piece. The riders of one lightpath add up to at most 1 in every column.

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
    """The fewest lightpaths that could hold the pieces that each row of `chosen` marks."""
    needed = np.ceil((chosen @ sizes).max(axis=-1) - _ROUNDING)
    return np.asarray(np.maximum(needed, chosen.any(axis=-1)))


def ending_at_nodes(problem: MultihourProblem) -> Bools:
    """By side, node and piece: those that need its transmitters, and those that need its receivers.

    In a duplex network there is one side, which needs both.
    """
    nodes = np.arange(len(problem.network.nodes))[:, np.newaxis]
    sides = np.array([ends == nodes for ends in problem.piece_ends])
    return np.asarray(sides.any(axis=0, keepdims=True)) if problem.network.duplex else sides
