"""SNDlib's XML and its native text: a network, its demands, or both."""

import re
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from groomsim.formats.cells.names import require_unique, tidy
from groomsim.formats.cells.numerals import amount, declared_unit, position
from groomsim.formats.cells.times import stamp_in
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.notes import doubt
from groomsim.formats.text import lines_of
from groomsim.formats.topology import Edge, Position, Topology, look_like_degrees, require_ends
from groomsim.model.errors import InputError, map_checked

NATIVE = re.compile(r"^[ \t]*(\?SNDlib native|NODES[ \t]*\([ \t]*$)", re.M | re.I)

_NAME = r"([^\s()]+)"
_ENDS = rf"{_NAME}\s*\(\s*{_NAME}\s+{_NAME}\s*\)"
_ENTRIES = {
    "META": (re.compile(r"(\w+)\s*=\s*(.*)"), "key = value"),
    "NODES": (re.compile(rf"{_NAME}(?:\s*\(\s*(?:{_NAME}\s+{_NAME}\s*)?\))?"), "name ( x y )"),
    "LINKS": (re.compile(rf"{_ENDS}[-+\d\s.,()eE]*"), "id ( source target ) numbers"),
    "DEMANDS": (re.compile(rf"{_ENDS}\s*\S+\s+(\S+)\s+\S+"), "id ( source target ) 1 value limit"),
}

Nodes = list[tuple[str, Position | None]]
Demands = list[tuple[Edge, float]]


def read_sndlib_xml(root: Element) -> Dataset:
    listing = root.find("networkStructure/nodes")
    nodes = [
        (name, position(node.findtext("coordinates/x"), node.findtext("coordinates/y"), name))
        for node in root.findall("networkStructure/nodes/node")
        for name in [tidy(node.get("id", ""))]
    ]
    edges = map_checked(_edge, root.findall("networkStructure/links/link"))
    demands = [
        (_edge(demand), amount(demand.findtext("demandValue"), f"demand {demand.get('id')}"))
        for demand in root.findall("demands/demand")
    ]
    meta = {entry.tag: entry.text or "" for entry in root.findall("meta/*")}
    kind = None if listing is None else listing.get("coordinatesType")
    return _dataset("SNDlib XML", nodes, edges, demands, meta, kind)


def _edge(element: Element) -> Edge:
    source, target = (tidy(element.findtext(end, "")) for end in ("source", "target"))
    if not source or not target:
        raise InputError(f'{element.tag} "{element.get("id")}" needs a source and a target')
    return Edge(source, target, label=f"{element.tag} {element.get('id')}")


def read_sndlib_native(text: str) -> Dataset:
    if other := re.search(r"(?im)^\s*\?SNDlib.*type:\s*(model|solution)", text):
        raise InputError(
            f"this is one of SNDlib's {other[1].lower()}s, not a network. Use the file of the "
            "network that it belongs to."
        )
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
            edges.append(Edge(entry[2], entry[3], label=f"link {entry[1]} in line {line}"))
        else:
            ends = Edge(entry[2], entry[3], label=f"demand {entry[1]} in line {line}")
            demands.append((ends, amount(entry[4], f"line {line}: the demand")))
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
    require_unique(name for name, _ in listed)
    nodes = dict(listed)
    if nodes:
        require_ends([*edges, *(ends for ends, _ in demands)], nodes)
    # SNDlib's india35 calls the whole numbers of a drawing "geographical".
    declared = (coordinates or "").strip().casefold() == "geographical"
    geographic = (declared or coordinates is None) and look_like_degrees(nodes.values())
    if declared and not geographic and edges and any(nodes.values()):
        doubt("its coordinates are called geographical, but look like a drawing's: no lengths")
    matrix = [(ends.a, ends.b, value) for ends, value in demands]
    series = Series.of_demands(matrix, declared_unit(meta.get("unit")), nodes)
    return Dataset(
        format, Topology.of(nodes, edges, geographic), series.dated(stamp_in(meta.get("time")))
    )
