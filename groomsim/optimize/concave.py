"""A primal-dual interior point method for smooth, separable, concave programs.

A trigger solves thousands of these in a study, and needs only the duals. A sequence of QPs in a
general solver gives the same answer several times more slowly.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from groomsim.model.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats, Floats]]
"""Gives the value at a point, the gradient, and the diagonal of the Hessian."""

_FINAL_BARRIER = 1e-10
_MOST_STEPS = 300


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
        normal[np.diag_indices_from(normal)] *= 1 + 1e-14  # rows may coincide at the optimum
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
            barrier = max(barrier / 10, _FINAL_BARRIER)
    raise ArithmeticError(f"the concave program did not converge in {_MOST_STEPS} steps")


def _longest_step(point: Floats, move: Floats) -> float:
    """As much of `move` as keeps `point` well inside the positive orthant."""
    return 0.99 / max(0.99, float((-move / point).max()))
