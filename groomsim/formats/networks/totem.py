"""The XML of the TOTEM toolbox: a domain, or an intra-domain traffic matrix."""

from xml.etree.ElementTree import Element

from groomsim.formats.cells.names import tidy, unique_names
from groomsim.formats.cells.numerals import amount, declared_unit, known_position
from groomsim.formats.cells.times import stamp_in
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.topology import Edge, Position, Topology
from groomsim.model.errors import InputError


def read_totem_domain(root: Element) -> Dataset:
    listed = root.findall("topology/nodes/node")
    names = unique_names([(tidy(node.get("id", "")), None) for node in listed])
    nodes = {name: _position(node, name) for name, node in zip(names, listed, strict=True)}
    links = root.findall("topology/links/link")
    edges = [Edge(_end(e, "from"), _end(e, "to"), label=f"link {e.get('id')}") for e in links]
    return Dataset("TOTEM domain", Topology.of(nodes, edges, geographic=True, directed=True))


def _position(node: Element, name: str) -> Position | None:
    if (location := node.find("location")) is None:
        return None
    return known_position(location.get("longitude"), location.get("latitude"), name)


def _end(link: Element, side: str) -> str:
    if (end := link.find(side)) is None:
        raise InputError(f'link "{link.get("id")}" needs a <{side} node="...">')
    return tidy(end.get("node", ""))


def read_totem_matrix(root: Element) -> Dataset:
    if len(matrices := list(root.iter("IntraTM"))) != 1:
        raise InputError(f"this TOTEM file has {len(matrices)} IntraTM matrices. It needs one.")
    demands = [
        (a, b, amount(target.text, f"the demand from {a} to {b}"))
        for source in matrices[0].findall("src")
        for a in [_id(source)]
        for target in source.findall("dst")
        for b in [_id(target)]
    ]
    units = {
        unit.get("type", "").casefold(): unit.get("value") for unit in root.findall("info/units/*")
    }
    series = Series.of_demands(demands, declared_unit(units.get("bandwidth")))
    return Dataset("TOTEM matrix", series=series.dated(stamp_in(root.findtext("info/date"))))


def _id(element: Element) -> str:
    if not (name := tidy(element.get("id", ""))):
        raise InputError(f"a <{element.tag}> has no id. Give it the name of a node.")
    return name
