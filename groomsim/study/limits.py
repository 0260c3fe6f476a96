"""Refusing at once a study that could never finish, or would not fit in memory."""

from groomsim.model.errors import InputError
from groomsim.scenario.load import Resolved

MOST_REQUESTS_PRESENT = 20_000_000
MOST_EVENTS = 1e12
MOST_FAILURES = 1e7


def check_size(scenario: Resolved, end: float) -> None:
    """Refuse a scenario that has too many requests at once, or too many events until `end`."""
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
