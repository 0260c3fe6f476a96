"""The keys of `[costs]`."""

from pydantic import Field

from groomsim.plugins.parameters import Parameters
from groomsim.scenario.schema.values import Amount


class NodeCostsTable(Parameters):
    transceiver: Amount | None = None
    """In place of `costs.transceiver` at this node."""
    converter: Amount | None = None
    """In place of `costs.converter` at this node."""


class CostsTable(Parameters):
    """In the unit of a flow's `revenue`. In a run, both are for each unit of time."""

    channel: Amount = 0.0
    """For each link that a lightpath crosses, unless the link has a `cost` of its own."""
    transceiver: Amount = 0.0
    """At each end of a lightpath."""
    converter: Amount = 0.0
    """For each change of wavelength."""
    routing: Amount = 0.0
    """For each unit on each lightpath."""
    nodes: dict[str, NodeCostsTable] = Field(default_factory=dict)
    """The costs of single nodes."""
