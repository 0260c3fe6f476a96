"""What a plan by Benders decomposition adds to the report."""

from dataclasses import dataclass, field

from groomsim import PlanReport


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
