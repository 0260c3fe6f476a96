"""Grooming for the most profit (Zhang, Wu, Yang and Savoie)."""

from groomsim.optimize.profit.design import design_for_profit
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.result import ProfitResult

__all__ = ["ProfitProblem", "ProfitResult", "design_for_profit"]
