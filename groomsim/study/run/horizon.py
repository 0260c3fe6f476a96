"""The stretch of time that `[run]` asks for, and the limits on the size of a replication."""

import math
from collections.abc import Iterator, Mapping

from pydantic import BaseModel

from groomsim.engine.clock import MOST_DECISIONS
from groomsim.engine.simulation import Horizon
from groomsim.model.errors import InputError, warn
from groomsim.model.units import duration, snap
from groomsim.plugins.lookup import ROLES
from groomsim.scenario.load import Resolved
from groomsim.scenario.schema.scenario import RunTable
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


MOST_REQUESTS_PRESENT = 20_000_000
MOST_EVENTS = 1e12
MOST_FAILURES = 1e7
MOST_READINGS = 1e9
MOST_READINGS_ON_THEIR_WAY = 10_000

_PERIODS = "period", "window", "defragment"  # the keys by which built-in parts decide


def check_size(scenario: Resolved, end: float) -> None:
    """Refuse a scenario that has too many requests at once, or too many events until `end`."""
    _check_control(scenario, end)
    _check_decisions(scenario, end)
    flows = scenario.setting.flows
    present = scenario.demand.actual.peak() / [flow.size for flow in flows]
    if present.sum() > MOST_REQUESTS_PRESENT:
        raise InputError(
            f"the demand comes to {present.sum():.3g} requests at once, most of them from flow "
            f"{present.argmax()} ({flows[present.argmax()]}), and the limit is "
            f"{MOST_REQUESTS_PRESENT:.0e}. Use a larger unit, or lower the demand."
        )
    if (failures := scenario.setting.failures) and failures.expected(end) > MOST_FAILURES:
        raise InputError(
            f"a replication would have {failures.expected(end):.2g} failures, and the limit is "
            f"{MOST_FAILURES:.0e}. Shorten run.duration, or lengthen the times in [failures]."
        )
    if (events := scenario.setting.traffic.most_events(end)) > MOST_EVENTS:
        raise InputError(
            f"a replication would take up to {events:.2g} events, and the limit is "
            f"{MOST_EVENTS:.0e}. Shorten run.duration, or lower the demand or its rates."
        )


def _check_control(scenario: Resolved, end: float) -> None:
    times, is_given = scenario.setting.control, scenario.table.control.model_fields_set
    # Only the readings that a policy looks at are taken, so the default suits a run of any length.
    if times.telemetry and "telemetry" in is_given and end / times.telemetry > MOST_READINGS:
        raise InputError(
            f"control.telemetry would mean {end / times.telemetry:.2g} readings in a replication, "
            f"and the limit is {MOST_READINGS:.0e}. Lengthen it, or give 0 to read all the time."
        )
    if times.telemetry and times.lag / times.telemetry > MOST_READINGS_ON_THEIR_WAY:
        raise InputError(
            f"control.lag is over {MOST_READINGS_ON_THEIR_WAY:,} times control.telemetry, which is "
            "the limit. Lengthen control.telemetry, or give it 0 to read all the time."
        )


def _check_decisions(scenario: Resolved, end: float) -> None:
    """Refuse the periods of built-in parts here. The engine judges the pace of a user's own."""
    periods = {"traffic.step": scenario.table.traffic.step or 0.0}
    for name, policy in scenario.table.policies.items():
        periods.update(_periods(policy, f"policies.{name}"))
    for key, period in periods.items():
        if end > MOST_DECISIONS * (length := duration(period, scenario.setting.time_unit)) > 0:
            raise InputError(
                f"{key} would mean {end / length:.2g} decisions in a replication, and the "
                f"limit is {MOST_DECISIONS:.0e}. Lengthen it, or shorten run.duration."
            )


def _periods(part: object, place: str) -> Iterator[tuple[str, float | str]]:
    if not isinstance(part, Mapping | BaseModel):
        return
    keys = dict(part)
    use = keys.get("use", type(part))
    is_ours = any(
        use in role.installed if isinstance(use, str) else role.has_installed(use)
        for role in ROLES.values()
    )
    for key, value in keys.items():
        if key in ROLES:
            yield from _periods(value, f"{place}.{key}")
        elif is_ours and key in _PERIODS and value not in (None, "rejection"):
            yield f"{place}.{key}", value
