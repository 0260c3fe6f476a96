"""What the profit design adds to the report: its accounts, refusals and prices."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from groomsim import PlanReport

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
