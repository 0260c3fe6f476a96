"""The rules by which an online policy grooms each request as it comes."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from groomsim.optical.paths import Order

__all__ = ["GroomingRules", "Weights"]

Parallel = Literal["oldest", "pack", "spread"]
Assignment = Literal[
    "first-fit", "random", "most-used", "last-fit", "best-fit", "exact-fit", "mscl"
]
PathChoice = Literal["first", "best"]


class Weights(NamedTuple):
    """What a route costs in the auxiliary graph. None may be negative.

    Examples:
        >>> fewest_new_lightpaths = Weights(hop=1, new_lightpath=1000, new_link=0, link=0)
    """

    hop: float
    """For each lightpath that it rides."""
    new_lightpath: float
    """For each lightpath that is set up for it."""
    new_link: float
    """For each link of a lightpath that is set up for it."""
    link: float
    """For each link of any lightpath that it rides."""


@dataclass(frozen=True)
class GroomingRules:
    """How the engine grooms each request, as a whole policy's `grooming_rules()` returns it.

    Attributes:
        weights: What a multi-hop route costs, or None for single-hop grooming.
        paths: The number of candidate fibre paths for a new lightpath.
        parallel: Which of several parallel lightpaths with room a call takes.
        assignment: Which of the free wavelengths or slots a new lightpath takes, or a function of
            your own that chooses its path too.
        hold_time: How long an empty lightpath is kept.
        setup_time: How long a new lightpath takes to be ready.
        rearrange: How many carried calls to try to move, to admit a blocked one.
        protect: A smaller call is admitted only when one of this size would fit too.
        grooms: Whether calls may share a lightpath. If not, each has one of its own.
        order: What the candidate paths have fewest of first.
        path_choice: On a flexible grid: whether a new lightpath takes the first candidate with
            room, or the one on which `assignment` finds its best slots.
        defragment: On a flexible grid: the period at which lightpaths move to their lowest
            slots, or "rejection" to move them whenever a call would be rejected.

    Examples:
        >>> from groomsim_policies.online import Online
        >>> Online(grooming="single-hop", paths=2).grooming_rules() == GroomingRules(paths=2)
        True
    """

    weights: Weights | None = None
    paths: int = 3
    parallel: Parallel = "oldest"
    assignment: Assignment | Any = "first-fit"
    hold_time: float | str = 0.0
    setup_time: float | str = 0.0
    rearrange: int = 0
    protect: int = 0
    grooms: bool = True
    order: Order = "hops"
    path_choice: PathChoice = "first"
    defragment: float | str | None = None
