"""The opening of a report: the scenario in plain words."""

from groomsim.report.render.page import Facts
from groomsim.results.header import Description


def described(told: Description | None, *more: tuple[str, str]) -> list[object]:
    """Return the content of that section. Results of earlier versions have only the `more`."""
    if told is None:
        return [Facts(more)]
    facts = [("Network", told.network), ("Traffic", told.traffic)]
    facts += [("Control", told.control), *more] if told.control else more
    heading = "The policies:" if len(told.policies) > 1 else "The policy:"
    return [Facts(facts), heading, Facts(list(told.policies.items()))]
