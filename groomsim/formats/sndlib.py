"""SNDlib's XML: a network, its demands, or both."""

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from groomsim.formats.dataset import Dataset, Position, Series, Topology
from groomsim.formats.text import amount
from groomsim.model.errors import InputError
from groomsim.model.units import bit_rate


def read_sndlib_xml(name: str, content: bytes) -> Dataset:
    try:
        root: Element = fromstring(content)
    except (ParseError, DefusedXmlException, ValueError) as error:
        raise InputError(f"this is not XML that can be read: {error}") from None
    listing = root.find("{*}networkStructure/{*}nodes")
    if listing is None:
        raise InputError("this XML has no networkStructure with nodes, so it is not SNDlib's")
    nodes = {node.get("id", "").strip(): _position(node) for node in listing.findall("{*}node")}
    links = root.findall("{*}networkStructure/{*}links/{*}link")
    edges = [(*_ends(link), None) for link in links]
    geographic = listing.get("coordinatesType") == "geographical"
    demands = [
        (*_ends(demand), amount(demand.findtext("{*}demandValue"), f"demand {demand.get('id')}"))
        for demand in root.findall("{*}demands/{*}demand")
    ]
    unit = (root.findtext("{*}meta/{*}unit") or "").strip()
    return Dataset(
        Topology.of(name, nodes, edges, geographic),
        Series.of_demands(demands, bit_rate(unit) if unit else None),
    )


def _ends(element: Element) -> tuple[str, str]:
    source, target = (element.findtext("{*}" + end, "").strip() for end in ("source", "target"))
    if not source or not target:
        raise InputError(f'"{element.get("id")}" needs a source and a target')
    return source, target


def _position(node: Element) -> Position | None:
    x, y = (node.findtext("{*}coordinates/{*}" + axis) for axis in "xy")
    try:
        return None if x is None or y is None else (float(x), float(y))
    except ValueError:
        raise InputError(f'the coordinates of node "{node.get("id")}" are not numbers') from None
