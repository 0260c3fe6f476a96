"""The flows, demand and forecast that a scenario's `[traffic]` describes."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from groomsim.formats.limits import check_limit
from groomsim.model.demand import Flow, Profile, Surge
from groomsim.model.errors import InputError, located, map_checked, warn
from groomsim.model.forecast import History
from groomsim.model.network import Network
from groomsim.model.units import duration, snap
from groomsim.scenario.schema.scenario import ScenarioTable
from groomsim.scenario.schema.traffic import DailyTable, FlowTable, Sizes, SurgeTable, TrafficTable
from groomsim.scenario.sources import require_node
from groomsim.scenario.traffic.recording import Recording
from groomsim.traffic.listed import Listed

_MOST_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Demand:
    """What the flows offer, and what policies are told to expect."""

    flows: tuple[Flow, ...]
    actual: Profile
    expected: Profile | History
    lasts: float = math.inf
    """The simulated time until its series ends."""
    listed: Listed | None = None
    """The calls themselves, where a file gives them."""
    recording: Recording | None = None
    """The whole series that it is cut from, where a file gives one."""
    time_of_day: float = 0.0
    """At simulated time zero."""


def listed_demand(traffic: TrafficTable, network: Network, time_unit: str) -> Demand:
    tables = traffic.flows or []
    with located("traffic.flows"):
        check_limit(len(tables), "flows")
    flows = tuple(map_checked(functools.partial(listed_flow, network), range(len(tables)), tables))
    step = None if traffic.step is None or traffic.daily else duration(traffic.step, time_unit)
    actual = stepped([table.demand for table in tables], step, traffic.scale)
    expected = stepped([table.forecast or table.demand for table in tables], step, traffic.scale)
    return Demand(flows, actual, expected)


def stepped(columns: Sequence[Sequence[float]], step: float | None, scale: float = 1.0) -> Profile:
    """Lists of any lengths, each repeated until they all end together."""
    rows = math.lcm(*map(len, columns))
    if rows > 1 and step is None:
        raise InputError(
            "a flow has a list of values, so traffic.step must say how long each lasts, "
            "and traffic.daily cannot be used."
        )
    if rows * len(columns) > _MOST_VALUES:
        raise InputError(
            f"the lists in traffic.flows repeat together only after {rows} steps, which is too "
            "many. Give them the same length."
        )
    values = np.column_stack([np.tile(column, rows // len(column)) for column in columns])
    return Profile.stepped(scale * values, step or math.inf)


def listed_flow(network: Network, index: int, table: FlowTable) -> Flow:
    place = f"traffic.flows[{index}]"
    source = require_node(table.source, network.index, f"{place}.from")
    target = require_node(table.target, network.index, f"{place}.to")
    stops = tuple(require_node(node, network.index, f"{place}.via") for node in table.via or ())
    if source == target:
        raise InputError(f'{place} goes from "{source}" to itself. Give it two different nodes.')
    if table.size > network.capacity:
        raise InputError(
            f"{place}.size = {table.size} is more than a lightpath's capacity of "
            f"{network.capacity}, and a call cannot be split. Lower it, or raise the capacity."
        )
    via = None if table.via is None else stops
    return Flow(source, target, table.size, table.revenue, via, table.lower or 0, table.upper)


def with_daily_cycle(
    demand: Demand, daily: DailyTable, step: float, longitudes: dict[str, float], time_unit: str
) -> Demand:
    """Each flow follows the mean of two cosines, one at the local solar time of each end."""
    if isinstance(demand.expected, History):
        raise InputError("traffic.daily needs one matrix, and the file has a series. Remove it.")
    for node in {end for flow in demand.flows for end in (flow.source, flow.target)}:
        if not abs(longitudes.get(node, math.inf)) <= 360:
            raise InputError(
                f'traffic.daily needs the longitude of node "{node}". '
                f"Give network.nodes.{node}.position = [longitude, latitude]."
            )
    day = duration("1 day", time_unit)
    steps = round(day / step)
    if not 1 < steps <= 1440 or not math.isclose(steps * step, day):
        raise InputError("traffic.step must divide a day into 2 to 1440 parts, for traffic.daily.")
    with located("traffic.daily"):
        check_limit(steps * len(demand.flows), "values")
    ends = np.array([[longitudes[flow.source], longitudes[flow.target]] for flow in demand.flows])
    phases = (np.arange(steps) + 0.5) / steps - duration(daily.peak, time_unit) / day
    cycle = 1 + daily.swing * np.cos(2 * np.pi * (phases[:, None, None] + ends / 360)).mean(axis=2)
    expected = History(Profile.stepped(cycle * demand.expected.values, step), 0.0, day, day)
    return Demand(demand.flows, Profile.stepped(cycle * demand.actual.values, step), expected)


def with_surges(
    demand: Demand, tables: Sequence[SurgeTable], network: Network, time_unit: str
) -> Demand:
    surges = []
    for index, table in enumerate(tables):
        place = f"traffic.surges[{index}]"
        sources, targets = (
            {require_node(node, network.index, f"{place}.{key}") for node in nodes or network.index}
            for key, nodes in (("from", table.sources), ("to", table.targets))
        )
        hit = [flow.source in sources and flow.target in targets for flow in demand.flows]
        if not any(hit):
            warn(f"{place} matches no flow, so it changes nothing")
        start = snap(duration(table.start, time_unit))
        stop = snap(start + duration(table.duration, time_unit))
        surges.append(Surge(start, stop, np.where(hit, table.factor, 1.0)))
    return replace(demand, actual=replace(demand.actual, surges=tuple(surges)))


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
