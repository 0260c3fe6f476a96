"""What every method returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.rejections import explain_rejections

Prices = dict[str, Floats]
"""Multipliers, under the scenario key of their limit: by link for wavelengths, else by node."""


class Progress(NamedTuple):
    """The best values after some iterations of the subgradient method."""

    iteration: int
    objective: float
    bound: float


@dataclass(frozen=True, eq=False)
class ProfitResult:
    """A design from `design_for_profit`, with its bound and prices.

    Attributes:
        problem: The problem that was solved.
        configuration: Its lightpaths, and the routes of the accepted demands.
        bound: No configuration has a lower loss.
        prices: What one more of each limit is worth, under the limit's scenario key: by link for
            "wavelengths", and otherwise by node.
        history: Under `lagrangian`: the `iteration`, `objective` and `bound` at each improvement.

    Examples:
        >>> import groomsim
        >>> from groomsim.optimize.profit import design_for_profit
        >>> scenario = groomsim.load("starter", {"costs.transceiver": 4})
        >>> problem = ProfitProblem(scenario.network, scenario.flows, (40, 10, 12, 5))
        >>> accounts = design_for_profit(problem).to_dict()
        >>> accounts["offered"], accounts["carried"], accounts["profit"]
        (67, 58, 42.0)
    """

    problem: ProfitProblem
    configuration: Configuration
    bound: float
    prices: Prices
    history: tuple[Progress, ...] = ()

    @property
    def loss(self) -> float:
        """The paper's J: the revenue of the rejected demands, plus all the costs."""
        return self.problem.loss(self.configuration)

    @property
    def optimal(self) -> bool:
        """Whether the loss meets the bound."""
        return self.bound >= self.loss

    def to_dict(self) -> dict[str, Any]:
        """Return the accounts, the rejected demands with their reasons, prices and history."""
        problem, demands = self.problem, self.problem.demands
        accepted = (demands.number - problem.refused(self.configuration)) * demands.size
        costs = problem.cost_by_resource(self.configuration)
        revenue, cost = float((accepted * demands.revenue).sum()), sum(costs.values())
        return {
            "offered": int(demands.number @ demands.size),
            "carried": int(accepted.sum()),
            "revenue": revenue,
            "cost": cost,
            "profit": revenue - cost,
            "cost_by_resource": costs,
            "refused": explain_rejections(problem, self.configuration),
            "prices": self._price_list(),
            "history": [progress._asdict() for progress in self.history],
        }

    def _price_list(self) -> list[dict[str, Any]]:
        """Return the positive prices, the highest first."""
        network = self.problem.network
        links, nodes = [link.ends for link in network.links], [(name,) for name in network.index]
        listed = [
            (price, resource, place)
            for resource, prices in self.prices.items()
            for place, price in zip(
                links if resource == "wavelengths" else nodes, prices.tolist(), strict=True
            )
            if price > self.problem.tolerance
        ]
        return [
            {"resource": resource, "at": list(place), "price": price}
            for price, resource, place in sorted(listed, key=lambda entry: -entry[0])
        ]
