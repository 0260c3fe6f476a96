"""The design of Zhang, Wu, Yang and Savoie: carry only what pays."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from groomsim import Brief, Configuration, Network, Parameters, Plan, PlanReport
from groomsim.optimize.profit import ProfitProblem, ProfitResult, design_for_profit
from groomsim.optimize.profit.design import honours
from groomsim_policies.notes import warn, warn_of_via

_REASONS = {
    "unprofitable": "unprofitable",
    "unreachable": "no fibre path",
    "undecided": "might pay, but the search did not place them",
}


@dataclass(frozen=True)
class Refusal:
    """The demands of one flow that are not carried."""

    demands: int
    size: int
    revenue: float
    reason: str
    lacking: list[str]


@dataclass(frozen=True)
class Price:
    resource: str
    at: list[str]
    price: float


@dataclass(frozen=True)
class Account:
    offered: int
    carried: int
    revenue: float
    cost: float
    profit: float
    refused: list[Refusal]
    prices: list[Price]


@dataclass(frozen=True)
class ProfitDetails:
    accounts: list[Account]
    """One for each configuration."""

    def report(self, report: PlanReport) -> None:
        report.objective("Revenue that is forgone, plus costs")
        headings = ["Configuration", "Units offered", "Carried", "Revenue", "Cost", "Profit"]
        report.table([], headings, self._totals(), most=len(self.accounts))
        if len(self.accounts) != 1:
            report.note("Each instant's refused demands and prices: see --json.")
            return
        if refused := self.accounts[0].refused:
            report.table(["Refused"], ["Flows", "Demands", "Units", "Revenue"], _by_reason(refused))
        if prices := self.accounts[0].prices:
            rows = ((p.resource, " - ".join(p.at), report.number(p.price)) for p in prices)
            report.table(["Resource to add", "At"], ["Price"], rows, "price", most=8)
            report.note("A price is the rate at which a relaxation's loss falls as one is added.")

    def _totals(self) -> Iterator[list[str]]:
        for index, each in enumerate(self.accounts):
            money = (f"{amount:,.6g}" for amount in (each.revenue, each.cost, each.profit))
            yield [str(index), f"{each.offered:,}", f"{each.carried:,}", *money]


def _by_reason(refused: list[Refusal]) -> Iterator[list[str]]:
    groups = defaultdict(list)
    for each in refused:
        groups[_REASONS.get(each.reason, "for lack of " + " and ".join(each.lacking))].append(each)
    for reason, group in sorted(groups.items()):
        yield [
            reason,
            f"{len(group):,}",
            f"{sum(each.demands for each in group):,}",
            f"{sum(each.demands * each.size for each in group):,}",
            f"{sum(each.revenue for each in group):,.6g}",
        ]


class Profit(Parameters):
    """Chooses the demands, lightpaths and routes that maximise profit. It may refuse demands.

    A flow is `demand / size` demands that cannot be split. A link's or a node's own cost comes
    before those given here.

    Examples:
        >>> import groomsim
        >>> design = Profit(channel_cost=5, effort=0.1)
        >>> scenario = groomsim.load("starter").with_policy("mine", design=design)
        >>> (accounts,) = groomsim.plan(scenario, "mine").to_dict()["accounts"]
        >>> 0 < accounts["carried"] <= accounts["offered"]
        True
    """

    details_type: ClassVar[type] = ProfitDetails
    dial: ClassVar[dict[str, tuple[float, float]]] = {"load_factor": (0.25, 1.0)}

    method: Literal["best", "lagrangian", "exact"] = "best"
    """The paper's is "lagrangian". "exact" is an integer program, for small networks."""
    channel_cost: float | None = Field(None, ge=0)
    """For each link that a lightpath crosses. By default `costs.channel`, which is 0."""
    transceiver_cost: float | None = Field(None, ge=0)
    """At each end of a lightpath. By default `costs.transceiver`, which is 0."""
    converter_cost: float | None = Field(None, ge=0)
    """For each change of wavelength. By default `costs.converter`, which is 0."""
    routing_cost: float | None = Field(None, ge=0)
    """For each unit on each lightpath. By default `costs.routing`, which is 0."""
    design_for: Literal["peak", "moment"] = "peak"
    """Design for each flow's peak forecast, or its current one. A measured load overrides both."""
    load_factor: float = Field(1.0, gt=0, le=1)
    """For headroom: design for each demand divided by this."""
    effort: float = Field(1.0, gt=0, le=1000)
    """Multiplies the work."""
    seed: int = Field(0, ge=0)
    """The search's seed. It is not the run's, so every replication starts from one design."""

    @property
    def uses_seed(self) -> bool:
        return self.method != "lagrangian"

    def check_network(self, network: Network) -> None:
        honours(self.method).require(network)

    def design(self, brief: Brief) -> Configuration:
        costs = brief.network.costs
        for name, cost in self._own_costs().items():
            if cost != getattr(costs, name):
                warn(
                    f"{name}_cost steers only the profit design: a run charges every policy "
                    f"costs.{name}, which is {getattr(costs, name):g}"
                )
        if self.design_for == "moment" or brief.measured is not None:
            return self._solve(brief, brief.demand).configuration
        if brief.current:
            warn('a redesign from the forecast changes nothing unless design_for = "moment"')
        return self._solve(brief, brief.forecast.instants.max(axis=0)).configuration

    def plan(self, brief: Brief) -> Plan:
        instants = brief.forecast.instants
        demands = instants if self.design_for == "moment" else [instants.max(axis=0)]
        results = [self._solve(brief, demand) for demand in demands]
        return Plan(
            [result.configuration for result in results],
            objective=float(np.mean([result.loss for result in results])),
            bound=float(np.mean([result.bound for result in results])),
            optimal=all(result.optimal for result in results),
            details={"accounts": [result.to_dict() for result in results]},
        )

    def _own_costs(self) -> dict[str, float]:
        names = ("channel", "transceiver", "converter", "routing")
        return {name: cost for name in names if (cost := getattr(self, f"{name}_cost")) is not None}

    def _solve(self, brief: Brief, demand: NDArray[np.float64]) -> ProfitResult:
        costs = replace(brief.network.costs, **self._own_costs())  # type: ignore[arg-type]
        network = replace(brief.network, costs=costs)
        problem = ProfitProblem(network, brief.flows, tuple((demand / self.load_factor).tolist()))
        warn_of_via(brief)
        if self.method == "lagrangian" and "seed" in self.model_fields_set:
            warn('seed has no effect when method = "lagrangian"')
        if brief.measured is None and ((demand > 0) & (problem.demands.number == 0)).any():
            warn("the profit design gives no route to a flow whose demand is under half its size")
        return design_for_profit(problem, self.method, self.effort, self.seed)
