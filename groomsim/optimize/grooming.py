"""The rules by which an online policy grooms each request as it comes."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

__all__ = ["GroomingRules", "Weights"]

Parallel = Literal["oldest", "pack", "spread"]
Assignment = Literal["first-fit", "random", "most-used"]


class Weights(NamedTuple):
    """What a route costs in the auxiliary graph. None may be negative."""

    hop: float
    """For each lightpath that it rides."""
    new_lightpath: float
    new_link: float
    """For each link of a lightpath that is set up for it."""
    link: float
    """For each link of any lightpath that it rides."""


@dataclass(frozen=True)
class GroomingRules:
    """The `online` policy's parameters describe each of these."""

    weights: Weights | None = None
    """None for single-hop grooming."""
    paths: int = 3
    parallel: Parallel = "oldest"
    assignment: Assignment = "first-fit"
    hold_time: float | str = 0.0
    setup_time: float | str = 0.0
    rearrange: int = 0
    protect: int = 0
