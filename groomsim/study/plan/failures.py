"""A plan's failure states: each single failure, and availability from single and double ones."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from groomsim.engine.log import Harm
from groomsim.engine.planned.failure_states import FailureStates, single_failures
from groomsim.engine.setting import Setting
from groomsim.model.configuration import Configuration
from groomsim.model.failures import RiskGroup
from groomsim.model.units import MINUTES_A_YEAR
from groomsim.optical.recovery import OpticalLayer
from groomsim.plugins.policy import Policy
from groomsim.results.plan import FailureAnalysis, Unavailability

_AMOUNTS = "lightpaths_cut", "lightpaths_dark", "cut_off", "lost"


def analyse_failures(
    setting: Setting,
    policy: Policy,
    configurations: Sequence[Configuration],
    layers: Sequence[OpticalLayer],
) -> FailureAnalysis | None:
    """Return None unless the scenario has `[failures]`, or the policy a `recovery`."""
    if not setting.failures and policy.recovery_rules.kind == "none":
        return None
    served = np.split(policy.forecast.instants, len(configurations))
    states = [
        FailureStates(setting, policy, *each)
        for each in zip(configurations, layers, served, strict=True)
    ]
    harms = [each.harm(single_failures(setting)) for each in states]
    demand, unavailability = np.array([instants.mean(axis=0) for instants in served]), None
    if (failures := setting.failures) and failures.random:
        chances = np.array([each.unavailability(failures) for each in states])
        weights = np.where(demand.any(axis=0), demand, 1.0)
        low = float((chances * demand).sum() / (demand.sum() or 1.0))
        unavailability = Unavailability(
            low,
            min(1.0, low + chance_of_three_or_more(failures.random)),
            low * MINUTES_A_YEAR,
            np.average(chances, axis=0, weights=weights).tolist(),
        )
    cuts = list(map(_mean, zip(*harms, strict=True)))
    return FailureAnalysis(float(demand.sum(axis=1).mean()), cuts, unavailability)


def chance_of_three_or_more(groups: Sequence[RiskGroup]) -> float:
    """Return the chance that so many are down, with no subtraction that would lose its digits."""
    none, one, two, more = 1.0, 0.0, 0.0, 0.0
    for down in (group.chance_down for group in groups):
        more += two * down
        two = two * (1 - down) + one * down
        one = one * (1 - down) + none * down
        none *= 1 - down
    return more


def _mean(harms: Sequence[Harm]) -> Harm:
    means = {name: fmean(getattr(harm, name) for harm in harms) for name in _AMOUNTS}
    return replace(harms[0], **means)  # type: ignore[arg-type]
