"""A list of nodes beside a list of links, as in GNPy's workbook."""

import re
from collections.abc import Sequence

from groomsim.formats.cells.names import folded, tidy, unique_names
from groomsim.formats.cells.numerals import known_position
from groomsim.formats.notes import assume
from groomsim.formats.tables.table import Row, is_summary
from groomsim.formats.topology import Edge, Topology, look_like_degrees, require_ends
from groomsim.model.errors import some_of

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
    return columns if {"name", "latitude", "longitude"} <= columns.keys() else None


def with_sites(rows: Sequence[Row], edges: list[Edge]) -> Topology:
    """The topology of `edges` among the nodes that `rows` list, with their header first."""
    columns = site_columns(rows[0]) or {}
    sites = [
        {key: tidy("".join(row.cells[column : column + 1])) for key, column in columns.items()}
        for row in rows[1:]
    ]
    sites = [site for site in sites if site["name"] and not is_summary(site["name"])]
    unique_names([(site["name"], None) for site in sites])
    nodes = {s["name"]: known_position(s["longitude"], s["latitude"], s["name"]) for s in sites}
    require_ends(edges, nodes)
    passed = []
    for name in (
        site["name"] for site in sites if folded(site.get("type", "")) in ("ila", "fused")
    ):
        if len(spans := [edge for edge in edges if name in (edge.a, edge.b)]) == 2:
            edges = [edge for edge in edges if edge not in spans] + [_joined(name, *spans)]
            passed.append(name)
            del nodes[name]
    if passed:
        assume(f"amplifier sites and splices are part of their links: {some_of(passed)}")
    return Topology.of(nodes, edges, look_like_degrees(nodes.values()))


def _joined(site: str, first: Edge, second: Edge) -> Edge:
    a, b = (edge.b if edge.a == site else edge.a for edge in (first, second))
    km = None if first.km is None or second.km is None else first.km + second.km
    return first._replace(a=a, b=b, km=km)
