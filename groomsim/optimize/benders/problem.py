"""Problem (16) of Elwalid, Mitra and Wang, and how hard to work on it."""

from dataclasses import dataclass
from typing import Literal

from groomsim.model.demand import Flow
from groomsim.model.network import Network

Splitting = Literal["anywhere", "gateways", "nowhere"]
Count = int | Literal["all"]


@dataclass(frozen=True)
class BendersProblem:
    """The greatest surplus of the clients' utility over the cost of the wavelengths lit."""

    network: Network
    flows: tuple[Flow, ...]
    demand: tuple[float, ...]
    """For each flow. It is the mean under `random`, and the A of (35) under `elastic`."""
    utility: Literal["linear", "fair", "random", "elastic", "delay"] = "random"
    splitting: Splitting = "anywhere"
    paths: Count = 4
    """Candidate paths through the core for each pair of gateways, the cheapest first."""
    routes: Count = 6
    """Admissible routes for each flow, those of the fewest hops first."""
    weight: float = 1.0
    """What one unit of utility is worth, in the unit of a wavelength's cost."""
    elasticity: float = 1.5
    deviation: tuple[float, ...] | None = None
    """For each flow, under `random`. By default that of Poisson calls."""


@dataclass(frozen=True)
class BendersSettings:
    method: Literal["stabilised", "plain"] = "stabilised"
    gap: float = 1e-4
    """Stop when the bounds differ by this part of the upper one."""
    iterations: int = 500
    """Stop after this many in any case."""
