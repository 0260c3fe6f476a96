"""Grooming for the most profit (Zhang, Wu, Yang and Savoie)."""

from groomsim.optimize.profit.design import design_for_profit
from groomsim.optimize.profit.problem import ProfitProblem

__all__ = ["ProfitProblem", "design_for_profit"]
