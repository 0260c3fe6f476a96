"""The design of Elwalid, Mitra and Wang."""

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator

from groomsim import Brief, Configuration, Forecast, Network, Parameters, Plan, PlanReport
from groomsim.optimize.benders import BendersProblem, BendersResult, BendersSettings, design_benders
from groomsim.optimize.benders.design import HONOURS
from groomsim.optimize.benders.problem import Method, Splitting, UtilityName
from groomsim_policies.notes import warn, warn_of_via

_PROVEN = 1e-6  # the gap within which the solvers' own tolerances lie
_MOST_INFLATION = 1.2  # of the total demand, by truncating its law


@dataclass(frozen=True)
class Iteration:
    lower: float | None
    upper: float | None


@dataclass(frozen=True)
class LitLink:
    ends: list[str]
    lit: int


@dataclass(frozen=True)
class PricedPipe:
    client: str | None
    ends: list[str]
    size: float
    shadow_cost: float | None
    """None if it is infinite."""


@dataclass(frozen=True)
class Decomposition:
    converged: bool
    utility: float
    cost: float
    iterations: list[Iteration]
    wavelengths: list[LitLink]
    pipes: list[PricedPipe]
    limited_by: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class BendersDetails:
    benders: Decomposition

    def report(self, report: PlanReport) -> None:
        report.objective("Utility less the cost of wavelengths")
        plan = self.benders
        report.leave_out("lightpaths")
        report.paragraph(
            f"{'Converged' if plan.converged else 'Stopped short of its gap'} after "
            f"{report.counted(len(plan.iterations), 'iteration')}: a utility of "
            f"{plan.utility:.6g}, less {plan.cost:.6g} for wavelengths."
        )
        if plan.limited_by:
            remedy = " and ".join(f'{key} = "all"' for key in plan.limited_by)
            report.paragraph(
                f"Some {' and '.join(plan.limited_by)} were left out, and the bound does not "
                f"cover them. To try them too, set {remedy}."
            )
        links = [(" > ".join(link.ends), link.lit) for link in plan.wavelengths]
        report.table(["Link"], ["Wavelengths"], links, most=len(links))
        pipes = (
            (
                pipe.client or "-",
                " > ".join(pipe.ends),
                report.number(pipe.size),
                "infinite" if (cost := pipe.shadow_cost) is None else report.number(round(cost, 6)),
            )
            for pipe in plan.pipes
        )
        report.table(["Client", "Pipe"], ["Size", "Shadow cost"], pipes, "pipe")
        report.convergence(
            [(each.lower, each.upper) for each in plan.iterations],
            "Surplus, and its bound",
            "The bounds after each exchange of cuts.",
        )


def _count(value: object) -> int | Literal["all"]:
    if value == "all":
        return "all"
    if type(value) is not int or not 1 <= value <= 1000:
        raise ValueError('it should be a whole number from 1 to 1000, or "all"')
    return value


def _deviation(value: object) -> float | tuple[float, ...]:
    listed = isinstance(value, list | tuple)
    values: Any = value if listed else [value]
    if not values or not all(type(x) in (int, float) and 1e-6 <= x <= 1e12 for x in values):
        raise ValueError("it should be a number from 1e-6 to 1e12, or a list of one for each flow")
    return tuple(map(float, values)) if listed else float(values[0])


Count = Annotated[int | Literal["all"], PlainValidator(_count)]


class Benders(Parameters):
    """Chooses wavelengths and leased pipes to maximise the clients' utility minus the cost.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter", {"costs.channel": 5})
        >>> scenario = scenario.with_policy("mine", design=Benders(utility="linear"))
        >>> groomsim.plan(scenario, "mine").to_dict()["benders"]["converged"]
        True
    """

    serves_clients: ClassVar[bool] = True
    details_type: ClassVar[type] = BendersDetails

    utility: UtilityName = BendersProblem.utility
    """What bandwidth is worth to a client: linear, fair, random, elastic or delay."""
    weight: float = Field(BendersProblem.weight, ge=1e-9, le=1e12)
    """What one unit of utility is worth, in the unit of a wavelength's cost."""
    elasticity: float = Field(BendersProblem.elasticity, ge=1.01, le=20)
    """The elasticity of demand to price, under elastic."""
    deviation: Annotated[float | tuple[float, ...], PlainValidator(_deviation)] | None = None
    """Demand's standard deviation under random: one, or one for each flow. By default, Poisson."""
    splitting: Splitting = BendersProblem.splitting
    """Where the traffic between two gateways may split over several paths."""
    paths: Count = BendersProblem.paths
    """Candidate paths through the core for each pair of gateways, or "all"."""
    routes: Count = BendersProblem.routes
    """Admissible routes for each flow of a client, or "all"."""
    method: Method = BendersSettings.method
    """Either stabilised, or plain for the paper's own iteration."""
    gap: float = Field(BendersSettings.gap, ge=1e-7, lt=1)
    """Stop when (upper bound - lower bound) / upper bound falls to this."""
    iterations: int = Field(BendersSettings.iterations, ge=2)
    """Stop after this many in any case."""

    @property
    def dial(self) -> dict[str, tuple[float, float]]:
        """The parameters that `[frontier]` varies, each from its most generous value."""
        return {"weight": (min(self.weight * 16, 1e12), max(self.weight / 16, 1e-9))}

    def check_network(self, network: Network) -> None:
        HONOURS.require(network)

    def outlook(self, brief: Brief) -> Forecast:
        for key, utility in (("elasticity", "elastic"), ("deviation", "random")):
            if key in self.model_fields_set and self.utility != utility:
                warn(f'{key} has no effect unless utility = "{utility}"')
        if "routes" in self.model_fields_set and not brief.network.clients:
            warn("routes has no effect: with no clients, a flow's only route is its pipe")
        warn_of_via(brief)
        if brief.network.costs.routing:
            warn("benders leaves costs.routing out of its surplus")
        return brief.forecast

    def design(self, brief: Brief) -> Configuration:
        return self._solve(self._problem(brief)).configuration

    def plan(self, brief: Brief) -> Plan:
        problem = self._problem(brief)
        if self.utility == "random":
            _warn_of_inflated_demand(problem)
        result = self._solve(problem)
        closed = result.bound - result.surplus <= _PROVEN * abs(result.bound)
        proven = closed and not result.limited_by
        details = {"benders": result.to_dict()}
        return Plan([result.configuration], result.surplus, result.bound, proven, details)

    def _problem(self, brief: Brief) -> BendersProblem:
        demand, deviation = tuple(brief.demand.tolist()), self.deviation
        if isinstance(deviation, float):
            deviation = (deviation,) * len(demand)
        keys = ("utility", "splitting", "paths", "routes", "weight", "elasticity")
        model = {key: getattr(self, key) for key in keys}
        return BendersProblem(brief.network, brief.flows, demand, deviation=deviation, **model)

    def _solve(self, problem: BendersProblem) -> BendersResult:
        result = design_benders(problem, BendersSettings(self.method, self.gap, self.iterations))
        if not result.converged:
            warn("benders stopped before it reached its gap. Raise iterations, or gap.")
        return result


def _warn_of_inflated_demand(problem: BendersProblem) -> None:
    """Truncating a wide Gaussian at zero raises its mean, and the surplus counts that revenue."""
    law, stated = NormalDist(), sum(problem.demand)
    modelled = stated + sum(
        deviation * law.pdf(mean / deviation) / law.cdf(mean / deviation)
        for mean, deviation in zip(problem.demand, problem.deviations, strict=True)
        if mean
    )
    if modelled > _MOST_INFLATION * stated:
        warn(
            f'utility = "random" counts on {modelled / stated:.1f} times the demand, since its '
            'Gaussians are truncated at zero. Give a smaller deviation, or use "linear".'
        )
