"""The network that a scenario's `[network]` describes."""

from dataclasses import dataclass
from pathlib import Path

from groomsim.formats.cells.names import folded, numbers_in_order
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import about
from groomsim.formats.read import name_of, read
from groomsim.formats.reading import Reading
from groomsim.formats.topology import Position, Topology
from groomsim.model.errors import InputError, located, warn
from groomsim.model.network import Link, Network, Node
from groomsim.scenario.network.radio import with_links_in_range, with_radio
from groomsim.scenario.schema.network import (
    MOST_WAVELENGTHS,
    LinkTable,
    NetworkTable,
    NodeFeatures,
    NodeLimits,
    NodeTable,
)
from groomsim.scenario.sources import heeded, require_node


@dataclass(frozen=True)
class Sites:
    """What traffic needs to know of the nodes, beyond the network."""

    order: tuple[str, ...]
    """As the topology has them, whatever `network.nodes` lists: for matrices that name none."""
    longitudes: dict[str, float]
    """Of each node that is known to have one."""


def build_network(table: NetworkTable, duplex: bool, folder: Path) -> tuple[Network, Sites]:
    table = with_links_in_range(table)
    if (table.topology is None) == (not table.links):
        raise InputError("network needs either a topology or a list of links. Give one of them.")
    options = table.reading.model_dump(exclude_none=True)
    with heeded(Reading(options, "network.reading", "topology")) as reading:
        if table.topology is None:
            listed = table.links or []
            topology = _listed_topology(listed)
            order = numbers_in_order(topology.nodes)
        else:
            topology = _read_topology(table.topology, folder, reading)
            listed = [LinkTable(ends=list(ends), km=km) for ends, km in topology.links.items()]
            order = list(topology.nodes)
    own: dict[str, NodeTable] = {}
    for name, keys in table.nodes.items():
        node = require_node(name, topology.nodes, f"network.nodes.{name}")
        if own.setdefault(node, keys) is not keys:
            raise InputError(f'network.nodes has two tables for "{node}". Join them.')
    plain = NodeTable()
    nodes = tuple(
        _node(name, table, own.get(name, plain), topology.nodes[name])
        for name in dict.fromkeys([*own, *topology.nodes])
    )
    longitudes = {
        node.name: node.position[0]
        for node in nodes
        if node.position and (topology.geographic or own.get(node.name, plain).position)
    }
    network = Network(nodes, _links(listed, table), table.capacity, duplex, reach=table.reach)
    network = with_radio(network, table, own, topology)
    return network, Sites(tuple(order), {} if table.radio else longitudes)


def _listed_topology(links: list[LinkTable]) -> Topology:
    topology = Topology({end: None for link in links for end in link.ends}, {})
    with located("network.links"):
        check_limit(len(topology.nodes), "nodes")
        check_limit(len(links), "links")
    first: dict[str, str] = {}
    for node in topology.nodes:
        if (other := first.setdefault(folded(node), node)) != node:
            warn(f'network.links has both "{other}" and "{node}", which are taken as two nodes')
    return topology


def _read_topology(source: str, folder: Path, reading: Reading) -> Topology:
    with located("network.topology"):
        topology = read(source, folder, reading).topology
        if topology is None or not topology.links:
            raise InputError(
                f"{name_of(source)} holds no links. If it holds traffic, make it traffic.file."
            )
    with about(name_of(source)):
        topology.report()
    return topology


def _node(name: str, common: NodeFeatures, own: NodeTable, position: Position | None) -> Node:
    limits = {}
    for key in NodeLimits.model_fields:
        limit = getattr(common if getattr(own, key) is None else own, key)
        limits[key] = None if limit == "full" else limit
    if own.position:
        position = own.position[0], own.position[1]
    if (common.bypass if own.bypass is None else own.bypass) is False:
        if own.switch_ports or (own.bypass is None and common.switch_ports):
            raise InputError(f'node "{name}" has both switch_ports and bypass = false. Keep one.')
        limits["switch_ports"] = 0
    grooming = (common.grooming if own.grooming is None else own.grooming) is not False
    return Node(name, position=position, grooming=grooming, **limits)


def _links(listed: list[LinkTable], table: NetworkTable) -> tuple[Link, ...]:
    links: dict[frozenset[str], Link] = {}
    for index, link in enumerate(listed):
        a, b = link.ends
        if a == b:
            raise InputError(f'network.links[{index}] joins "{a}" to itself. Remove it.')
        if frozenset(link.ends) in links:
            raise InputError(
                f'network.links[{index}] joins "{a}" and "{b}" again. A link is a fibre in each '
                "direction: list it once, and give it fibres = 2 if it has two."
            )
        if (count := 0 if table.radio else link.wavelengths or table.wavelengths) is None:
            raise InputError("network.wavelengths is missing. Add the number on each fibre.")
        if count * (fibres := link.fibres or table.fibres) > MOST_WAVELENGTHS:
            raise InputError(
                f'the fibres from "{a}" to "{b}" have {count * fibres} wavelengths in all, and the '
                f"limit is {MOST_WAVELENGTHS}. Use fewer."
            )
        if table.reach is not None and link.km is None:
            raise InputError(
                f'network.reach needs the length of every link, and that from "{a}" to "{b}" has '
                "none. Give it in km, or remove the reach."
            )
        links[frozenset(link.ends)] = Link((a, b), count * fibres, link.km, link.cost, fibres)
    return tuple(links.values())
