"""What a network's equipment costs while it is in use."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Costs:
    """In the unit of a flow's revenue. In a run, both are rates: for each unit of time."""

    channel: float = 0.0
    """For each link that a lightpath crosses, unless the link has a cost of its own."""
    transceiver: float = 0.0
    """At each end of a lightpath."""
    converter: float = 0.0
    """For each change of wavelength."""
    routing: float = 0.0
    """For each unit on each lightpath."""
    node_transceivers: tuple[tuple[str, float], ...] = ()
    """The nodes that have a cost of their own, as in `node_converters`."""
    node_converters: tuple[tuple[str, float], ...] = ()

    def of_channel(self, link_cost: float | None) -> float:
        return self.channel if link_cost is None else link_cost

    def of_transceiver(self, node: str) -> float:
        return dict(self.node_transceivers).get(node, self.transceiver)

    def of_converter(self, node: str) -> float:
        return dict(self.node_converters).get(node, self.converter)
