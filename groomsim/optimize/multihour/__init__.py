"""One configuration for several traffic matrices (Ricciato, Salsano, Belmonte and Listanti)."""

from groomsim.optimize.multihour.design import design_multihour, lower_bound, write_program
from groomsim.optimize.multihour.packing import erlang_load_factor
from groomsim.optimize.multihour.problem import CostWeights, MultihourProblem
from groomsim.optimize.multihour.published.solving import PublishedSettings
from groomsim.optimize.multihour.search.schedule import SearchSettings

__all__ = [
    "CostWeights",
    "MultihourProblem",
    "PublishedSettings",
    "SearchSettings",
    "design_multihour",
    "erlang_load_factor",
    "lower_bound",
    "write_program",
]
