"""The three designs of Ricciato, Salsano, Belmonte and Listanti. They differ in their matrices."""

import warnings
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from groomsim import Brief, Configuration, Forecast, InputWarning, Parameters, Plan
from groomsim.optimize.multihour import (
    CostWeights,
    MultihourProblem,
    SearchSettings,
    design_multihour,
)

Matrices = NDArray[np.float64]


class _Multihour(Parameters):
    load_factor: float = Field(1.0, gt=0, le=1)
    """How full a lightpath may be planned: the paper's β."""
    instants: int = Field(6, ge=1, le=1440)
    """The slots that a day of history is reduced to."""
    quantile: float | None = Field(None, ge=0, le=1)
    """Take this quantile of each slot's history, in place of its mean."""
    lightpath_cost: float = Field(CostWeights.lightpath, gt=0)
    """For each lightpath."""
    switching_cost: float = Field(CostWeights.switching, ge=0)
    """For each lightpath that passes through a node."""
    routing_cost: float = Field(CostWeights.routing, ge=0)
    """For one lightpath's capacity of traffic that enters a router."""
    knee: float = Field(CostWeights.knee, ge=0, le=1)
    """The part of switch_ports or router_capacity past which they cost more."""
    steepness: float = Field(CostWeights.steepness, ge=1)
    """How many times more they cost past the knee."""
    change_cost: float = Field(SearchSettings.change_cost, ge=0)
    """In a redesign: for each lightpath set up or torn down, or its fill of traffic moved."""
    warm: bool = True
    """Start a redesign from the configuration in place. If false, each design is independent."""
    effort: float = Field(SearchSettings.effort, ge=0, le=1000)
    """Multiplies the search's work."""
    seed: int = Field(SearchSettings.seed, ge=0)
    """Of the search. It is apart from the run's, so every replication starts from one design."""

    def outlook(self, brief: Brief) -> Forecast:
        forecast, given = brief.forecast, self.model_fields_set
        recut = "instants" in given and self.instants != len(forecast.instants)
        if not forecast.from_history and (recut or self.quantile is not None):
            _warn("instants and quantile have no effect: the demand gives its instants exactly")
        if any(flow.via is not None for flow in brief.flows):
            _warn("a flow's via is followed only by the fixed design")
        if not self.warm and "change_cost" in given:
            _warn("change_cost has no effect when warm = false")
        return forecast.in_slots(self.instants, self.quantile)

    def _problem(self, brief: Brief, matrices: Matrices) -> MultihourProblem:
        weights = CostWeights(
            self.lightpath_cost, self.switching_cost, self.routing_cost, self.knee, self.steepness
        )
        return MultihourProblem(brief.network, brief.flows, matrices, self.load_factor, weights)

    def _solve(self, brief: Brief, matrices: Matrices) -> Configuration:
        settings = SearchSettings(self.effort, self.seed, self.change_cost)
        current = brief.current if self.warm else None
        return design_multihour(self._problem(brief, matrices), settings, current)

    def _plan(self, brief: Brief, each: list[Matrices]) -> Plan:
        designs = [
            (self._problem(brief, matrices), self._solve(brief, matrices)) for matrices in each
        ]
        cost = np.mean([problem.cost(configuration) for problem, configuration in designs])
        return Plan([configuration for _, configuration in designs], float(cost))


class Jcet(_Multihour):
    """One configuration that holds every instant of the forecast.

    When a trigger has measured the load, that is one more instant.
    """

    def design(self, brief: Brief) -> Configuration:
        return self._solve(brief, self._matrices(brief))

    def plan(self, brief: Brief) -> Plan:
        return self._plan(brief, [self._matrices(brief)])

    def _matrices(self, brief: Brief) -> Matrices:
        instants = brief.forecast.instants
        return instants if brief.measured is None else np.vstack([instants, brief.measured])


class Ucmt(Jcet):
    """One configuration for the matrix of each flow's highest demand."""

    def _matrices(self, brief: Brief) -> Matrices:
        return np.array([super()._matrices(brief).max(axis=0)])


class Icet(_Multihour):
    """A configuration for the demand of the moment, made again at each slot by default."""

    default_trigger: ClassVar[str] = "schedule"

    def design(self, brief: Brief) -> Configuration:
        return self._solve(brief, brief.demand[np.newaxis])

    def plan(self, brief: Brief) -> Plan:
        return self._plan(brief, [row[np.newaxis] for row in brief.forecast.instants])


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
