"""What a design reports to `groomsim plan`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from groomsim.model.configuration import Configuration


@dataclass(frozen=True, eq=False)
class Plan:
    """What a design's optional `plan(brief)` method returns, for `groomsim plan` to report.

    Attributes:
        configurations: One configuration, or one for each instant of the forecast.
        objective: The value that the design reached, in its own terms.
        bound: A value that no configuration can beat, if one is proven for the whole problem.
        optimal: Whether the objective is proven to be the best.
        details: More keys for the JSON. Arrays and sets become lists, and NaN and infinity
            become null. A name that groomsim uses itself, such as "status", is kept as
            "design_status", with a warning. `PlanReport` says how to show details in the report.

    Examples:
        >>> import groomsim
        >>> from groomsim import Configuration, Lightpath, Plan, Route
        >>> class Direct:
        ...     def design(self, brief):
        ...         return Configuration([Lightpath(["A", "B"])], [Route(0, [0])])
        ...
        ...     def plan(self, brief):
        ...         return Plan([self.design(brief)], objective=1, details={"tries": 3})
        >>> scenario = groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": 8},
        ...     "traffic": {"model": "replay", "flows": [{"from": "A", "to": "B", "demand": 4}]},
        ...     "policies": {"mine": {"design": Direct}},
        ... })
        >>> groomsim.plan(scenario).to_dict()["tries"]
        3
    """

    configurations: Sequence[Configuration]
    objective: float | None = None
    bound: float | None = None
    optimal: bool = False
    details: dict[str, Any] = field(default_factory=dict)
