"""A program put together block by block."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from groomsim.model.arrays import UNLIMITED, Floats, Ints
from groomsim.optimize.solver.highs import Program, Solution, solve


class Builder:
    """Blocks of rows and columns are arrays of indices, of any shape, that broadcast."""

    def __init__(self, unit: float, constant: float = 0.0) -> None:
        """HiGHS sees costs as multiples of `unit`. The `constant` is part of the objective."""
        self._unit, self._constant = unit, constant
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        self.limits: dict[str, list[tuple[Ints, Ints]]] = {}
        """For the scenario key of a limit: its rows, and the node or link of each."""

    def columns(
        self, cost: ArrayLike, high: ArrayLike, *, low: ArrayLike = 0, integer: bool = True
    ) -> Ints:
        return _append(self._columns, cost, low, high, integer)

    def at_most(self, high: ArrayLike) -> Ints:
        return _append(self._rows, -math.inf, np.where(np.less(high, UNLIMITED), high, math.inf))

    def zeros(self, *shape: int) -> Ints:
        """Rows that equal zero."""
        return _append(self._rows, np.zeros(shape), 0)

    def limit(self, key: str, high: Ints, places: Ints | None = None) -> Ints:
        """Rows for one of the network's limits, whose duals are prices."""
        rows = self.at_most(high)
        at = np.arange(len(high)) if places is None else places
        self.limits.setdefault(key, []).append((rows, at))
        return rows

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1) -> None:
        """Add to the coefficients."""
        _append(self._entries, rows, columns, values)

    def solve(
        self,
        nodes: float | None,
        start: Floats | None = None,
        *,
        fixed: tuple[Ints, Ints] | None = None,
        gap: float = 1e-7,
        **options: str,
    ) -> Solution:
        """Branch on at most this many `nodes`, or with None solve the linear relaxation.

        `fixed` holds columns and their values. `gap` is in multiples of `unit`. The `options`
        are HiGHS's own.
        """
        cost, low, high, integer = np.hstack(self._columns)
        if fixed:
            low[fixed[0]] = high[fixed[0]] = fixed[1]
        row_low, row_high = np.hstack(self._rows)
        rows, columns, values = np.hstack(self._entries)
        places = rows.astype(np.int64), columns.astype(np.int64)
        matrix = sparse.coo_array((values, places), shape=(len(row_low), len(cost)))
        whole = (integer > 0) & (nodes is not None)
        program = Program(cost / self._unit, matrix, row_low, row_high, low, high, whole)
        most = min(math.ceil(nodes or 1), 2**31 - 1)
        found = solve(
            program, start=start, mip_rel_gap=0.0, mip_abs_gap=gap, mip_max_nodes=most, **options
        )
        return Solution(
            found.x,
            found.objective * self._unit + self._constant,
            found.bound * self._unit + self._constant,
            None if found.duals is None else found.duals * self._unit,
            found.finished,
        )


def _append(blocks: list[Floats], *fields: ArrayLike) -> Ints:
    arrays = np.broadcast_arrays(*fields)
    first = sum(block.shape[1] for block in blocks)
    blocks.append(np.array([array.ravel() for array in arrays], float))
    return first + np.arange(arrays[0].size).reshape(arrays[0].shape)
