"""The variations on Poisson calls that `[traffic]` can ask for."""

import math

from groomsim.model.arrays import ints
from groomsim.model.errors import InputError
from groomsim.scenario.schema.traffic import TrafficTable
from groomsim.scenario.sources import require_node
from groomsim.scenario.traffic.demand import Demand
from groomsim.traffic.bounded import Bounded, Bounds
from groomsim.traffic.calls import Calls
from groomsim.traffic.events import TrafficModel
from groomsim.traffic.held_calls import HeldCalls
from groomsim.traffic.holding import Fixed, HoldingLaw, Lognormal, Pareto
from groomsim.traffic.random_times import RandomTimes

KEYS_OF_CALLS = {"holding_law", "holding_cv", "holding_shape", "random_steps", "node_limit"}


def poisson(traffic: TrafficTable, demand: Demand, holding: float) -> TrafficModel:
    calls, law = Calls(ints(f.size for f in demand.flows), demand.actual, holding), _law(traffic)
    if not traffic.random_steps:
        return HeldCalls(calls, law) if law else calls
    if len(demand.actual.values) < 2:
        raise InputError("traffic.random_steps needs several matrices. Give them, or remove it.")
    if math.isfinite(demand.lasts):
        raise InputError(
            "with traffic.random_steps, any run may outlast the series. Set traffic.repeat = true."
        )
    return RandomTimes(calls, law)


def _law(traffic: TrafficTable) -> HoldingLaw | None:
    """None for the exponential."""
    for key, name in (("holding_cv", "lognormal"), ("holding_shape", "pareto")):
        if key in traffic.model_fields_set and traffic.holding_law != name:
            raise InputError(f'traffic.{key} needs holding_law = "{name}". Or remove it.')
    laws: dict[str, HoldingLaw] = {
        "fixed": Fixed(),
        "lognormal": Lognormal(traffic.holding_cv),
        "pareto": Pareto(traffic.holding_shape),
    }
    return laws.get(traffic.holding_law)


def bounded(model: TrafficModel, traffic: TrafficTable, demand: Demand) -> TrafficModel:
    """Within `traffic.node_limit`, if there is one."""
    if (limit := traffic.node_limit) is None:
        return model
    flows = demand.flows
    nodes = list(dict.fromkeys(end for flow in flows for end in (flow.source, flow.target)))
    if isinstance(limit, int):
        limits = dict.fromkeys(nodes, limit)
    else:
        place = "traffic.node_limit, among the nodes that have traffic"
        limits = {require_node(name, nodes, place): units for name, units in limit.items()}
    index = {node: number for number, node in enumerate(nodes)}
    # A duplex call is sent and received at both ends, so a node has only one total.
    received = 0 if traffic.duplex else len(nodes)
    bounds = Bounds(
        room=ints(limits.get(node) for node in 2 * nodes),
        sends=ints(index[flow.source] for flow in flows),
        receives=ints(received + index[flow.target] for flow in flows),
        size=ints(flow.size for flow in flows),
    )
    return Bounded(model, bounds)
