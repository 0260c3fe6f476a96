"""The keys of `[clients.NAME]`."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from groomsim.plugins.parameters import Parameters
from groomsim.scenario.schema.traffic import FlowTable
from groomsim.scenario.schema.values import MOST_UNITS, Name


def _link(value: object) -> object:
    if not isinstance(value, list | tuple):
        return value
    if len(value) != 3:
        raise ValueError('it should be ["a", "b", capacity], or a table with ends and capacity')
    return {"ends": list(value[:2]), "capacity": value[2]}


class ClientLinkTable(Parameters):
    ends: Annotated[list[Name], Field(min_length=2, max_length=2)]
    """The two nodes. One that the core also has is a gateway."""
    capacity: Annotated[int, Field(ge=1, le=MOST_UNITS)]
    """Units that it carries in each direction."""


class ClientTable(Parameters):
    links: list[Annotated[ClientLinkTable, BeforeValidator(_link)]] = Field(default_factory=list)
    """Each is ["a", "b", capacity] or a table."""
    flows: list[FlowTable] = Field(default_factory=list)
    """Between its nodes or the core's, with the keys of `traffic.flows`. Or give `traffic.file`."""
