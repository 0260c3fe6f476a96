"""Sharing out spare capacity among flows (Huang, chapter 3).

Each allocator takes a `SpareProblem` and gives the spare units of each route.
"""

from groomsim.optimize.spare.by_link import a1, greedy_by_link, iterated_by_link, one_link
from groomsim.optimize.spare.continuous import continuous_bound, relaxation, rounded_optimum
from groomsim.optimize.spare.optimum import Allocation, maximise_mttr, maximise_survival
from groomsim.optimize.spare.problem import in_proportion

__all__ = [
    "Allocation",
    "a1",
    "continuous_bound",
    "greedy_by_link",
    "in_proportion",
    "iterated_by_link",
    "maximise_mttr",
    "maximise_survival",
    "one_link",
    "relaxation",
    "rounded_optimum",
]
