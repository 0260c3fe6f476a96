"""What every method returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.refusals import refusals

Prices = dict[str, Floats]
"""Multipliers, under the scenario key of their limit: by link for wavelengths, else by node."""


class Progress(NamedTuple):
    """The best values after some iterations of the subgradient method."""

    iteration: int
    objective: float
    bound: float


@dataclass(frozen=True, eq=False)
class ProfitResult:
    problem: ProfitProblem
    configuration: Configuration
    bound: float
    """No configuration has a lower loss."""
    prices: Prices
    history: tuple[Progress, ...] = ()

    @property
    def loss(self) -> float:
        return self.problem.loss(self.configuration)

    @property
    def optimal(self) -> bool:
        return self.bound >= self.loss

    def to_dict(self) -> dict[str, Any]:
        """The accounts, the refused demands with their reasons, the prices and the history."""
        problem, demands = self.problem, self.problem.demands
        accepted = (demands.number - problem.refused(self.configuration)) * demands.size
        bill = problem.bill(self.configuration)
        revenue, cost = float((accepted * demands.revenue).sum()), sum(bill.values())
        return {
            "offered": int(demands.number @ demands.size),
            "carried": int(accepted.sum()),
            "revenue": revenue,
            "cost": cost,
            "profit": revenue - cost,
            "cost_by_resource": bill,
            "refused": refusals(problem, self.configuration),
            "prices": self._price_list(),
            "history": [progress._asdict() for progress in self.history],
        }

    def _price_list(self) -> list[dict[str, Any]]:
        """The positive prices, the highest first."""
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
