"""Links with a row for each: two nodes, and perhaps a length, wavelengths, fibres and a cost."""

import math
import re
from collections.abc import Mapping

from groomsim.formats.cells.names import folded, numbers_in_order, one_spelling
from groomsim.formats.cells.numerals import KM_IN, Numerals, split_unit
from groomsim.formats.dataset import Dataset
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume, doubt
from groomsim.formats.tables import headings
from groomsim.formats.tables.columns import Columns
from groomsim.formats.tables.sites import with_sites
from groomsim.formats.tables.table import Row, no_rows
from groomsim.formats.topology import EQUIPMENT, Edge, Topology
from groomsim.model.errors import InputError, map_checked


def read_edge_list(columns: Columns, counts: list[int]) -> Dataset:
    table, rows = columns.table, list[Row]()
    for row in columns.rows():
        rows.append(row)
        check_limit(len(rows), "links")
    if not rows:
        raise no_rows(columns.after)
    used = _used_columns(columns)
    km_in_one = _km_in_one(columns, used["length"]) if "length" in used else 1.0
    cells = [split_unit(row.cells[column])[0] for row in rows for column in used.values()]
    numerals = Numerals.of(lambda: cells, table.delimiter, table.reading)
    edges = map_checked(lambda row: _edge(row, columns, used, numerals, km_in_one), rows)

    names = one_spelling(end for edge in edges for end in (edge.a, edge.b))
    edges = [edge._replace(a=names[edge.a], b=names[edge.b]) for edge in edges]
    if table.sites:
        is_gnpys = [folded(columns.headings[end]) for end in columns.ends] == ["node a", "node z"]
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
            assume(f'the column "{columns.headings[used[role]]}" gives each link\'s {role}')
    columns.report_unused(list(used.values()))
    return used


def _unnamed_length(columns: Columns) -> int | None:
    """The one column with a unit of length in its heading, or with no header, the one left."""
    free = [column for column, role in enumerate(columns.roles) if role is None]
    if columns.header:
        found = [c for c in columns.having(None) if headings.km_in(columns.title(c))]
        return found[0] if len(found) == 1 else None
    last_words = [row.cells[-1] for row in columns.start.titles[-1:]]
    headed_otherwise = any(headings.role(word) not in (None, "length") for word in last_words)
    if any(",+" in row.cells[0] for row in columns.sample):
        assume("these are Rocketfuel's weights or latencies, which are not lengths")
    elif len(free) == 1 and not headed_otherwise and not columns.table.reading.get("columns"):
        assume("the last column is the length")
        return free[0]
    elif free and not columns.table.reading.get("columns"):
        doubt(
            "only the two columns of nodes are used. For lengths, add a header with a column "
            f'"km", or set {columns.table.reading.key("columns")}.length to its number.'
        )
    return None


def _km_in_one(columns: Columns, column: int) -> float:
    title = columns.title(column)
    if km := headings.km_in(title):
        return km
    if re.search(r"[(\[\d]", title) and "length" not in (
        columns.table.reading.get("columns") or {}
    ):
        raise columns.unclear(
            f'the unit of "{title:.40}" is not km, m or miles. Convert it, or if it is km, say so',
            length=column,
        )
    return columns.table.km_above(columns.start.after) or 1.0


def _edge(
    row: Row, columns: Columns, used: Mapping[str, int], numerals: Numerals, km_in_one: float
) -> Edge:
    a, b, _ = columns.ends_of(row)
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
