"""Problem (16) of Elwalid, Mitra and Wang, and how hard to work on it."""

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.demand import Flow
from groomsim.model.errors import InputError, suggestion
from groomsim.model.network import Network
from groomsim.optimize.utilities import poisson_deviation

UtilityName = Literal["linear", "fair", "random", "elastic", "delay"]
Splitting = Literal["anywhere", "gateways", "nowhere"]
Method = Literal["stabilised", "plain"]
Count = int | Literal["all"]


@dataclass(frozen=True)
class BendersProblem:
    """The greatest surplus of the clients' utility over the cost of the wavelengths lit."""

    network: Network
    flows: tuple[Flow, ...]
    demand: tuple[float, ...]
    """For each flow. It is the mean under `random`, and the A of (35) under `elastic`."""
    utility: UtilityName = "random"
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

    def __post_init__(self) -> None:
        _require_choice("utility", self.utility, UtilityName)
        _require_choice("splitting", self.splitting, Splitting)
        for key, count in (("paths", self.paths), ("routes", self.routes)):
            if count != "all" and (isinstance(count, str) or count < 1 or count % 1):
                raise InputError(f'{key} = {count!r} should be a whole number from 1, or "all".')
        for key, least in (("weight", 0), ("elasticity", 1)):
            if not least < getattr(self, key) < math.inf:
                raise InputError(f"{key} = {getattr(self, key)!r} should be above {least}.")
        for key, values in (("demand", self.demand), ("deviation", self.deviation)):
            if values is not None and len(values) != len(self.flows):
                raise InputError(
                    f"{key} has {len(values)} values, and there are {len(self.flows)} flows. "
                    "Give one for each."
                )
        for flow, demand in enumerate(self.demand):
            if not 0 <= demand < math.inf:
                raise InputError(f"demand[{flow}] = {demand!r} should be a number, 0 or more.")
            if demand and self.deviation and not 0 < self.deviation[flow] < math.inf:
                raise InputError(f"deviation[{flow}] = {self.deviation[flow]!r} should be above 0.")

    @property
    def deviations(self) -> Floats:
        """Those given, or else the default."""
        if self.deviation is None:
            return poisson_deviation(self.flows, np.array(self.demand))
        return np.array(self.deviation)


@dataclass(frozen=True)
class BendersSettings:
    method: Method = "stabilised"
    gap: float = 1e-4
    """Stop when the bounds differ by this part of the upper one."""
    iterations: int = 500
    """Stop after this many in any case."""

    def __post_init__(self) -> None:
        _require_choice("method", self.method, Method)


def _require_choice(key: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        raise InputError(f'there is no {key} "{value}". {suggestion(value, get_args(choices))}')
