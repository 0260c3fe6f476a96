"""Net2Plan's .n2p. The first version has no layers, and refers to nodes by their places."""

import graphlib
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from xml.etree.ElementTree import Element

from groomsim.formats.cells.names import unique_names
from groomsim.formats.cells.numerals import amount, declared_unit, position
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.notes import assume, doubt
from groomsim.formats.reading import Reading
from groomsim.formats.topology import (
    Edge,
    ListedGroup,
    Pair,
    Topology,
    look_like_degrees,
    require_ends,
)
from groomsim.model.errors import InputError, map_checked

_TIMES = "Fail", "Repair"


def read_net2plan(root: Element, reading: Reading) -> Dataset:
    layers = _from_the_bottom(root)
    if layers:
        listed = [(node.get("id", "").strip(), node) for node in root.findall("node")]
    else:
        listed = [(str(n), node) for n, node in enumerate(root.findall("physicalTopology/node"))]
    if virtual := {key for key, node in listed if _is_virtual(node)}:
        assume("the virtual anycast nodes are left out, with their links")
        listed = [(key, node) for key, node in listed if key not in virtual]
    names = unique_names([(key, node.get("name")) for key, node in listed])
    nodes = {
        names[key]: position(node.get("xCoord"), node.get("yCoord"), names[key])
        for key, node in listed
    }
    lowest = next((layer for layer in layers if layer.findall("link")), root)
    top = next((layer for layer in reversed(layers) if layer.findall("demand")), root)
    for what, layer in (("links", lowest), ("demands", top)):
        if len(layers) > 1 and layer is not root:
            assume(f'of {len(layers)} layers, the {what} are those of "{layer.get("name")}"')

    def between_sites(elements: list[Element], *keys: str) -> list[tuple[Edge, Element]]:
        """Each link or demand that has no virtual end, with its ends by name."""
        found = [(_ends(element, *keys), element) for element in elements]
        found = [(edge, element) for edge, element in found if not virtual & {edge.a, edge.b}]
        places = {end for edge, _ in found for end in (edge.a, edge.b) if end.isdecimal()}
        require_ends([edge for edge, _ in found], names or places)
        return [
            (edge._replace(a=names.get(edge.a, edge.a), b=names.get(edge.b, edge.b)), element)
            for edge, element in found
        ]

    links = lowest.findall("link") + lowest.findall("physicalTopology/link")
    ends = between_sites(links, "originNodeId", "destinationNodeId")
    edges = map_checked(_measured, ends)
    # Any drawing may have coordinates like degrees, so they never stand in for lengths.
    geographic = look_like_degrees(nodes.values()) and any(edge.km for edge in edges)
    if not any(edge.km for edge in edges):
        edges = [edge._replace(km=None) for edge in edges]
    offers = top.findall("demand") + list(top.iter("demandEntry"))
    demands = [
        (edge.a, edge.b, amount(offered, f"the demand from {edge.a} to {edge.b}"))
        for edge, demand in between_sites(offers, "ingressNodeId", "egressNodeId")
        for offered in [demand.get("offeredTraffic", demand.get("offeredTrafficInErlangs"))]
    ]
    if lost := len(offers) - len(demands) + len(top.findall("multicastDemand")):
        reading.lose_demand(
            f"{lost} of its demands are anycast or multicast, which cannot be simulated. In "
            "Net2Plan, remove them or make them demands between two nodes."
        )
    series = Series.of_demands(demands, declared_unit(top.get("demandTrafficUnitsName")), nodes)
    if not edges and all(name == f"Node {place}" for place, name in enumerate(nodes)):
        series = _by_position(series)
    topology = Topology.of(nodes, edges, geographic, directed=True)
    by_id = {link.get("id"): (edge.a, edge.b) for edge, link in ends if edge.a != edge.b}
    groups = (_risk_group(each, names, by_id, lowest.get("id")) for each in root.findall("srg"))
    topology = replace(topology, risk_groups=tuple(filter(None, groups)))
    return Dataset("Net2Plan", topology, series)


def _risk_group(
    element: Element, nodes: Mapping[str, str], links: Mapping[str | None, Pair], layer: str | None
) -> ListedGroup | None:
    """Up to version 3 its members are elements, and later they are lists of ids."""
    name = f"SRG {element.get('id')}"
    node_ids = [
        *element.get("nodes", "").split(),
        *(n.get("id", "") for n in element.findall("node")),
    ]
    in_layer = (each for each in element.findall("link") if each.get("layerId", layer) == layer)
    link_ids = [*element.get("links", "").split(), *(each.get("linkId") for each in in_layer)]
    cut = tuple(dict.fromkeys(links[key] for key in link_ids if key in links))
    group = ListedGroup(
        name,
        cut,
        tuple(nodes[key] for key in node_ids if key in nodes),
        spared=tuple(ends for key, ends in links.items() if ends in cut and key not in link_ids),
    )
    with suppress(ValueError):
        mttf, repair = (float(element.get(f"meanTimeTo{to}InHours", "")) for to in _TIMES)
        if (group.links or group.nodes) and 0 < mttf < math.inf and 0 < repair < math.inf:
            return replace(group, mttf=mttf, repair=repair)
    doubt(f"{name} is left out: it needs times above zero, and a node or a link of the fibre layer")
    return None


def _by_position(series: Series) -> Series:
    """Net2Plan lays a file of demands alone over a network by the places of the nodes."""
    return replace(
        series,
        nodes=tuple(node.removeprefix("Node ") for node in series.nodes),
        pairs=tuple((a.removeprefix("Node "), b.removeprefix("Node ")) for a, b in series.pairs),
        naming="positions",
    )


def _is_virtual(node: Element) -> bool:
    """Whether it is one of the two nodes that Net2Plan adds to model anycast."""
    tags = (tag.get("value", "") for tag in node.iter("tag"))
    named = re.fullmatch(r"ANYCAST(ORIGIN|DESTINATION)\W", node.get("name", ""))
    return bool(named) or any("TAGNODE_INDICATIONVIRTUAL" in tag for tag in tags)


def _ends(element: Element, source: str, target: str) -> Edge:
    label = f"{element.tag} {element.get('id', '')}".strip()
    return Edge(element.get(source, "").strip(), element.get(target, "").strip(), label=label)


def _measured(link: tuple[Edge, Element]) -> Edge:
    edge, element = link
    if (km := element.get("lengthInKm", element.get("linkLengthInKm"))) is None:
        return edge
    return edge._replace(km=amount(km, f"{edge.label}: the length of {edge.a}-{edge.b}"))


def _from_the_bottom(root: Element) -> list[Element]:
    """The layers, each after those whose demands carry its links, else in the file's order."""
    layers = root.findall("layer")
    place = {
        (element.tag, element.get("id")): index
        for index, layer in enumerate(layers)
        for element in [layer, *layer]
    }
    below: dict[int, set[int]] = {index: set() for index in range(len(layers))}
    for coupling in (element for element in root if element.tag.startswith("layerCoupling")):
        if coupling.get("upperLayerId"):  # until version 4, ids are unique only within a layer
            keys = [("layer", coupling.get(f"{side}LayerId")) for side in ("upper", "lower")]
        else:
            link, demand = coupling.get("upperLayerLinkId"), coupling.get("lowerLayerDemandId")
            keys = [("link", link), ("demand", demand)]
        upper, lower = map(place.get, keys)
        if upper is not None and lower is not None and upper != lower:
            below[upper].add(lower)
    try:
        return [layers[index] for index in graphlib.TopologicalSorter(below).static_order()]
    except graphlib.CycleError:
        raise InputError("its layers carry each other, so none is the lowest") from None
