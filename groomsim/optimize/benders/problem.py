"""Problem (16) of Elwalid, Mitra and Wang, and the settings of its solution."""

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
    """Maximise the surplus: the clients' utility less the cost of the wavelengths that are lit.

    Attributes:
        network: The optical core, with any clients. Each link needs a cost.
        flows: The clients' flows, and any that end at gateways.
        demand: For each flow. It is the mean under `random`, and the A of (35) under `elastic`.
        utility: What bandwidth is worth: `linear`, `fair`, `random`, `elastic` or `delay`.
        splitting: Where the bandwidth between two gateways may be split: `anywhere`, `gateways` or
            `nowhere`.
        paths: Candidate paths through the core for each pair of gateways, cheapest first, or "all".
        routes: Admissible routes for each flow, fewest hops first, or "all".
        weight: What one unit of utility is worth, in the unit of a wavelength's cost.
        elasticity: Of demand to price, under `elastic`. It is above 1.
        deviation: The standard deviation of each flow's demand, under `random`. By default, that of
            Poisson calls.

    Raises:
        InputError: A value is out of its range, or there is not one for each flow.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter")
        >>> BendersProblem(scenario.network, scenario.flows, (64, 9, 16, 4)).deviations.tolist()
        [8.0, 3.0, 4.0, 2.0]
    """

    network: Network
    flows: tuple[Flow, ...]
    demand: tuple[float, ...]
    utility: UtilityName = "random"
    splitting: Splitting = "anywhere"
    paths: Count = 4
    routes: Count = 6
    weight: float = 1.0
    elasticity: float = 1.5
    deviation: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        _require_choice("utility", self.utility, UtilityName)
        _require_choice("splitting", self.splitting, Splitting)
        for key, count in (("paths", self.paths), ("routes", self.routes)):
            if count != "all" and (isinstance(count, str) or count < 1 or count % 1):
                raise InputError(f'{key} = {count!r} should be a whole number from 1, or "all".')
        for key, value, least in (("weight", self.weight, 0), ("elasticity", self.elasticity, 1)):
            if not least < value < math.inf:
                raise InputError(f"{key} = {value!r} should be above {least}.")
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
        """The standard deviation of each flow's demand: as given, or else the default."""
        if self.deviation is None:
            return poisson_deviation(self.flows, np.array(self.demand))
        return np.array(self.deviation)


@dataclass(frozen=True)
class BendersSettings:
    """How `design_benders` iterates, and when it stops.

    Attributes:
        method: `stabilised`, or `plain` for the paper's own iteration.
        gap: Stop when the bounds differ by this fraction of the upper one.
        iterations: Stop after this many in any case.

    Raises:
        InputError: The method is unknown.

    Examples:
        >>> BendersSettings("plain", gap=0.01)
        BendersSettings(method='plain', gap=0.01, iterations=500)
    """

    method: Method = "stabilised"
    gap: float = 1e-4
    iterations: int = 500

    def __post_init__(self) -> None:
        _require_choice("method", self.method, Method)


def _require_choice(key: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        raise InputError(f'there is no {key} "{value}". {suggestion(value, get_args(choices))}')
