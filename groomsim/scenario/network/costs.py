"""The costs that a scenario's `[costs]` describes."""

from dataclasses import replace

from groomsim.model.network import Costs, Network
from groomsim.scenario.schema.network import CostsTable
from groomsim.scenario.sources import require_node


def with_costs(network: Network, table: CostsTable) -> Network:
    for name in table.nodes:
        require_node(name, network.index, f"costs.nodes.{name}")
    own = table.nodes.items()
    costs = Costs(
        table.channel,
        table.transceiver,
        table.converter,
        table.routing,
        tuple((name, node.transceiver) for name, node in own if node.transceiver is not None),
        tuple((name, node.converter) for name, node in own if node.converter is not None),
    )
    return replace(network, costs=costs)
