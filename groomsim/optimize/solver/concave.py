"""A primal-dual interior point method for smooth, separable, concave programs.

A trigger solves thousands of these in a study, and needs only the duals. A sequence of QPs in a
general solver gives the same answer several times more slowly.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from groomsim.model.arrays import Floats
from groomsim.optimize.utilities import Utility

Objective = Callable[[Floats], tuple[float, Floats, Floats]]
"""Gives the value at a point, the gradient, and the diagonal of the Hessian."""

Draws = Sequence[Sequence[Mapping[int, int]]]
"""For each route of each flow, the units that one unit on it takes from each pool."""

_FINAL_BARRIER = 1e-10
_MOST_STEPS = 300


class Admission(NamedTuple):
    by_route: Floats
    prices: Floats
    """By pool: the utility of one more unit."""


def admit(utility: Utility, draws: Draws, capacity: Floats, unit: float, price: float) -> Admission:
    """Solve an `AdmissionProgram` once."""
    return AdmissionProgram(draws, capacity, unit).best(utility, price)


class AdmissionProgram:
    """Problem (31) of Elwalid, Mitra and Wang: the bandwidths of the greatest total utility.

    Every pool that is drawn on must have some capacity. `unit` is a typical bandwidth.
    """

    def __init__(self, draws: Draws, capacity: Floats, unit: float) -> None:
        self._flows, self._capacity, self._unit = len(draws), capacity, unit
        scaled = np.where(capacity > 0, capacity / unit, 1)
        self._matrix, self._start, self._columns = _equations(draws, scaled)

    def best(self, utility: Utility, price: float) -> Admission:
        """`price` is a typical slope of the utility, by which the problem is scaled."""
        flows, unit = self._flows, self._unit

        def objective(x: Floats) -> tuple[float, Floats, Floats]:
            value, slope, bend = utility.terms(unit * x[:flows])
            gradient, curvature = np.zeros((2, len(x)))
            gradient[:flows], curvature[:flows] = slope / price, bend * unit / price
            return float(value.sum()) / (price * unit), gradient, curvature

        x, duals = maximise(objective, self._matrix, self._start)
        prices = price * np.maximum(0, duals[: len(self._capacity)]) * (self._capacity > 0)
        return Admission(unit * x[self._columns], prices)


def _equations(draws: Draws, capacity: Floats) -> tuple[sparse.sparray, Floats, list[int]]:
    """The equations of (31), a point inside them, and the column of each route.

    Columns are the flows, the routes of flows that have several, and a slack for each pool.
    Rows are the pools, and the sum over routes of each flow that has several.
    """
    pools, crowd = len(capacity), [0] * len(capacity)
    for routes in draws:
        for drawn in routes:
            for pool, units in drawn.items():
                crowd[pool] += units
    each = (0.5 * capacity / np.maximum(crowd, 1)).tolist()
    entries: list[tuple[int, int, int]] = []
    start, columns, rows = [0.0] * len(draws), [], pools
    for flow, routes in enumerate(draws):
        parts = [min(each[pool] for pool in drawn) for drawn in routes]
        start[flow] = sum(parts)
        if len(routes) == 1:
            entries += [(pool, flow, units) for pool, units in routes[0].items()]
            columns.append(flow)
            continue
        entries.append((rows, flow, -1))
        for drawn, part in zip(routes, parts, strict=True):
            entries += [(row, len(start), units) for row, units in (*drawn.items(), (rows, 1))]
            columns.append(len(start))
            start.append(part)
        rows += 1
    entries += [(pool, len(start) + pool, 1) for pool in range(pools)]
    row, column, value = np.array(entries).T
    matrix = sparse.csr_array((value, (row, column)), (rows, len(start) + pools), dtype=float)
    point = np.append(start, np.zeros(pools))
    point[len(start) :] = capacity - (matrix @ point)[:pools]
    return matrix, point, columns


def maximise(objective: Objective, matrix: sparse.sparray, start: Floats) -> tuple[Floats, Floats]:
    """Maximise over `x >= 0` with `matrix @ x` kept at its value at `start`, which is positive.

    Returns the optimum, and the objective's slope in each row's value. The problem should be
    scaled so that `x` and the gradient are near 1.
    """
    rows = sparse.csr_array(matrix)
    rows = rows.toarray() if rows.shape[0] * rows.shape[1] < 100_000 else rows
    x, barrier, target = start.copy(), 0.1, rows @ start
    z = barrier / x  # the multipliers of x >= 0
    duals = np.zeros(len(target))
    value, gradient, curvature = objective(x)
    for _ in range(_MOST_STEPS):
        # Solving for the change in the duals, not the duals, keeps the last steps accurate.
        ascent, scaling = gradient + barrier / x - duals @ rows, 1 / (z / x - curvature)
        normal = (rows * scaling) @ rows.T
        normal = normal.toarray() if sparse.issparse(normal) else normal
        normal.flat[:: len(normal) + 1] *= 1 + 1e-14  # rows may coincide at the optimum
        right = rows @ (scaling * ascent + x) - target
        change = np.linalg.solve(normal, right)
        duals, move = duals + change, scaling * (ascent - change @ rows)
        promise = move @ (move / scaling)
        if promise < barrier and barrier <= _FINAL_BARRIER:
            return x, duals

        length, merit = _longest_step(x, move), value + barrier * np.log(x).sum()
        while True:
            trial = x + length * move
            value, gradient, curvature = objective(trial)
            gain = value + barrier * np.log(trial).sum() - merit - length * duals @ (rows @ move)
            if gain >= 1e-4 * length * promise - 1e-13 * (1 + abs(merit)) or length < 1e-9:
                break
            length /= 2
        shift = (barrier - z * move) / x - z
        x, z = trial, z + _longest_step(z, shift) * shift
        if promise < barrier * len(x):
            barrier = max(min(barrier / 10, barrier**1.5), _FINAL_BARRIER)
    raise ArithmeticError(f"the concave program did not converge in {_MOST_STEPS} steps")


def _longest_step(point: Floats, move: Floats) -> float:
    """As much of `move` as keeps `point` well inside the positive orthant."""
    return 0.99 / max(0.99, float((-move / point).max()))
