"""A mix of call sizes that is given once, for every flow."""

from dataclasses import replace

import numpy as np

from groomsim.formats.limits import check_limit
from groomsim.model.demand import Profile
from groomsim.model.errors import InputError, located
from groomsim.model.forecast import History
from groomsim.scenario.schema.scenario import ScenarioTable
from groomsim.scenario.schema.traffic import Sizes, TrafficTable
from groomsim.scenario.traffic.demand import Demand


def size_mix(sizes: Sizes, capacity: int, place: str) -> dict[int, float]:
    """Return the weight of each size that has one, the smallest first."""
    mix: dict[int, float] = {}
    for key, weight in sizes.items():
        if not ((digits := str(key)[:20]).isdecimal() and 1 <= int(digits) <= capacity):
            raise InputError(
                f'{place} has "{key}". A size is a whole number of units, from 1 to a '
                f"lightpath's capacity of {capacity}."
            )
        mix[int(digits)] = mix.get(int(digits), 0.0) + weight
    if not any(mix.values()):
        raise InputError(f"{place} are all zero. Give one of them a weight.")
    return {size: mix[size] for size in sorted(mix) if mix[size]}


def check_sizes(table: ScenarioTable) -> None:
    traffic = table.traffic
    if traffic.sizes is None:
        return
    if traffic.model != "calls":
        raise InputError('traffic.sizes needs model = "calls". Or remove it.')
    if table.clients:
        raise InputError("traffic.sizes cannot be used with clients. Give each flow its size.")
    if traffic.generator and traffic.generator.use in ("uniform", "gravity"):
        raise InputError("this generator counts calls, so move traffic.sizes into its own table.")
    for index, flow in enumerate(traffic.flows or ()):
        if "size" in flow.model_fields_set:
            raise InputError(
                f"traffic.flows[{index}].size is given beside traffic.sizes. Keep one."
            )


def with_sizes(demand: Demand, traffic: TrafficTable, capacity: int) -> Demand:
    """Replace each flow by one for each size. Together they offer the units that it did."""
    if traffic.sizes is None:
        return demand
    mix = size_mix(traffic.sizes, capacity, "traffic.sizes")
    units = np.array([size * weight for size, weight in mix.items()])
    recording = demand.recording
    with located("traffic.sizes"):
        check_limit(len(demand.flows) * len(mix), "flows")
        check_limit(
            (recording.whole if recording else demand.actual).values.size * len(mix), "values"
        )

    def divided(profile: Profile) -> Profile:
        return replace(profile, values=np.kron(profile.values, units / units.sum()))

    expected = demand.expected
    return replace(
        demand,
        flows=tuple(replace(flow, size=size) for flow in demand.flows for size in mix),
        actual=divided(demand.actual),
        expected=replace(expected, profile=divided(expected.profile))
        if isinstance(expected, History)
        else divided(expected),
        recording=recording and replace(recording, whole=divided(recording.whole)),
    )
