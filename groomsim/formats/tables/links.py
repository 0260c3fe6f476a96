"""Lists of links, and the list of nodes that a workbook may have beside one."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import islice

from groomsim.formats.cells.names import folded, numbers_in_order, one_spelling, tidy, unique_names
from groomsim.formats.cells.numerals import KM_IN, Numerals, known_position, split_unit
from groomsim.formats.dataset import Dataset
from groomsim.formats.limits import LIMITS, check_limit
from groomsim.formats.notes import assume, doubt
from groomsim.formats.tables import headings
from groomsim.formats.tables.columns import Columns
from groomsim.formats.tables.table import Row, is_summary
from groomsim.formats.topology import EQUIPMENT, Edge, Topology, look_like_degrees, require_ends
from groomsim.model.errors import InputError, map_checked, some_of


def read_links(columns: Columns) -> Dataset:
    body, table, counts = columns.body, columns.body.table, columns.counts
    rows = list(islice(columns.rows(), LIMITS["links"] + 1))
    check_limit(len(rows), "links")
    columns.require_like_rows(rows)
    used = _used_columns(columns)
    km_in_one = _km_in_one(columns, used["length"]) if "length" in used else 1.0
    cells = [split_unit(row.cells[column])[0] for row in rows for column in used.values()]
    numerals = Numerals.of(lambda: cells, table.delimiter, table.reading)
    edges = map_checked(lambda row: _edge(row, columns, used, numerals, km_in_one), rows)

    names = one_spelling(end for edge in edges for end in (edge.a, edge.b))
    edges = [edge._replace(a=names[edge.a], b=names[edge.b]) for edge in edges]
    if table.sites:
        is_gnpys = [folded(body.headings[end]) for end in columns.ends] == ["node a", "node z"]
        return Dataset("nodes and links", with_sites(table.sites, edges, is_gnpys))
    topology = Topology.of(dict.fromkeys(numbers_in_order(names.values())), edges, geographic=False)
    nodes, links = len(topology.nodes), len(topology.links)
    if counts[1:] and counts[1] not in (len(edges), links, 2 * links):
        raise InputError(
            f"it says that it has {counts[1]} links, but lists {len(edges)}. Correct the count, "
            "unless the file has been cut short or holds several tables."
        )
    if counts[:1] and counts[0] != nodes and counts != [len(edges)]:
        doubt(f"it says that it has {counts[0]} nodes, but its links join {nodes}")
    return Dataset("edge list", topology)


def _used_columns(columns: Columns) -> dict[str, int]:
    """The column of the length and of each of `EQUIPMENT`, for those that have one."""
    used = {role: found[0] for role in ("length", *EQUIPMENT) if (found := columns.having(role))}
    if not used and columns.having("demand"):
        raise columns.unclear(
            "it lists demands, not links. Make it traffic.file, unless they are lengths",
            length=columns.having("demand")[0],
        )
    if "length" not in used and (column := _unnamed_length(columns)) is not None:
        used["length"] = column
    for role in EQUIPMENT:
        if role in used:
            assume(f'the column "{columns.body.headings[used[role]]}" gives each link\'s {role}')
    columns.report_unused(list(used.values()))
    return used


def _unnamed_length(columns: Columns) -> int | None:
    """The one column with a unit of length in its heading, or with no header, the one left."""
    free = [column for column, role in enumerate(columns.roles) if role is None]
    if (body := columns.body).has_header:
        found = [c for c in columns.having(None) if headings.km_in(body.title(c))]
        return found[0] if len(found) == 1 else None
    if columns.chosen:
        return None
    titles = [row for row in body.table.head if row.line <= body.after]
    headed_otherwise = titles and headings.role(titles[-1].cells[-1]) not in (
        None,
        "length",
        "label",
    )
    if any(",+" in row.cells[0] for row in columns.sample):
        assume("these are Rocketfuel's weights or latencies, which are not lengths")
    elif len(free) == 1 and not headed_otherwise:
        assume("the last column is the length")
        return free[0]
    elif free:
        doubt(
            "only the two columns of nodes are used. For lengths, add a header with a column "
            f'"km", or set {body.reading.key("columns")}.length to its number.'
        )
    return None


def _km_in_one(columns: Columns, column: int) -> float:
    title = columns.body.title(column)
    if km := headings.km_in(title):
        return km
    if re.search(r"[(\[\d]", title) and "length" not in columns.chosen:
        raise columns.unclear(
            f'the unit of "{title:.40}" is not km, m or miles. Convert it, or if it is km, say so',
            length=column,
        )
    return columns.body.km_above() or 1.0


def _edge(
    row: Row, columns: Columns, used: Mapping[str, int], numerals: Numerals, km_in_one: float
) -> Edge:
    a, b, _ = columns.split(row.line, *(row.cells[end] for end in columns.ends))
    values = {}
    for role, column in used.items():
        cell, scale = row.cells[column], 1.0
        if role == "length":
            number, unit = split_unit(cell)
            cell, scale = (
                (number, KM_IN[folded(unit)]) if folded(unit) in KM_IN else (cell, km_in_one)
            )
        value = numerals.number(cell, f"line {row.line}: the {role} of {a:.40}-{b:.40}")
        if not math.isnan(value):
            values[role] = value * scale
    return Edge(a, b, values.pop("length", None), f"the link in line {row.line}", values)


_OF_SITES = {
    "name": r"((node|site) ?)?(name|id)|city|node|site",
    "latitude": "lat(itude)?",
    "longitude": "lon(g|gitude)?|lng",
    "type": "type",
}


def site_columns(row: Row) -> dict[str, int] | None:
    """The columns of `_OF_SITES`, if the row is the header of a list of nodes."""
    columns = {
        key: column
        for column, cell in reversed(list(enumerate(row.cells)))
        for key, pattern in _OF_SITES.items()
        if re.fullmatch(pattern, folded(cell))
    }
    is_gnpys = row.cells in (["City"], ["City", "Type"])
    return columns if is_gnpys or {"name", "latitude", "longitude"} <= columns.keys() else None


def with_sites(rows: Sequence[Row], edges: list[Edge], is_gnpys: bool) -> Topology:
    """The topology of `edges` among the nodes that `rows` list, with their header first."""
    columns = site_columns(rows[0]) or {}
    sites = [{key: tidy(row.cell(column)) for key, column in columns.items()} for row in rows[1:]]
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
    is_ring = all(sum(name in edge[:2] for edge in edges) == 2 for name in nodes)
    if passed and is_ring and not any(types[name] for name in nodes):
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
