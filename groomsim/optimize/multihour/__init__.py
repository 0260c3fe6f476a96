"""One configuration for several traffic matrices (Ricciato, Salsano, Belmonte and Listanti)."""

from groomsim.optimize.multihour.design import SearchSettings, design_multihour
from groomsim.optimize.multihour.problem import CostWeights, MultihourProblem

__all__ = ["CostWeights", "MultihourProblem", "SearchSettings", "design_multihour"]
