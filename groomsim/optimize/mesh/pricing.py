"""The most valuable slot as an integer program. Its bound is what proves the design's bound."""

from itertools import islice

import networkx as nx
import numpy as np
from scipy import sparse

from groomsim.model.arrays import Floats
from groomsim.optimize.highs import Program, solve
from groomsim.optimize.mesh.problem import HEARD, MeshProblem, Slot, if_then_rows
from groomsim.optimize.mesh.repair import repaired

_MOST_CLIQUES = 5000
_SCALE = 1000.0  # of the highest price, which keeps the others clear of HiGHS's tolerances


def best_slot(
    problem: MeshProblem, prices: Floats, nodes: int, rng: np.random.Generator
) -> tuple[Slot, float]:
    """The best slot found in `nodes` of branch and bound, and the most that any can be worth."""
    air, arcs = problem.air, np.flatnonzero(prices > 0)
    heard, heard_limits = one_channel_rows(air.hurt[np.ix_(arcs, arcs)])
    shared = np.vstack([problem.touches, np.eye(len(air.link_channels)).repeat(2, axis=1)])
    matrix = sparse.vstack(
        [
            sparse.block_diag([sparse.csr_array(heard)] * air.channels),
            sparse.csr_array(np.tile(shared[:, arcs], air.channels)),
        ]
    )
    limits = np.concatenate([np.tile(heard_limits, air.channels), air.radios, air.link_channels])
    scale = _SCALE / prices.max()
    cost = -scale * np.tile(prices[arcs], air.channels)
    program = Program(cost, matrix, row_high=limits, high=1.0, integer=True)
    solution = solve(program, mip_max_nodes=nodes, mip_rel_gap=0.0, mip_pscost_minreliable=0)
    active = np.zeros((air.channels, len(prices)))
    if solution.x is not None:
        active[:, arcs] = solution.x.reshape(air.channels, -1)
    return repaired(air, active, rng), -solution.bound / scale


def one_channel_rows(hurt: Floats) -> tuple[Floats, Floats]:
    """Rows that hold exactly the sets of arcs that can share a channel.

    Pairs that exclude each other are gathered in cliques, which bind far more tightly than (4.18).
    That is left with the interference that only adds up.
    """
    clash = np.maximum(hurt, hurt.T) > HEARD
    cliques = list(islice(nx.find_cliques(nx.from_numpy_array(clash)), _MOST_CLIQUES))
    members = np.zeros((len(cliques), len(hurt)))
    for row, clique in zip(members, cliques, strict=True):
        row[clique] = 1
    left_out = np.argwhere(np.triu(clash & (members.T @ members == 0)))
    members = np.vstack([members, np.eye(len(hurt))[left_out].sum(axis=1)])
    rows, limits = if_then_rows(np.where(clash, 0, hurt))
    binding = limits > 1
    return np.vstack([members, rows[binding]]), np.append(np.ones(len(members)), limits[binding])
