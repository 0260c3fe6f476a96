"""The network that a scenario's `[network]` describes."""

from collections.abc import Collection
from pathlib import Path

from groomsim.formats.dataset import Position, Topology
from groomsim.formats.read import read
from groomsim.model.errors import InputError, located, suggestion
from groomsim.model.network import Link, Network, Node
from groomsim.study.schema.network import LinkTable, NetworkTable, NodeLimits, NodeTable


def build_network(
    table: NetworkTable, duplex: bool, folder: Path
) -> tuple[Network, dict[str, float]]:
    """The network, and the longitude of each node that is known to have one."""
    if (table.topology is None) == (not table.links):
        raise InputError("network needs either a topology or a list of links. Give one of them.")
    if table.topology is None:
        listed = table.links or []
        topology = Topology({end: None for link in listed for end in link.ends}, {})
    else:
        topology = _read_topology(table.topology, folder)
        listed = [LinkTable(ends=list(ends), km=km) for ends, km in topology.links.items()]
    for name in table.nodes:
        require_node(name, topology.nodes, f"network.nodes.{name}")
    nodes = tuple(
        _node(name, table, table.nodes.get(name, NodeTable()), topology.nodes[name])
        for name in dict.fromkeys([*table.nodes, *topology.nodes])
    )
    placed = {name for name, own in table.nodes.items() if own.position}
    longitudes = {
        node.name: node.position[0]
        for node in nodes
        if node.position and (topology.geographic or node.name in placed)
    }
    return Network(nodes, _links(listed, table.wavelengths), table.capacity, duplex), longitudes


def require_node(name: str, nodes: Collection[str], place: str) -> str:
    if name not in nodes:
        raise InputError(f'{place}: the network has no node "{name}". {suggestion(name, nodes)}')
    return name


def _read_topology(source: str, folder: Path) -> Topology:
    with located("network.topology"):
        topology = read(source, folder).topology
        if topology is None or not topology.links:
            raise InputError(f"{source} holds no links. If it holds traffic, make it traffic.file.")
    return topology


def _node(name: str, common: NodeLimits, own: NodeTable, position: Position | None) -> Node:
    limits = {}
    for key in NodeLimits.model_fields:
        limit = getattr(common if getattr(own, key) is None else own, key)
        limits[key] = None if limit == "full" else limit
    if own.position:
        position = own.position[0], own.position[1]
    return Node(name, position=position, **limits)


def _links(listed: list[LinkTable], wavelengths: int | None) -> tuple[Link, ...]:
    links: dict[frozenset[str], Link] = {}
    for index, link in enumerate(listed):
        a, b = link.ends
        if a == b:
            raise InputError(f'network.links[{index}] joins "{a}" to itself. Remove it.')
        if frozenset(link.ends) in links:
            raise InputError(
                f'network.links[{index}] joins "{a}" and "{b}" again. A link is a fibre in each '
                "direction: list it once, and give it more wavelengths if it has several fibres."
            )
        if not (count := link.wavelengths or wavelengths):
            raise InputError("network.wavelengths is missing. Add the number on each fibre.")
        links[frozenset(link.ends)] = Link((a, b), count, link.km, link.cost)
    return tuple(links.values())
