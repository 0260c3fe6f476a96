"""What a spare rule reserves when every flow stands at its forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from groomsim.engine.policy import Policy
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.engine.state import NetworkState
from groomsim.model.arrays import Ints, rounded
from groomsim.model.configuration import Configuration
from groomsim.model.errors import warn
from groomsim.optimize.spare.problem import SpareProblem
from groomsim.study.result import finite
from groomsim.traffic.events import Stream, shuffled_flows


@dataclass(frozen=True, eq=False)
class Reservation:
    problem: SpareProblem
    units: Ints
    """By route."""

    def to_dict(self) -> dict[str, Any]:
        problem, mttr = self.problem, None
        if problem.chains is not None:
            with np.errstate(over="ignore"):
                mttr = np.exp(-np.logaddexp.reduce(-problem.log_mttr(self.units)))
        return {
            "levels": problem.levels.tolist(),
            "units": problem.by_flow(self.units).tolist(),
            "mttr_exponential": finite(mttr),
        }


def reserve_for_forecast(
    setting: Setting, policy: Policy, configuration: Configuration, replication: Replication
) -> Reservation | None:
    """What the spare rule reserves when each flow's level is its rounded first forecast."""
    if (allocate := policy.method("allocate")) is None:
        return None
    demand = policy.forecast.at(0.0)
    levels = rounded(demand / [flow.size for flow in setting.flows])
    stream = Stream(shuffled_flows(levels, replication.rng(Purpose.TRAFFIC)), iter(()))
    state = NetworkState(setting.network, setting.flows, configuration, stream)
    problem = state.spare_problem(setting.traffic, demand, 0.0)
    if (units := state.reserve(allocate(problem))) is None:
        return None
    if state.unplaced:
        warn(f"{state.unplaced} units of the forecast do not fit, so some flows start lower")
    return Reservation(problem, units)
