"""What `groomsim plan` adds for the profit design: its accounts, refusals and prices."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table

from groomsim.report.render.formatting import number
from groomsim.report.render.terminal import table, text

_MOST_PRICES = 8
_REASONS = {
    "unprofitable": "unprofitable",
    "unreachable": "no fibre path",
    "undecided": "might pay, but the search did not place them",
}

Entry = Mapping[str, Any]


def profit_parts(result: Mapping[str, Any]) -> Iterator[RenderableType]:
    if not (accounts := result.get("accounts")):
        return
    yield from ("", _accounts(accounts))
    if len(accounts) > 1:
        yield text("Each instant's refused demands and prices: see --json.", "dim")
        return
    if refused := accounts[0]["refused"]:
        yield from ("", _refusals(refused))
    if prices := accounts[0]["prices"]:
        rows = table(["Resource to add", "At"], ["Price"])
        for each in prices[:_MOST_PRICES]:
            rows.add_row(each["resource"], text(" - ".join(each["at"])), number(each["price"]))
        yield from ("", rows)
        if len(prices) > _MOST_PRICES:
            yield text(f"... and {len(prices) - _MOST_PRICES} more: see --json.", "dim")
        yield text("A price is the rate at which a relaxation's loss falls as one is added.", "dim")


def _accounts(accounts: Sequence[Entry]) -> Table:
    rows = table([], ["Configuration", "Units offered", "Carried", "Revenue", "Cost", "Profit"])
    for index, each in enumerate(accounts):
        money = (f"{each[key]:,.6g}" for key in ("revenue", "cost", "profit"))
        rows.add_row(str(index), f"{each['offered']:,}", f"{each['carried']:,}", *money)
    return rows


def _refusals(refused: Sequence[Entry]) -> Table:
    by_reason = defaultdict(list)
    for entry in refused:
        lack = "for lack of " + " and ".join(entry["lacking"])
        by_reason[_REASONS.get(entry["reason"], lack)].append(entry)
    rows = table(["Refused"], ["Flows", "Demands", "Units", "Revenue"])
    for reason, entries in sorted(by_reason.items()):
        rows.add_row(
            reason,
            f"{len(entries):,}",
            f"{sum(entry['demands'] for entry in entries):,}",
            f"{sum(entry['demands'] * entry['size'] for entry in entries):,}",
            f"{sum(entry['revenue'] for entry in entries):,.6g}",
        )
    return rows
