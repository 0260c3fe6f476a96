"""What a spare rule reserves when every flow stands at its forecast."""

from contextlib import suppress

import numpy as np

from groomsim.engine.planned.control import spare_rng
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.model.arrays import Ints, ints, rounded
from groomsim.model.configuration import Configuration
from groomsim.model.errors import warn
from groomsim.plugins.policy import Policy
from groomsim.plugins.protocols import SpareRule
from groomsim.results.header import finite
from groomsim.results.plan import SpareAllocation
from groomsim.theory.propagation import TooMuchWorkError
from groomsim.theory.stepped_law import law_of_chains
from groomsim.traffic.events import Stream, shuffled_flows


def from_log(value: float) -> float | None:
    """Return the number with this natural logarithm, or None if it is too large for a float."""
    with np.errstate(over="ignore"):
        return finite(np.exp(value))


def forecast_requests(setting: Setting, policy: Policy, replication: Replication) -> Ints:
    """Return the flow of each request that is present at the rounded first forecast.

    A forecast may lie outside a flow's bounds, but its level cannot.
    """
    flows = setting.flows
    levels = rounded(policy.forecast.at(0.0) / [flow.size for flow in flows])
    levels = np.clip(levels, ints(f.lower for f in flows), ints(f.upper for f in flows))
    return shuffled_flows(levels, replication.rng(Purpose.TRAFFIC))


def reserve_for_forecast(
    setting: Setting, policy: Policy, configuration: Configuration, replication: Replication
) -> SpareAllocation | None:
    """Return what the spare rule reserves when each flow's level is its rounded first forecast."""
    if (rule := policy.part(SpareRule)) is None:
        return None
    stream = Stream(forecast_requests(setting, policy, replication), iter(()))
    state = NetworkState(setting.network, setting.flows, configuration, stream)
    problem = state.spare_problem(setting, policy.forecast.at(0.0), 0.0, spare_rng(replication))
    if (units := state.reserve(rule.allocate(problem))) is None:
        return None
    if state.unplaced:
        warn(f"{state.unplaced} units of the forecast do not fit, so some flows start lower")
    law, chains = None, problem.chains or ()
    with suppress(TooMuchWorkError):
        spare = problem.by_flow(units // problem.route_sizes)
        law = law_of_chains(chains, spare) if chains else None
    return SpareAllocation(
        levels=problem.levels.tolist(),
        units=problem.by_flow(units).tolist(),
        mttr_exponential=from_log(law.log_harmonic_mean) if law else None,
        mttr_exact=from_log(law.log_mean) if law else None,
        never_rejected=law.never if law else None,
        first_slot_only=len(policy.forecast.instants) > 1 or None,
    )
