"""How each metric is named and shown."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from groomsim.report.render.formatting import Estimate, Style, number, percent


@dataclass(frozen=True)
class Metric:
    name: str
    share: bool = False
    """Shown in percent, and its differences in percentage points."""
    time: bool = False
    per_time: bool = False
    more_is_better: bool = False

    @property
    def style(self) -> Style:
        return percent if self.share else number

    @property
    def scale(self) -> int:
        return 100 if self.share else 1

    def unit(self, time_unit: str) -> str:
        """Of a difference."""
        if self.per_time:
            return f"per {time_unit}"
        return "points" if self.share else time_unit if self.time else ""

    def amount(self, value: float, time_unit: str) -> str:
        return f"{self.style(value)} {'' if self.share else self.unit(time_unit)}".rstrip()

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
    "profit": Metric("profit", per_time=True, more_is_better=True),
    "dropped": Metric("dropped units"),
}


def every_policy(result: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """The results of each policy, in the scenario as written and at each point of its sweep."""
    for point in (result, *result.get("sweep", ())):
        yield from point["policies"].values()


def occurs(result: Mapping[str, Any], key: str) -> bool:
    """Whether a count or an estimate is ever other than zero. If not, it is not worth showing."""
    values = (policy[key] for policy in every_policy(result))
    return any(value["mean"] if isinstance(value, Mapping) else value for value in values)


def telling_metrics(result: Mapping[str, Any]) -> list[str]:
    """Those by which the policies of this study are ranked."""
    applies = {
        "blocking": True,
        "unserved": "unserved" in next(every_policy(result)),
        "profit": occurs(result, "cost"),
        "ttr": True,
        "lightpaths": occurs(result, "lightpaths"),
    }
    return [key for key in applies if applies[key]]
