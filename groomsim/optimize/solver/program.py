"""The builder of linear and integer programs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from groomsim.model.arrays import UNLIMITED, Floats, Ints


class Table:
    """Records of a few numbers each, which are appended an array at a time."""

    def __init__(self, fields: int) -> None:
        self._blocks, self._count = [np.zeros((fields, 0))], 0

    def append(self, *fields: ArrayLike) -> Ints:
        """Add a record for each element of the broadcast fields, and return their indices."""
        shape = np.broadcast(*fields).shape
        block = np.empty((len(fields), *shape))
        for index, values in enumerate(fields):
            block[index] = values
        first, self._count = self._count, self._count + math.prod(shape)
        self._blocks.append(block.reshape(len(fields), -1))
        return np.arange(first, self._count).reshape(shape)

    def fields(self) -> Floats:
        """Return a new array with one row for each field."""
        return np.concatenate(self._blocks, axis=1)


class Program:
    """A linear or integer program to minimise, built from blocks of columns and rows.

    Adding a block returns its indices, in the shape of its arguments. Indices broadcast in `put`,
    so one call writes one term of a whole family of constraints. The order of the columns and rows
    decides which of several optima the solver finds.

    Args:
        unit: The solver sees costs as multiples of this. Its tolerances are absolute, so choose
            the smallest cost that matters.
        constant: Added to the objective.

    Examples:
        >>> from groomsim.optimize.solver.highs import solve
        >>> program = Program()
        >>> taken = program.columns(cost=[-5, -4, -3], high=1, integer=True)
        >>> program.put(program.at_most(5), taken, [4, 3, 2])
        >>> solve(program).objective
        -7.0
    """

    def __init__(self, unit: float = 1.0, constant: float = 0.0) -> None:
        self.unit, self.constant = unit, constant
        self.column_table, self.row_table, self.entry_table = Table(4), Table(2), Table(3)

    def columns(
        self,
        cost: ArrayLike,
        high: ArrayLike = math.inf,
        *,
        low: ArrayLike = 0,
        integer: ArrayLike = False,
    ) -> Ints:
        """Add variables between `low` and `high`."""
        return self.column_table.append(cost, low, high, integer)

    def between(self, low: ArrayLike, high: ArrayLike) -> Ints:
        """Add rows whose sums lie between `low` and `high`."""
        return self.row_table.append(low, high)

    def at_most(self, high: ArrayLike) -> Ints:
        """Add rows whose sums are at most `high`, which may be `UNLIMITED`."""
        return self.between(-math.inf, np.where(np.less(high, UNLIMITED), high, math.inf))

    def zeros(self, *shape: int) -> Ints:
        """Add rows whose sums are zero."""
        return self.between(np.zeros(shape), 0)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1) -> None:
        """Add `values` to the coefficients of `columns` in `rows`."""
        self.entry_table.append(rows, columns, values)
