"""What the multi-hour designs add to the report."""

from dataclasses import dataclass

from groomsim import PlanReport


@dataclass(frozen=True)
class MultihourDetails:
    method: str
    load_factor: float

    def report(self, report: PlanReport) -> None:
        report.objective("Weighted cost of lightpaths, switching and routing")
        report.summary(f"Lightpaths are planned up to {report.percent(self.load_factor)} full")
