"""What the JSON of every command has in common."""

import math
from importlib import metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # opening a stored result needs FORMAT, but not the simulator
    from groomsim.model.network import Network
    from groomsim.scenario.load import Resolved

FORMAT = 1
VERSION = metadata.version("groomsim")


def header(scenario: "Resolved") -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "title": scenario.table.title,
        "time_unit": scenario.setting.time_unit,
        "topology": _topology(scenario.setting.network),
    }


def _topology(network: "Network") -> dict[str, Any]:
    """Enough to draw it."""
    return {
        "nodes": [
            {"name": node.name, "position": node.position and list(node.position)}
            for node in network.nodes
        ],
        "links": [list(link.ends) for link in network.links],
        "capacity": network.capacity,
    }


def finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
