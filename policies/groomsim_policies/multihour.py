"""The three designs of Ricciato, Salsano, Belmonte and Listanti, and `robust`, built on them."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from groomsim import (
    Brief,
    Configuration,
    Forecast,
    InputError,
    Network,
    Parameters,
    Plan,
    PlanReport,
)
from groomsim.optimize.multihour import (
    CostWeights,
    MultihourProblem,
    PublishedSettings,
    RobustDesign,
    SearchSettings,
    design_multihour,
    design_robust,
    lower_bound,
    write_program,
)
from groomsim.optimize.multihour.design import PUBLISHED_HONOURS
from groomsim_policies.notes import warn, warn_of_via

Matrices = NDArray[np.float64]


@dataclass(frozen=True)
class MultihourDetails:
    method: str
    load_factor: float

    def report(self, report: PlanReport) -> None:
        report.objective("Weighted cost of lightpaths, switching and routing")
        report.summary(f"Lightpaths are planned up to {report.percent(self.load_factor)} full")


class _Multihour(Parameters):
    details_type: ClassVar[type] = MultihourDetails

    load_factor: float = Field(1.0, gt=0, le=1)
    """How full a lightpath may be planned: the paper's β."""
    target_blocking: float | None = Field(None, gt=0, lt=1)
    """Instead of load_factor: fill each lightpath until Erlang's formula gives it this blocking."""
    instants: int = Field(6, ge=1, le=1440)
    """The number of time slots in a day of the forecast."""
    quantile: float | None = Field(None, ge=0, le=1)
    """Take this quantile of each slot's history, in place of its mean."""
    lightpath_cost: float = Field(CostWeights.lightpath, gt=0)
    """The objective's weight for each lightpath. With equipment, it scales with the price."""
    switching_cost: float = Field(CostWeights.switching, ge=0)
    """The weight for each lightpath that passes through a node."""
    routing_cost: float = Field(CostWeights.routing, ge=0)
    """The weight for each full lightpath of traffic that enters a router."""
    knee: float = Field(CostWeights.knee, ge=0, le=1)
    """The utilisation of switch_ports or router_capacity above which they cost more."""
    steepness: float = Field(CostWeights.steepness, ge=1)
    """How many times more they cost past the knee."""
    spectrum_cost: float = Field(CostWeights.spectrum, ge=0)
    """Flexible grid: the weight for a full lightpath on one link, at the densest modulation."""
    method: Literal["search", "milp", "space-reduction", "decomposition"] = "search"
    """How to solve it: by groomsim's own "search", or by one of the paper's integer programs."""
    block_size: int = Field(PublishedSettings.block_size, ge=1)
    """The flows that the decomposition routes at once: the paper's X."""
    bifurcated: bool = False
    """In the paper's methods: let a flow be divided among routes in any shares."""
    bidirectional: bool = False
    """Light lightpaths in opposite pairs, as duplex traffic always does."""
    change_cost: float = Field(SearchSettings.change_cost, ge=0)
    """In a redesign or from `network.lit`: the weight of a lightpath changed, or its load moved."""
    warm: bool = True
    """Start a redesign from the configuration in place. If false, each design is independent."""
    effort: float = Field(SearchSettings.effort, ge=0, le=1000)
    """Multiplies the work: the search's trials, or the nodes of branch and bound."""
    seed: int = Field(SearchSettings.seed, ge=0)
    """The search's seed. It is not the run's, so every replication starts from one design."""

    @property
    def dial(self) -> dict[str, tuple[float, float]]:
        """The parameters that `[frontier]` varies, each from its most generous value."""
        if self.target_blocking is None:
            return {"load_factor": (0.25, 1.0)}
        return {"target_blocking": (1e-12, 0.3)}

    @property
    def uses_seed(self) -> bool:
        return self.method == "search"

    def check_network(self, network: Network) -> None:
        if self.method != "search":
            PUBLISHED_HONOURS.require(network)

    def outlook(self, brief: Brief) -> Forecast:
        self._check_choices()
        forecast, given = brief.forecast, self.model_fields_set
        recut = "instants" in given and self.instants != len(forecast.instants)
        if not forecast.from_history and (recut or self.quantile is not None):
            warn("instants and quantile have no effect: the demand gives its instants exactly")
        if brief.network.spectrum is None and "spectrum_cost" in given:
            warn("spectrum_cost has no effect without network.spectrum")
        warn_of_via(brief)
        return forecast.in_slots(self.instants, self.quantile)

    def _check_choices(self) -> None:
        given = self.model_fields_set
        if self.target_blocking is not None and "load_factor" in given:
            raise InputError("load_factor and target_blocking both set the fill. Keep one.")
        if self.method == "search" and self.bifurcated:
            raise InputError(
                'bifurcated needs one of the paper\'s methods, such as method = "decomposition".'
            )
        idle = set() if self.method == "decomposition" else {"block_size"}
        idle |= set() if self.method == "search" else {"change_cost", "warm", "seed"}
        for key in sorted(idle & given):
            warn(f'{key} has no effect when method = "{self.method}"')
        if not self.warm and "change_cost" in given - idle:
            warn("change_cost has no effect when warm = false")

    def design(self, brief: Brief) -> Configuration:
        problem = self._problem(brief, self._of_the_moment(brief))
        return design_multihour(problem, self._settings, brief.current if self.warm else None)

    def plan(self, brief: Brief) -> Plan:
        problems, settings = self._problems(brief), self._settings
        configurations = [design_multihour(problem, settings) for problem in problems]
        cost = float(np.mean(list(map(MultihourProblem.cost, problems, configurations))))
        bound = float(np.mean([lower_bound(problem, settings) for problem in problems]))
        optimal = math.isclose(bound, cost, rel_tol=1e-7)
        details = {"method": self.method, "load_factor": problems[0].load_factor}
        return Plan(configurations, cost, cost if optimal else bound, optimal, details)

    def export(self, brief: Brief, path: Path) -> list[Path]:
        problems = self._problems(brief)
        numbered = [path.with_stem(f"{path.stem}-{index}") for index in range(len(problems))]
        paths = numbered if len(problems) > 1 else [path]
        if taken := next(filter(Path.exists, paths), None):
            raise InputError(f"{taken} already exists. Choose another name, or remove it.")
        for problem, each in zip(problems, paths, strict=True):
            write_program(problem, self._settings, each)
        return paths

    def _of_the_moment(self, brief: Brief) -> Matrices:
        """What a configuration made now must hold."""
        instants = brief.forecast.instants
        return instants if brief.measured is None else np.vstack([instants, brief.measured])

    def _problems(self, brief: Brief) -> list[MultihourProblem]:
        """One for each configuration of a plan."""
        return [self._problem(brief, self._of_the_moment(brief))]

    def _problem(self, brief: Brief, matrices: Matrices) -> MultihourProblem:
        prices = self.lightpath_cost, self.switching_cost, self.routing_cost
        weights = CostWeights(*prices, self.knee, self.steepness, self.spectrum_cost)
        return MultihourProblem(
            *(brief.network, brief.flows, matrices),
            *(self.load_factor, weights, self.target_blocking),
            bidirectional=self.bidirectional,
        )

    @property
    def _settings(self) -> SearchSettings | PublishedSettings:
        if self.method == "search":
            return SearchSettings(self.effort, self.seed, self.change_cost)
        return PublishedSettings(self.method, self.effort, self.block_size, self.bifurcated)


class Jcet(_Multihour):
    """One configuration that carries the demand of every time slot of the forecast.

    When a trigger has measured the load, that is one more instant.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter").with_policy("mine", design=Jcet(load_factor=0.8))
        >>> [len(each.lightpaths) for each in groomsim.plan(scenario, "mine").data.configurations]
        [5]
    """


class Ucmt(_Multihour):
    """One configuration for the matrix of each flow's highest demand.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter").with_policy("mine", design=Ucmt(load_factor=0.8))
        >>> [len(each.lightpaths) for each in groomsim.plan(scenario, "mine").data.configurations]
        [5]
    """

    def _of_the_moment(self, brief: Brief) -> Matrices:
        return np.array([super()._of_the_moment(brief).max(axis=0)])


class Icet(_Multihour):
    """A configuration for the demand of the moment.

    Without a trigger of its own, it is made again at each slot of the forecast.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter").with_policy("mine", design=Icet(load_factor=0.8))
        >>> [len(each.lightpaths) for each in groomsim.plan(scenario, "mine").data.configurations]
        [5, 4, 4]
    """

    default_trigger: ClassVar[str] = "schedule"

    def _of_the_moment(self, brief: Brief) -> Matrices:
        return brief.demand[np.newaxis]

    def _problems(self, brief: Brief) -> list[MultihourProblem]:
        return [self._problem(brief, row[np.newaxis]) for row in brief.forecast.instants]


@dataclass(frozen=True)
class RobustDetails:
    load_factor: float
    matrices: int
    critical_matrices: int
    has_prices: bool = False

    def report(self, report: PlanReport) -> None:
        report.objective("Capital" if self.has_prices else "Transceivers")
        report.summary(
            f"Lightpaths are at most {report.percent(self.load_factor)} full in each of "
            f"{self.matrices:,} matrices, of which {self.critical_matrices} were critical"
        )


class Robust(Parameters):
    """One configuration that carries every matrix of the history on the fewest transceivers.

    With equipment it finds the cheapest mix of kinds. Without a history, the matrices are the
    flows' listed values. When a trigger has measured the load, that is one more.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter").with_policy("mine", design=Robust(effort=0.1))
        >>> plan = groomsim.plan(scenario, "mine").data
        >>> plan.objective, plan.bound
        (7.0, 7.0)
    """

    details_type: ClassVar[type] = RobustDetails
    uses_seed: ClassVar[bool] = True

    load_factor: float = Field(0.9, gt=0, le=1)
    """The highest fill that a lightpath may have in any matrix. 1 leaves no headroom."""
    bidirectional: bool = False
    """Light lightpaths in opposite pairs, as transceivers are usually cabled."""
    change_cost: float = Field(SearchSettings.change_cost, ge=0)
    """The cost, counted in transceivers, of each change to the lightpaths that are already lit."""
    effort: float = Field(SearchSettings.effort, ge=0, le=1000)
    """Multiplies the search's trials."""
    seed: int = Field(SearchSettings.seed, ge=0)
    """The search's seed. It is not the run's, so every replication starts from one design."""

    @property
    def dial(self) -> dict[str, tuple[float, float]]:
        """The parameters that `[frontier]` varies, each from its most generous value."""
        return {"load_factor": (0.25, 1.0)}

    def outlook(self, brief: Brief) -> Forecast:
        warn_of_via(brief)
        return brief.forecast

    def design(self, brief: Brief) -> Configuration:
        return self._found(brief).configuration

    def plan(self, brief: Brief) -> Plan:
        configuration, transceivers, bound, critical = self._found(brief)
        matrices, has_prices = len(brief.forecast.matrices), bool(brief.network.equipment)
        details = asdict(RobustDetails(self.load_factor, matrices, len(critical), has_prices))
        optimal = math.isclose(transceivers, bound)
        return Plan(
            [configuration], transceivers, transceivers if optimal else bound, optimal, details
        )

    def _found(self, brief: Brief) -> RobustDesign:
        matrices = brief.forecast.matrices
        if brief.measured is not None:
            matrices = np.vstack([matrices, brief.measured])
        problem = MultihourProblem(
            brief.network, brief.flows, matrices, self.load_factor, bidirectional=self.bidirectional
        )
        settings = SearchSettings(self.effort, self.seed, self.change_cost)
        return design_robust(problem, settings, brief.current)
