"""Elwalid, Mitra and Wang's joint design of an optical core and the data networks over it."""

from groomsim.optimize.benders.design import BendersResult, design_benders
from groomsim.optimize.benders.problem import BendersProblem, BendersSettings

__all__ = ["BendersProblem", "BendersResult", "BendersSettings", "design_benders"]
