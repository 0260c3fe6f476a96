"""The tables that `groomsim ttr` prints."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table

from groomsim.report.render.formatting import counted, number, p_value, with_interval
from groomsim.report.render.terminal import rest_of, table, text

_MOST_FLOWS = 20
_EXACT_HEADINGS = ["Exact\nmean", "Simulated\nmean", "Exact\nCV", "Sim.\nCV", "KS", "p"]

Row = Mapping[str, Any]


def ttr_table(result: Row) -> Group:
    return Group(*_parts(result))


def by_risk(flows: list[Row]) -> list[int]:
    """The flows' indices: the shortest mean first, or else the most often rejected first."""

    def rank(index: int) -> tuple[float, int]:
        mean = flows[index]["log10_mttr"]
        return math.inf if mean is None else mean, -(flows[index]["first"] or 0)

    return sorted(range(len(flows)), key=rank)


def _parts(result: Row) -> Iterator[RenderableType]:
    if result["title"]:
        yield text(result["title"], "bold")
    yield text(
        f'Policy "{result["policy"]}": time to the first rejection, in {result["time_unit"]}'
    )
    if not result["network"]["never_rejected"]:
        yield from ("", _network(result["network"]))
        if (sample := result["network"]["sample"]) and sample["test"]:
            runs = counted(sample["replications"], "replication")
            yield text(f"KS and p hold each law against {runs} ({sample['test']}).", "dim")
    yield ""
    yield from _flows(result["flows"], exact=not result["no_exact_law"])
    yield ""
    yield from (text(words, "bold") for words in result["verdict"])


def _network(network: Row) -> Table:
    rows, sample = table(["Network"], ["Mean", "CV", "KS", "p"]), network["sample"] or {}

    def fit(law: str) -> tuple[str, str]:
        return _fixed(sample.get(f"ks_{law}")), p_value(sample.get(f"p_{law}"))

    if (approximate := network["log10_mttr_exponential"]) is not None:
        rows.add_row("Exponential approximation", _power(approximate), "1.000", *fit("exponential"))
    elif sample.get("test"):
        mean = number(network["simulated"]["mean"])
        rows.add_row("Exponential, fitted", mean, "1.000", *fit("exponential"))
    if (exact := network["log10_mttr_exact"]) is not None:
        rows.add_row("Exact law", _power(exact), _fixed(network["cv"]), *fit("exact"))
    if sample:
        name = "Simulated, cut short" if sample["censored"] else "Simulated"
        rows.add_row(name, with_interval(network["simulated"]), _fixed(sample["cv"]))
    return rows


def _flows(flows: list[Row], *, exact: bool) -> Iterator[RenderableType]:
    headings = _EXACT_HEADINGS if exact else ["Rejected first"]
    rows, shown = table(["Flow"], ["Level", "Spare", *headings]), by_risk(flows)[:_MOST_FLOWS]
    for index, flow in ((index, flows[index]) for index in shown):
        spare = "shared" if flow["spare"] is None else str(flow["spare"])
        cells = _exact_cells(flow) if exact else [f"{flow['first']:,}"]
        name = text(f"{index}: {flow['from']} > {flow['to']}")
        rows.add_row(name, str(flow["level"]), spare, *cells)
    yield rows
    if more := len(flows) - len(shown):
        yield rest_of(more, "flow")
    if exact and any(flows[index]["cv"] is not None for index in shown):
        yield text(
            "Each flow alone. KS is from the exact law to the exponential of the same mean, and p "
            "tests that exponential on the simulation, with Holm's adjustment.",
            "dim",
        )


def _exact_cells(flow: Row) -> list[str]:
    if flow["never_rejected"]:
        return ["never"]
    sample = flow["sample"] or {}
    return [
        _power(flow["log10_mttr"]),
        with_interval(flow["simulated"]) if sample else "too long",
        *map(_fixed, (flow["cv"], sample.get("cv"), flow["ks_distance"])),
        p_value(sample.get("p_exponential")),
    ]


def _power(exponent: float) -> str:
    if exponent < 300:
        return number(10**exponent)
    return f"{10 ** (exponent % 1):.2f}e+{math.floor(exponent)}"


def _fixed(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
