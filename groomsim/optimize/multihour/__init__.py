"""One configuration for several traffic matrices (Ricciato, Salsano, Belmonte and Listanti)."""

from groomsim.optimize.multihour.design import design_multihour, lower_bound, write_program
from groomsim.optimize.multihour.problem import CostWeights, MultihourProblem
from groomsim.optimize.multihour.published import PublishedSettings
from groomsim.optimize.multihour.robust import RobustDesign, design_robust
from groomsim.optimize.multihour.search import SearchSettings

__all__ = [
    "CostWeights",
    "MultihourProblem",
    "PublishedSettings",
    "RobustDesign",
    "SearchSettings",
    "design_multihour",
    "design_robust",
    "lower_bound",
    "write_program",
]
