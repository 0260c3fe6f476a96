"""The stretch of simulated time that a scenario's `[run]` asks for."""

import math

from groomsim.engine.simulation import Horizon
from groomsim.model.errors import InputError, warn
from groomsim.model.units import duration, snap
from groomsim.scenario.load import Resolved
from groomsim.scenario.schema.run import RunTable
from groomsim.study.limits import check_size
from groomsim.study.run import warmup


def known_warmup(scenario: Resolved, run: RunTable) -> float | None:
    """Return the length of the warm-up, or None if only pilot runs can tell."""
    if run.warmup != "auto":
        return duration(run.warmup, scenario.setting.time_unit)
    return None if scenario.is_stationary else warmup.settling_time(scenario)


def horizon_of(scenario: Resolved, run: RunTable, lead: float) -> Horizon:
    """Return the horizon with a warm-up of `lead`, or refuse one that cannot be simulated."""
    unit, available = scenario.setting.time_unit, scenario.demand.lasts
    failures = scenario.setting.failures
    if run.duration is None and math.isinf(available):
        raise InputError('run.duration is missing. Add it, as in duration = "4 days".')
    length = available - lead if run.duration is None else duration(run.duration, unit)
    if length <= 0 or lead + length > available * (1 + 1e-12):
        raise InputError(
            f"the run outlasts traffic.file, which has {available:g} {unit} to simulate. "
            "Shorten run.duration, run.warmup or traffic.history, or set traffic.repeat = true."
        )
    horizon = Horizon(snap(lead), length, run.bins)
    if len(set(horizon.edges)) <= run.bins:
        raise InputError(f"run.duration = {length:g} {unit} is too short to measure. Lengthen it.")
    for index, surge in enumerate(scenario.demand.actual.surges):
        if surge.start >= horizon.end:
            warn(f"traffic.surges[{index}] starts after the run has ended")
    for index, outage in enumerate(failures.scheduled if failures else ()):
        if outage.start >= horizon.end or outage.stop <= lead:
            warn(f"failures.scheduled[{index}] is outside the measured time, so it is not counted")
        elif outage.start > lead and outage.stop > horizon.end:
            warn(f"failures.scheduled[{index}] outlasts the run, so time_to_recover may be unknown")
    if (listed := scenario.demand.listed) and not listed.asks_between(lead, horizon.end):
        warn(
            f"no request of traffic.file falls in the measured time, from {lead:g} to "
            f"{horizon.end:g} {unit}. Its first call starts at {listed.start[0]:g}: check its "
            "times against time_unit, run.warmup and run.duration"
        )
    check_size(scenario, horizon.end)
    return horizon
