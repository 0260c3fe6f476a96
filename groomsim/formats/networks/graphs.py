"""Graphs whose nodes and edges have free attributes: networkx, GML, GraphML and their kin."""

import ast
import html
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from groomsim.formats.cells.names import numbers_in_order, tidy, unclear_ends, unique_names
from groomsim.formats.cells.numerals import MISSING, amount, position
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.limits import check_limit, check_tree_size
from groomsim.formats.networks.documents import Record, inner, records
from groomsim.formats.notes import assume, doubt
from groomsim.formats.text import lines_of
from groomsim.formats.topology import EQUIPMENT, Edge, Position, Topology, require_ends
from groomsim.model.errors import InputError, map_checked

Attributes = Mapping[Any, Any]

_LENGTHS = ("km", "lengthkm", "lengthinkm", "distancekm", "distkm", "length", "distance", "dist")


def graph_dataset(
    format: str,
    nodes: Iterable[tuple[object, Attributes]],
    edges: Iterable[tuple[object, object, Attributes]],
    *,
    directed: bool,
    demands: object = None,
    pos_is_degrees: bool = False,
) -> Dataset:
    """Read nodes and edges by their attributes. `demands` is a table by source and target.

    An edge's attribute "line" says where it stands in its file, for messages.
    """
    listed = [("" if key is None else tidy(key), _plain(attributes)) for key, attributes in nodes]
    names = unique_names([(key, _first(keys, "label", "name")) for key, keys in listed])
    positions = {names[key]: _on_the_globe(keys, names[key]) for key, keys in listed}
    if not (geographic := any(positions.values())):
        positions = {names[key]: _on_the_page(keys, names[key]) for key, keys in listed}

    links = [(tidy(a), tidy(b), _plain(attributes)) for a, b, attributes in edges]
    by_id = map_checked(_edge, range(1, len(links) + 1), links)
    require_ends(by_id, names)
    _note_attributes({key for _, _, keys in links for key in keys})
    named = [edge._replace(a=names[edge.a], b=names[edge.b]) for edge in by_id]
    topology = Topology.of(positions, named, geographic or pos_is_degrees, directed)
    series = _demands(demands, names) if demands else None
    return Dataset(format, replace(topology, ids=tuple(names)), series)


def _edge(number: int, link: tuple[str, str, Attributes]) -> Edge:
    a, b, keys = link
    label = f"link {keys.get('id', number)!s:.60}" + f" in line {keys.get('line')}" * (
        "line" in keys
    )

    def value(what: str, *spellings: str) -> float | None:
        if (found := _first(keys, *spellings)) is None or str(found).strip().casefold() in MISSING:
            return None
        text = str(found).casefold().strip().removesuffix("km")
        return amount(text, f"{label}: the {what} of {a}-{b}")

    equipment = {
        key: found
        for key in EQUIPMENT
        # Programs also keep a list of the wavelengths in use under such a name.
        if np.isscalar(keys.get(key)) and (found := value(key, key)) is not None
    }
    return Edge(a, b, value("length", *_LENGTHS), label, equipment)


def _note_attributes(keys: set[str]) -> None:
    if used := next((key for key in _LENGTHS if key in keys), None):
        assume(f'the "{used}" of a link is its length in km')
    elif "weight" in keys:
        assume('the "weight" of a link is not its length. If it is, call it "km".')
    for key in EQUIPMENT:
        if key in keys:
            assume(f'the "{key}" of a link is read as that key of network.links')


def _demands(table: object, names: Mapping[str, str]) -> Series:
    if not isinstance(table, dict) or not all(isinstance(row, dict) for row in table.values()):
        raise InputError('"demands" should be a table by source, and then by target')
    demands = [
        (tidy(a), tidy(b), amount(value, f"the demand from {a} to {b}"))
        for a, row in table.items()
        for b, value in row.items()
    ]
    require_ends([Edge(a, b, label="a demand") for a, b, _ in demands], names)
    return Series.of_demands([(names[a], names[b], value) for a, b, value in demands], None)


def read_networkx(graph: Any) -> Dataset:
    """Read a networkx graph. Its keys name the nodes, since the caller knows them by those."""
    return graph_dataset(
        "networkx graph",
        ((key, {**attributes, "label": key}) for key, attributes in graph.nodes(data=True)),
        graph.edges(data=True),
        directed=graph.is_directed(),
        demands=graph.graph.get("demands"),
    )


def _plain(attributes: Attributes) -> dict[str, Any]:
    """The attributes by their names in lower case, without punctuation."""
    return {
        re.sub(r"[\W_]", "", str(key)).casefold().replace("fibers", "fibres"): value
        for key, value in attributes.items()
    }


def _first(attributes: Attributes, *keys: str) -> Any:
    return next((attributes[key] for key in keys if attributes.get(key) is not None), None)


def _on_the_globe(keys: Attributes, node: str) -> Position | None:
    longitude = _first(keys, "longitude", "lon", "lng", "long")
    return position(longitude, _first(keys, "latitude", "lat"), node)


def _on_the_page(keys: Attributes, node: str) -> Position | None:
    pos = _first(keys, "pos", "position")
    if isinstance(pos, list | tuple | np.ndarray) and len(pos) == 2:
        return position(pos[0], pos[1], node)
    return position(keys.get("x"), keys.get("y"), node)


GML = re.compile(r"(^|\s)graph\s*\[", re.I)

_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]"]|[^\s\[\]"]+')

Entries = list[tuple[str, Any]]
"""Keys, which may repeat, each with a text or with entries of its own."""


def read_gml(text: str) -> Dataset:
    check_tree_size(text)
    graphs = _blocks(_parse(text), "graph")
    if len(graphs) != 1:
        raise InputError(f"this GML has {len(graphs)} graphs. It needs one.")
    nodes = [_attributes(node) for node in _blocks(graphs[0], "node")]
    edges = [_attributes(edge) for edge in _blocks(graphs[0], "edge")]
    return graph_dataset(
        "GML",
        ((node.get("id"), node) for node in nodes),
        ((edge.get("source", ""), edge.get("target", ""), edge) for edge in edges),
        directed=("directed", "1") in graphs[0],
    )


def _blocks(entries: Entries, wanted: str) -> list[Entries]:
    return [value for key, value in entries if key == wanted and isinstance(value, list)]


def _attributes(entries: Entries) -> dict[str, str]:
    drawn = [entry for block in _blocks(entries, "graphics") for entry in block]
    placed = [(key, value) for key, value in drawn if key in ("x", "y")]
    return {key: value for key, value in placed + entries if isinstance(value, str)}


def _parse(text: str) -> Entries:
    stack: list[Entries] = [[]]
    key, line, counted = None, 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and re.fullmatch(r"[^\W\d][-\w.]*", token):
            key = token.casefold()
        elif key is None or token in ("]", '"'):
            wanted = "a key" if key is None else f"the value of {key}"
            raise InputError(f"line {line} of this GML has {token:.40} where {wanted} should be")
        else:
            value: Any = [("line", str(line))] if token == "[" else html.unescape(token.strip('"'))
            stack[-1].append((key, value))
            key = None
            if token == "[":
                stack.append(value)
                check_limit(len(stack), "levels of nesting")
    if key or len(stack) > 1:
        raise InputError('this GML lacks a closing "]". The file may have been cut short.')
    return stack[0]


def read_graphml(root: Element) -> Dataset:
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"this GraphML has {len(graphs)} graphs. It needs one.")
    graph, keys = graphs[0], root.findall("key")
    titles = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    defaults = {
        kind: {
            titles[key.get("id")]: key.findtext("default")
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.findtext("default")
        }
        for kind in ("node", "edge")
    }

    def attributes(element: Element) -> dict[str | None, str | None]:
        own = {titles.get(d.get("key"), d.get("key")): d.text for d in element.findall("data")}
        return {"label": element.findtext("data/*/NodeLabel"), **defaults[element.tag], **own}

    if graph.findall("hyperedge"):
        doubt("hyperedges are left out")
    nodes = (node for node in graph.iter("node") if not node.findall("graph"))  # not the groups
    return graph_dataset(
        "GraphML",
        ((node.get("id"), attributes(node)) for node in nodes),
        ((e.get("source", ""), e.get("target", ""), attributes(e)) for e in graph.iter("edge")),
        directed=graph.get("edgedefault") == "directed",
    )


_DIALECTS = {
    ("src", "dst"): "Flex Net Sim JSON",
    ("source", "destination"): "SNetS JSON",
}


def read_node_link(document: Record, pos_is_degrees: bool = False) -> Dataset:
    nodes = records(document, "nodes")
    links = records(document, "edges" if "edges" in document else "links")
    found = (ends for ends in _DIALECTS if any(ends[1] in link for link in links))
    source, target = ends = next(found, ("source", "target"))
    for number, link in enumerate(links, 1):
        if link.get(source) is None or link.get(target) is None:
            raise InputError(f'link {number} needs a "{source}" and a "{target}"')
    if target == "destination":  # SNetS knows nodes by name, and calls a length "size"
        nodes = [{"id": node.get("name"), **node} for node in nodes]
        links = [{"length": link.get("size"), **link} for link in links]
    numbered = not any("id" in node for node in nodes)  # as in D3, and in networkx 1
    return graph_dataset(
        _DIALECTS.get(ends, "node-link JSON"),
        ((place if numbered else node.get("id"), node) for place, node in enumerate(nodes)),
        ((link[source], link[target], link) for link in links),
        directed=ends in _DIALECTS or document.get("directed") is True,
        demands=inner(document, "graph").get("demands"),
        pos_is_degrees=pos_is_degrees,
    )


ATTRIBUTED_EDGE = re.compile(
    r"([^{\n]{3,1000}[ \t,;|])(\{(?:\s*|[^:\n]{1,200}:.{0,10000})\})[ \t]*$", re.M
)

# Quotes and brackets hold a name together, as in "New York", or (0, 1) in a grid.
_WHOLE = r'"[^"]*"|\([^()]*\)'
_SEPARATORS = "\t;|,"


def read_attributed_edges(text: str) -> Dataset:
    edges = []
    for number, line in enumerate(lines_of(text), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            match = ATTRIBUTED_EDGE.match(line.strip())
            if not match or not isinstance(attributes := _literal(match[2]), dict):
                raise InputError(f"line {number} should be as in A B {{'km': 120}}")
            edges.append((*_ends(number, match[1]), attributes | {"line": number}))
            check_limit(len(edges), "links")
    nodes = numbers_in_order(dict.fromkeys(end for a, b, _ in edges for end in (a, b)))
    return graph_dataset("networkx edge list", ((n, {}) for n in nodes), edges, directed=False)


def _ends(line: int, text: str) -> tuple[str, str]:
    """Split `text` into two names, at the separator that it ends with or else at any."""
    last = text.rstrip(" ")[-1]
    for marks in [last] * (last in _SEPARATORS) + [r"\s,", "\t,"]:
        found = re.findall(rf"(?:{_WHOLE}|[^{marks}])+", text)
        if len(names := [name.strip().strip('"') for name in found if name.strip()]) == 2:
            return names[0], names[1]
    raise unclear_ends(line, text)


def _literal(text: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(re.sub(r"np\.\w+\(", "(", text))  # as NumPy prints a number
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return None


def read_flexgridsim(topology: Element) -> Dataset:
    links = [link.attrib for link in topology.iter("link")]
    return graph_dataset(
        "FlexGridSim XML",
        ((node.get("id"), node.attrib) for node in topology.iter("node")),
        ((link.get("source", ""), link.get("destination", ""), link) for link in links),
        directed=True,
    )
