"""Links with a row for each: two nodes, and perhaps a length."""

import math
import re

from groomsim.formats.cells.names import numbers_in_order, one_spelling
from groomsim.formats.dataset import Dataset
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import doubt
from groomsim.formats.tables.long import Columns
from groomsim.formats.tables.table import Table
from groomsim.formats.topology import Topology
from groomsim.model.errors import InputError


def read_edge_list(
    table: Table, columns: Columns, km_in_one: float = 1.0, counts: tuple[int, ...] = ()
) -> Dataset:
    """`counts` are of the nodes and then the links, if the file states them above its rows."""
    rows = []
    for row in table.body(columns.after, columns.width):
        rows.append(row)
        check_limit(len(rows), "links")
    if not rows:
        raise InputError(f"there are no rows below the header in line {columns.after}")
    ends = [columns.ends(*row) for row in rows]
    lengths = [math.nan] * len(rows)
    if columns.value is not None:
        numerals = table.numerals(columns.after, columns.width, [columns.value])
        cells = [row.cells[columns.value] for row in rows]
        if km_in_one == 1:
            cells = [re.sub(r"(?i)(?<=\d)\s*km$", "", cell) for cell in cells]
        lengths = numerals.parse(cells, lambda at: f"line {rows[at].line}: the length").tolist()
    names = one_spelling(end for pair in ends for end in pair)
    edges = [
        (names[a], names[b], None if math.isnan(length) else length * km_in_one)
        for (a, b), length in zip(ends, lengths, strict=True)
    ]
    nodes = dict.fromkeys(numbers_in_order(names.values()))
    topology = Topology.of({**nodes}, edges, geographic=False)
    if counts[1:] and counts[1] not in (len(edges), len(topology.links)):
        doubt(f"it says that it has {counts[1]} links, but lists {len(edges)}. Is it cut short?")
    if counts[:1] and counts[0] != len(nodes) and counts != (len(edges),):
        doubt(f"it says that it has {counts[0]} nodes, but its links join {len(nodes)}")
    return Dataset("edge list", topology)
