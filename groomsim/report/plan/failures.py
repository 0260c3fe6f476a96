"""What a plan says of its backups and its failure states."""

from collections.abc import Iterator
from statistics import fmean

from rich.console import RenderableType

from groomsim.report.render.formatting import counted, number, percent
from groomsim.report.render.terminal import listing, text
from groomsim.results.plan import FailureAnalysis, PlanData

_WORST = 15


def failure_summary(result: PlanData) -> Iterator[str]:
    if protections := [each.protection for each in result.configurations if each.protection]:
        held = f"Backups hold {number(fmean(each.backup_links for each in protections))}"
        cost = fmean(each.backup_cost for each in protections)
        price = f", at a cost of {number(cost)}" if cost else ""
        apart = ", which the objective leaves out" * (result.objective is not None)
        yield f"{held} {'slot' if result.topology.spectrum else 'wavelength'}-links{price}{apart}"
        if bare := sum(len(each.unprotected) for each in protections):
            yield f"With no backup: {counted(bare, 'lightpath')}"
    if result.failure_states and (down := result.failure_states.unavailability):
        yield (
            f"Unavailability from single and double failures: {down.low:.3g}, or "
            f"{number(down.minutes_a_year)} minutes a year. With the rest, at most {down.high:.3g}"
        )


def failure_table(analysis: FailureAnalysis) -> Iterator[RenderableType]:
    harmful = [harm for harm in analysis.cuts if harm.lost or harm.cut_off]
    total = counted(len(analysis.cuts), "single failure")
    if not harmful:
        yield text(f"\nNone of the {total} loses any traffic, once recovery is complete.")
        return
    yield text(f"\nOf the {total}, {len(harmful)} would lose traffic, once recovery is complete:")
    rows = (
        (
            harm.name,
            *map(number, (harm.lightpaths_cut, harm.lightpaths_dark, harm.lost)),
            *(percent(units / analysis.demand) for units in (harm.lost, harm.cut_off)),
        )
        for harm in sorted(harmful, key=lambda harm: -harm.lost)
    )
    headings = (
        "Lightpaths\ncut",
        "Left\ndark",
        "Units\nlost",
        "Of the\ndemand",
        "Demand with\nno route",
    )
    yield from listing(["Failure"], headings, rows, "failure", _WORST)
