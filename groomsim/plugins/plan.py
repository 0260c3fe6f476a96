"""What a design reports to `groomsim plan`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from groomsim.model.configuration import Configuration


@dataclass(frozen=True, eq=False)
class Plan:
    """What a design reports to `groomsim plan`."""

    configurations: Sequence[Configuration]
    """One, or one for each instant of the forecast."""
    objective: float | None = None
    bound: float | None = None
    """Proven for the whole problem."""
    optimal: bool = False
    """True only when it is proven."""
    details: dict[str, Any] = field(default_factory=dict)
    """More keys for the JSON."""
