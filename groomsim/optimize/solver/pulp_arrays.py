"""A PuLP model as the arrays that `optimize.highs` solves."""

from typing import Any

import numpy as np
from scipy import sparse

from groomsim.optimize.solver.highs import Program


def as_arrays(model: Any) -> tuple[Program, dict[str, int]]:
    """The program, and each variable's column by name.

    PuLP's own HiGHS interface takes no start, and its versions report a limit differently.
    """
    described = model.toDict()
    variables, rows = described["variables"], described["constraints"]
    # By name, because PuLP's versions order them differently, and the order steers the solver.
    variables.sort(key=lambda variable: variable["name"])
    column = {variable["name"]: index for index, variable in enumerate(variables)}
    entries = (
        (float(term["value"]), index, column[term["name"]])
        for index, row in enumerate([described["objective"], *rows])
        for term in row["coefficients"]
    )
    values, *places = zip(*entries, strict=True)
    terms = sparse.csr_array((values, places), shape=(1 + len(rows), len(column)))
    sides = np.array([-row["constant"] for row in rows], float)
    senses = np.array([row["sense"] for row in rows])
    return Program(
        cost=terms[:1].toarray()[0],
        matrix=terms[1:],
        row_low=np.where(senses >= 0, sides, -np.inf),
        row_high=np.where(senses <= 0, sides, np.inf),
        low=[variable["lowBound"] for variable in variables],
        high=[np.inf if v["upBound"] is None else v["upBound"] for v in variables],
        integer=[variable["cat"] == "Integer" for variable in variables],
    ), column
