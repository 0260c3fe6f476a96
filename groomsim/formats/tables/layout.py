"""Telling what a table holds: by its headings, and failing those by its shape."""

import re

from groomsim.formats.cells.numerals import is_number
from groomsim.formats.dataset import Dataset
from groomsim.formats.reading import Kind
from groomsim.formats.tables import headings
from groomsim.formats.tables.columns import Columns
from groomsim.formats.tables.edge_list import read_edge_list
from groomsim.formats.tables.header import header_by_words, start_by_shape
from groomsim.formats.tables.long import read_demands, times_across
from groomsim.formats.tables.matrices import read_matrix
from groomsim.formats.tables.pairs import ARROW, split_pair
from groomsim.formats.tables.table import Table
from groomsim.formats.tables.wide import read_wide
from groomsim.model.errors import InputError, some_of


def read_table(table: Table) -> Dataset:
    if not table.head:
        raise InputError("it holds no data. The export or the download may have failed.")
    if not (start := header_by_words(table)):
        is_list = table.reading.get("columns") or _lists_pairs(table)
        if not is_list and (dataset := read_wide(table) or read_matrix(table)):
            return dataset
        if not (start := start_by_shape(table)):
            first = table.head[0]
            raise InputError(
                f'its format is not known: line {first.line} is "{" ".join(first.cells):.60}". A '
                'table needs a header such as "time,A>B,B>A" or "source,target,km".'
            )
    columns = Columns(table, start)
    start.report_titles()
    kind = table.reading.kind or _kind(columns)
    return read_edge_list(columns) if kind == "topology" else read_demands(columns)


def _lists_pairs(table: Table) -> bool:
    """Whether cells like "A>B" stand beside their numbers, and not above them."""
    return any(
        any(split_pair(cell, ARROW) for cell in row.cells[:3])
        and any(map(is_number, row.cells[1:]))
        for row in table.head[-2:]
    )


def _kind(columns: Columns) -> Kind:
    """Whether a list holds links or demands, for `inspect`, which has no scenario to say."""
    roles, unknown = set(columns.roles), columns.having(None)
    if roles & {"length", "wavelengths", "slots", "fibres"}:
        return "topology"
    if "demand" in roles or ("time" in roles and unknown) or times_across(columns):
        return "traffic"
    titles = [columns.title(column) for column in unknown]
    if not titles or not columns.header or "cost" in roles or any(map(headings.km_in, titles)):
        return "topology"
    rates = [title for title in titles if headings.without_unit(title)[1]]
    if any(not re.search("(?i)bandwidth|bw", title) for title in rates):  # a link has one too
        return "traffic"
    reading = columns.table.reading
    raise InputError(
        f"its numbers, headed {some_of(f'{title!r:.40}' for title in titles)}, may be of links or "
        f'of demands. Set {reading.key("kind")} to "topology" or "traffic".'
    )
