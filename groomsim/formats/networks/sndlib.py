"""SNDlib's XML and its native text: a network, its demands, or both."""

import re
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from groomsim.formats.cells.names import tidy, unique_names
from groomsim.formats.cells.numerals import amount, declared_unit, position
from groomsim.formats.cells.times import stamp_in
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.text import lines_of
from groomsim.formats.topology import Edge, Position, Topology, look_like_degrees, unknown_end
from groomsim.model.errors import InputError

NATIVE = re.compile(r"^[ \t]*(\?SNDlib native|NODES[ \t]*\([ \t]*$)", re.M | re.I)

_NAME = r"([^\s()]+)"
_ENDS = rf"[^\s()]+\s*\(\s*{_NAME}\s+{_NAME}\s*\)"
_ENTRIES = {
    "META": (re.compile(r"(\w+)\s*=\s*(.*)"), "key = value"),
    "NODES": (re.compile(rf"{_NAME}(?:\s*\(\s*(?:{_NAME}\s+{_NAME}\s*)?\))?"), "name ( x y )"),
    "LINKS": (re.compile(rf"{_ENDS}[-+\d\s.,()eE]*"), "id ( source target ) numbers"),
    "DEMANDS": (re.compile(rf"{_ENDS}\s*\S+\s+(\S+)\s+\S+"), "id ( source target ) 1 value limit"),
}

Nodes = list[tuple[str, Position | None]]
Demands = list[tuple[str, str, float]]


def read_sndlib_xml(root: Element) -> Dataset:
    listing = root.find("networkStructure/nodes")
    nodes = [
        (name, position(node.findtext("coordinates/x"), node.findtext("coordinates/y"), name))
        for node in root.findall("networkStructure/nodes/node")
        for name in [tidy(node.get("id", ""))]
    ]
    edges: list[Edge] = [(*_ends(e), None) for e in root.findall("networkStructure/links/link")]
    demands = [
        (*_ends(demand), amount(demand.findtext("demandValue"), f"demand {demand.get('id')}"))
        for demand in root.findall("demands/demand")
    ]
    meta = {entry.tag: entry.text or "" for entry in root.findall("meta/*")}
    kind = None if listing is None else listing.get("coordinatesType")
    return _dataset("SNDlib XML", nodes, edges, demands, meta, kind)


def _ends(element: Element) -> tuple[str, str]:
    source, target = (tidy(element.findtext(end, "")) for end in ("source", "target"))
    if not source or not target:
        raise InputError(f'{element.tag} "{element.get("id")}" needs a source and a target')
    return source, target


def read_sndlib_native(text: str) -> Dataset:
    nodes: Nodes = []
    edges: list[Edge] = []
    demands: Demands = []
    meta = {}
    for section, line, entry in _entries(text):
        if section == "META":
            meta[entry[1]] = entry[2]
        elif section == "NODES":
            nodes.append((entry[1], position(entry[2], entry[3], entry[1])))
        elif section == "LINKS":
            edges.append((entry[1], entry[2], None))
        else:
            demands.append((entry[1], entry[2], amount(entry[3], f"line {line}: the demand")))
    return _dataset("SNDlib native", nodes, edges, demands, meta, None)


def _entries(text: str) -> Iterator[tuple[str, int, re.Match[str]]]:
    section, depth = "", 0
    for number, whole in enumerate(lines_of(text), 1):
        if not (line := tidy(whole.partition("#")[0])) or line.startswith("?"):
            continue
        if not depth:
            if not (start := re.fullmatch(r"(\w+) ?\( ?(\))?", line)):
                raise InputError(
                    f'line {number}: "{line:.60}" is outside any section. Put a # in front of it.'
                )
            section, depth = start[1].upper(), 0 if start[2] else 1
        elif section not in _ENTRIES:
            depth = max(0, depth + line.count("(") - line.count(")"))
        elif line == ")":
            depth = 0
        elif entry := _ENTRIES[section][0].fullmatch(line):
            yield section, number, entry
        else:
            raise InputError(f'line {number}: "{line:.60}" should be "{_ENTRIES[section][1]}".')
    if depth:
        raise InputError(f'{section} has no closing ")". The file may have been cut short.')


def _dataset(
    format: str,
    listed: Nodes,
    edges: list[Edge],
    demands: Demands,
    meta: Mapping[str, str],
    coordinates: str | None,
) -> Dataset:
    unique_names([(name, None) for name, _ in listed])
    nodes = dict(listed)
    for source, target, _ in demands if nodes else ():
        for end in (source, target):
            if end not in nodes:
                raise unknown_end(end, nodes)
    if coordinates is None:
        geographic = look_like_degrees(nodes.values())
    else:
        geographic = coordinates.strip().casefold() == "geographical"
    series = Series.of_demands(demands, declared_unit(meta.get("unit")), nodes)
    return Dataset(
        format, Topology.of(nodes, edges, geographic), series.dated(stamp_in(meta.get("time")))
    )
