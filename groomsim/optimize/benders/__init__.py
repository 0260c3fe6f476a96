"""Elwalid, Mitra and Wang's joint design of an optical core and the data networks over it."""

from groomsim.optimize.benders.design import design_benders
from groomsim.optimize.benders.problem import BendersProblem, BendersSettings

__all__ = ["BendersProblem", "BendersSettings", "design_benders"]
