"""A list of nodes beside a list of links, as in GNPy's workbook."""

import re
from collections.abc import Sequence

from groomsim.formats.cells.names import folded, tidy, unique_names
from groomsim.formats.cells.numerals import known_position
from groomsim.formats.notes import assume, doubt
from groomsim.formats.tables.table import Row, is_summary
from groomsim.formats.topology import Edge, Topology, look_like_degrees, require_ends
from groomsim.model.errors import InputError, some_of

_HEADINGS = {
    "name": r"((node|site) ?)?(name|id)|city|node|site",
    "latitude": "lat(itude)?",
    "longitude": "lon(g|gitude)?|lng",
    "type": "type",
}


def site_columns(row: Row) -> dict[str, int] | None:
    """The columns of `_HEADINGS`, if the row is the header of a list of nodes with coordinates."""
    columns = {
        key: column
        for column, cell in reversed(list(enumerate(row.cells)))
        for key, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, folded(cell))
    }
    has_place = {"latitude", "longitude"} <= columns.keys()
    return (
        columns
        if "name" in columns and (has_place or row.cells in (["City"], ["City", "Type"]))
        else None
    )


def with_sites(rows: Sequence[Row], edges: list[Edge], is_gnpys: bool) -> Topology:
    """The topology of `edges` among the nodes that `rows` list, with their header first."""
    columns = site_columns(rows[0]) or {}
    sites = [
        {key: tidy("".join(row.cells[column : column + 1])) for key, column in columns.items()}
        for row in rows[1:]
    ]
    sites = [site for site in sites if site["name"] and not is_summary(site["name"])]
    unique_names([(site["name"], None) for site in sites])
    nodes = {
        s["name"]: known_position(s.get("longitude"), s.get("latitude"), s["name"]) for s in sites
    }
    require_ends(edges, nodes)
    # By GNPy's rule, a site that is not called a ROADM is an amplifier if it has two links.
    types = {site["name"]: folded(site.get("type", "")) for site in sites}
    is_gnpys = folded(rows[0].cells[columns["name"]]) == "city" and is_gnpys
    passed = []
    for name, kind in types.items():
        if kind.startswith("roadm") or not (is_gnpys or kind in ("ila", "fused")):
            continue
        spans = [edge for edge in edges if name in (edge.a, edge.b)]
        if len(spans) == 2 and {spans[0].a, spans[0].b} != {spans[1].a, spans[1].b}:
            edges = [edge for edge in edges if edge not in spans] + [_joined(name, *spans)]
            passed.append(name)
            if kind not in ("", "ila", "fused"):
                doubt(f'"{name}" has the unknown type "{kind}", and so is an amplifier, as in GNPy')
            del nodes[name]
    if passed and all(not types[name] and sum(name in e[:2] for e in edges) == 2 for name in nodes):
        raise InputError(
            "by GNPy's rule a site with two links and no type is an amplifier, which leaves no "
            'network. Give the nodes the Type "ROADM".'
        )
    if passed:
        assume(f"amplifier sites and splices are part of their links: {some_of(passed)}")
    return Topology.of(nodes, edges, look_like_degrees(nodes.values()))


def _joined(site: str, first: Edge, second: Edge) -> Edge:
    a, b = (edge.b if edge.a == site else edge.a for edge in (first, second))
    km = None if first.km is None or second.km is None else first.km + second.km
    return first._replace(a=a, b=b, km=km)
