"""Data networks that lease pipes from the optical core."""

from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class ClientLink:
    """It carries `capacity` units in each direction."""

    ends: tuple[str, str]
    capacity: int


@dataclass(frozen=True)
class Client:
    """A data network. Those of its nodes that the core also has are its gateways."""

    name: str
    links: tuple[ClientLink, ...]
    gateways: tuple[str, ...]
    flows: tuple[int, ...]
    """By index."""

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The ends of its links."""
        return tuple(dict.fromkeys(end for link in self.links for end in link.ends))

    @cached_property
    def capacities(self) -> dict[tuple[str, str], int]:
        """Of each direction of each link, by its (from, to)."""
        return {ends: link.capacity for link in self.links for ends in (link.ends, link.ends[::-1])}


def owners(clients: tuple[Client, ...]) -> dict[int, str]:
    """The name of the client of each flow that has one."""
    return {flow: client.name for client in clients for flow in client.flows}
