"""Linear and integer programs, given as arrays and solved by HiGHS.

A solve uses one thread and stops on work, never on the clock, so its answer does not depend on
the machine's load. HiGHS's tolerances are absolute: scale costs to lie well above 1e-7.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from groomsim.model.arrays import Floats

_LARGE = 50_000  # entries in a linear program that may take long enough to want interrupting


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x` with `row_low <= matrix @ x <= row_high` and `low <= x <= high`."""

    cost: Floats
    matrix: sparse.sparray
    row_low: ArrayLike = -math.inf
    row_high: ArrayLike = math.inf
    low: ArrayLike = 0.0
    high: ArrayLike = math.inf
    integer: ArrayLike = False


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats | None
    """The best point found, if any was."""
    objective: float
    bound: float
    """Proven: infinite when the program is infeasible."""
    duals: Floats | None
    """For a linear program: the objective's slope in each row's limit."""
    finished: bool
    """Whether it reached the gap asked for, or proved infeasibility."""


def solve(program: Program, *, start: Floats | None = None, **options: float | str) -> Solution:
    """Solve from an optional feasible `start`. The `options` are HiGHS's own."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        _check(highs.setOptionValue(name, value), f"the option {name} = {value}")
    _pass(highs, program)
    if start is not None:
        _check(highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start), "start")
    brief = not np.any(program.integer) and program.matrix.nnz < _LARGE
    _check(highs.run() if brief else _run_interruptibly(highs), "the program")

    status, info, point = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Solution(None, math.inf, math.inf, None, finished=True)
    optimal = status == highspy.HighsModelStatus.kOptimal
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(point.col_value) if found else None
    objective = info.objective_function_value if found else math.inf
    if np.any(program.integer):
        return Solution(x, objective, info.mip_dual_bound, None, optimal)
    if optimal:
        return Solution(x, objective, objective, np.array(point.row_dual), finished=True)
    return Solution(x, objective, -math.inf, None, finished=False)


def _run_interruptibly(highs: Any) -> Any:
    """Python cannot take Ctrl-C while HiGHS has the thread, so HiGHS gets one of its own."""
    highs.HandleUserInterrupt = True
    thread = ThreadPoolExecutor(1)
    try:
        return thread.submit(highs.run).result()
    finally:
        highs.cancelSolve()
        thread.shutdown(wait=False)


def _pass(highs: Any, program: Program) -> None:
    matrix = sparse.csc_array(program.matrix)
    rows, columns = matrix.shape
    row_limits = [np.full(rows, limit, float) for limit in (program.row_low, program.row_high)]
    limits = [np.full(columns, limit, float) for limit in (program.low, program.high)]
    if any(np.isnan(array).any() for array in (program.cost, matrix.data, *limits, *row_limits)):
        raise ValueError("a program holds NaN, which HiGHS would accept")
    status = highs.passModel(
        columns,
        rows,
        matrix.nnz,
        highspy.MatrixFormat.kColwise,
        highspy.ObjSense.kMinimize,
        0.0,
        np.asarray(program.cost, float),
        *limits,
        *row_limits,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data.astype(float),
        np.full(columns, program.integer, np.int32),
    )
    _check(status, "the program")


def _check(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS refused {what}")
