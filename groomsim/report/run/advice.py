"""What a reader should know when the scenario, and not the policies, has decided a result."""

from collections import Counter
from collections.abc import Iterator

from groomsim.results.run.data import RunData

_LOWER = "Lower traffic.load"
_REMEDIES = {
    "lightpath_full": f"full lightpaths. {_LOWER} or the design's load_factor, or add wavelengths",
    "router_full": f"full routers. {_LOWER}, or raise network.router_capacity",
    "reservation_spent": f'spent reservations. {_LOWER}, or use spare = "shared"',
    "no_route": f"flows that have no route. {_LOWER}, or add wavelengths or links",
    "refused": "the policy's own refusals. Look at its rules",
    "no_transceiver": f"a lack of transceivers. {_LOWER}, or raise network.transceivers",
    "no_wavelength": f"a lack of wavelengths. {_LOWER}, or raise network.wavelengths",
    "failure": "failures. Give the policy a recovery, or make failures rarer",
    "no_spectrum": f"a lack of slots. {_LOWER}, or raise network.spectrum.slots",
    "fragmented": f"fragmented spectrum. {_LOWER}, or defragment",
    "out_of_reach": "paths out of reach. Add a modulation, or groom over several hops",
}


def on_the_load(result: RunData) -> Iterator[str]:
    """Say what to change if nothing was rejected, or most requests were."""
    policies = result.every_policy
    if result.search or result.frontier or result.rare_events or not policies[0].offered:
        return
    if not any(policy.rejected or policy.totals.get("dropped") for policy in policies):
        yield (
            "The network is too lightly loaded to show any blocking. Raise traffic.load or a "
            "design's load_factor, or let a [search] find the load at which blocking starts."
        )
    elif all((policy.blocking.mean or 0) > 0.5 for policy in policies):
        reasons = sum((Counter(policy.rejected_by_reason) for policy in policies), Counter[str]())
        cause = _REMEDIES[reasons.most_common(1)[0][0]]
        if all(policy.estimate("failed_designs").mean for policy in policies):
            cause = "demand that no design could fit. Lower traffic.scale, or add equipment"
        yield f"The network is overloaded: most requests are rejected, mainly for {cause}."
