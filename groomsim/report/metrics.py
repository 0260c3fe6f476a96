"""How each metric is named and shown."""

from dataclasses import dataclass

from groomsim.report.formatting import Estimate, Style, number, percent


@dataclass(frozen=True)
class Metric:
    name: str
    share: bool = False
    """Shown in percent, and its differences in percentage points."""
    time: bool = False
    more_is_better: bool = False

    @property
    def style(self) -> Style:
        return percent if self.share else number

    @property
    def scale(self) -> int:
        return 100 if self.share else 1

    def unit(self, time_unit: str) -> str:
        """Of a difference."""
        return "points" if self.share else time_unit if self.time else ""

    def amount(self, value: float, time_unit: str) -> str:
        return f"{self.style(value)} {time_unit}" if self.time else self.style(value)

    def gap(self, difference: Estimate, time_unit: str) -> str:
        """As in "0.21 points (95%: 0.19 to 0.24)"."""
        mean, low, high = (
            None if (value := difference[key]) is None else number(self.scale * value)
            for key in ("mean", "low", "high")
        )
        interval = "" if low == high else f" (95%: {low} to {high})"
        return f"{mean} {self.unit(time_unit)}".rstrip() + interval


METRICS = {
    "blocking": Metric("blocking", share=True),
    "bandwidth_blocking": Metric("bandwidth blocking", share=True),
    "unserved": Metric("unserved demand", share=True),
    "ttr": Metric("time to rejection", time=True, more_is_better=True),
    "lightpaths": Metric("lightpaths"),
    "reconfigurations": Metric("reconfigurations"),
    "profit": Metric("profit", more_is_better=True),
    "dropped": Metric("dropped units"),
}
