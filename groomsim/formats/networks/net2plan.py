"""Net2Plan's .n2p. The first version has no layers, and refers to nodes by their places."""

import graphlib
from dataclasses import replace
from xml.etree.ElementTree import Element

from groomsim.formats.cells.names import unique_names
from groomsim.formats.cells.numerals import amount, declared_unit, position
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.notes import assume, doubt
from groomsim.formats.topology import Edge, Topology, look_like_degrees, unknown_end
from groomsim.model.errors import InputError


def read_net2plan(root: Element) -> Dataset:
    layers = _from_the_bottom(root)
    if layers:
        listed = [(node.get("id", "").strip(), node) for node in root.findall("node")]
    else:
        listed = [(str(n), node) for n, node in enumerate(root.findall("physicalTopology/node"))]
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
    if next(root.iter("multicastDemand"), None) is not None:
        doubt("multicast demands are left out")

    def ends(element: Element, *keys: str) -> tuple[str, str]:
        source, target = (element.get(key, "").strip() for key in keys)
        for end in (source, target):
            if end not in names and (names or not end.isdecimal()):
                raise unknown_end(end, names)
        return names.get(source, source), names.get(target, target)

    edges: list[Edge] = [
        (*ends(link, "originNodeId", "destinationNodeId"), _length(link))
        for link in lowest.findall("link") + lowest.findall("physicalTopology/link")
    ]
    # Any drawing may have coordinates like degrees, so they never stand in for lengths.
    geographic = look_like_degrees(nodes.values()) and any(km for _, _, km in edges)
    if not any(km for _, _, km in edges):
        edges = [(a, b, None) for a, b, _ in edges]
    demands = [
        (a, b, amount(offered, f"the demand from {a} to {b}"))
        for demand in top.findall("demand") + list(top.iter("demandEntry"))
        for a, b in [ends(demand, "ingressNodeId", "egressNodeId")]
        for offered in [demand.get("offeredTraffic", demand.get("offeredTrafficInErlangs"))]
    ]
    series = Series.of_demands(demands, declared_unit(top.get("demandTrafficUnitsName")), nodes)
    if not edges and all(name == f"Node {place}" for place, name in enumerate(nodes)):
        series = _by_position(series)
    return Dataset("Net2Plan", Topology.of(nodes, edges, geographic, directed=True), series)


def _by_position(series: Series) -> Series:
    """Net2Plan lays a file of demands alone over a network by the places of the nodes."""
    return replace(
        series,
        nodes=tuple(node.removeprefix("Node ") for node in series.nodes),
        pairs=tuple((a.removeprefix("Node "), b.removeprefix("Node ")) for a, b in series.pairs),
        naming="positions",
    )


def _length(link: Element) -> float | None:
    km = link.get("lengthInKm", link.get("linkLengthInKm"))
    return None if km is None else amount(km, f"the length of link {link.get('id', '')}".strip())


def _from_the_bottom(root: Element) -> list[Element]:
    """A layer is above those whose demands carry its links. Otherwise the file's order holds."""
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
