"""Telling what a table holds: by its headings, and failing those by its shape."""

import re

from groomsim.formats.cells.numerals import is_number
from groomsim.formats.dataset import Dataset
from groomsim.formats.notes import collecting_assumptions
from groomsim.formats.reading import Kind
from groomsim.formats.tables import headings
from groomsim.formats.tables.columns import Columns
from groomsim.formats.tables.edge_list import read_edge_list
from groomsim.formats.tables.header import header_by_words, start_by_shape
from groomsim.formats.tables.long import read_demands, times_across
from groomsim.formats.tables.matrices import read_matrix
from groomsim.formats.tables.one_table import (
    out_of_place,
    pass_titles,
    require_like_rows,
    second_table,
)
from groomsim.formats.tables.pairs import ARROW, split_pair
from groomsim.formats.tables.table import Table
from groomsim.formats.tables.wide import read_wide
from groomsim.model.errors import InputError, some_of


def read_table(table: Table) -> Dataset:
    if not table.head:
        raise InputError("it holds no data. The export or the download may have failed.")
    try:
        return _read(table)
    except InputError as error:
        if "several tables" not in str(error) and (row := second_table(table)):
            error.args += out_of_place(row, "may start another table").args
        raise


def _read(table: Table) -> Dataset:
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
    counts = pass_titles(table, start.header.line if start.header else start.after + 1)
    start.report_titles()
    kind = table.reading.kind or _kind(columns)
    cells = next((row.cells for row in columns.sample if row.line > columns.after), [])
    is_timed = columns.having("time") or any(map(headings.is_time, cells))
    if kind == "topology" or not is_timed:  # another table has no times, and so is refused anyway
        with collecting_assumptions():  # the reader notes them
            require_like_rows(table, list(columns.rows()), columns.ends, bool(start.header))
    return read_edge_list(columns, counts) if kind == "topology" else read_demands(columns)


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
