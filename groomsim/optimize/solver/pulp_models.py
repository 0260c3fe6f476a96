"""Converting and exporting the PuLP models in which the papers' programs are written."""

from pathlib import Path
from typing import Any

import numpy as np

from groomsim.optimize.solver.program import Program


def as_program(model: Any) -> tuple[Program, dict[str, int]]:
    """Return a minimising PuLP model as a `Program`, and each variable's column by name.

    PuLP's own HiGHS interface takes no start, and its versions report a limit differently.
    """
    described, program = model.toDict(), Program()
    # By name, because PuLP's versions order them differently, and the order steers the solver.
    variables = sorted(described["variables"], key=lambda variable: variable["name"])
    column = {variable["name"]: index for index, variable in enumerate(variables)}
    costs = {term["name"]: term["value"] for term in described["objective"]["coefficients"]}
    program.columns(
        [costs.get(name, 0) for name in column],
        [np.inf if each["upBound"] is None else each["upBound"] for each in variables],
        low=[each["lowBound"] for each in variables],
        integer=[each["cat"] == "Integer" for each in variables],
    )
    rows = described["constraints"]
    sides, senses = np.array([(-row["constant"], row["sense"]) for row in rows], float).T
    program.between(np.where(senses >= 0, sides, -np.inf), np.where(senses <= 0, sides, np.inf))
    entries = (
        (index, column[term["name"]], term["value"])
        for index, row in enumerate(rows)
        for term in row["coefficients"]
    )
    program.put(*zip(*entries, strict=True))
    return program, column


def write_model(model: Any, path: Path) -> None:
    """Write a PuLP model as MPS if the file's name ends so, and otherwise as LP."""
    (model.writeMPS if path.suffix.lower() == ".mps" else model.writeLP)(str(path))
