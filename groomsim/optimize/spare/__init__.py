"""Sharing out spare capacity among flows (Huang, chapter 3)."""

from groomsim.optimize.spare.optimum import Allocation, maximise_mttr

__all__ = ["Allocation", "maximise_mttr"]
