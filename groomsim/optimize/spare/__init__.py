"""Sharing out spare capacity among flows (Huang, chapter 3).

Each allocator takes a `SpareProblem` and gives the spare units of each route.
"""

from groomsim.optimize.spare.continuous import continuous_bound
from groomsim.optimize.spare.optimum import Allocation, maximise_mttr, maximise_survival

__all__ = ["Allocation", "continuous_bound", "maximise_mttr", "maximise_survival"]
