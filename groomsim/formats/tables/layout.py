"""Telling what a table holds: by its headings, and failing those by its shape."""

import re

from groomsim.formats.cells.numerals import is_number
from groomsim.formats.dataset import Dataset
from groomsim.formats.reading import Kind
from groomsim.formats.tables import headings
from groomsim.formats.tables.body import body_by_shape, body_by_words, out_of_place, second_table
from groomsim.formats.tables.columns import Columns
from groomsim.formats.tables.demands import read_demands, read_wide, times_across
from groomsim.formats.tables.links import read_links
from groomsim.formats.tables.matrices import read_matrix
from groomsim.formats.tables.table import Table
from groomsim.model.errors import InputError, some_of


def read_table(table: Table) -> Dataset:
    if not table.head:
        raise InputError("it holds no data. The export or the download may have failed.")
    try:
        body = body_by_words(table)
        is_list = body or table.reading.get("columns") or _lists_pairs(table)
        if not is_list and (dataset := read_wide(table) or read_matrix(table)):
            return dataset
        columns = Columns(body or body_by_shape(table))
        kind = table.reading.kind or _kind(columns)
        return read_links(columns) if kind == "topology" else read_demands(columns)
    except InputError as error:
        if "several tables" not in str(error) and (row := second_table(table)):
            error.args += out_of_place(row, "may start another table").args
        raise


def _lists_pairs(table: Table) -> bool:
    """Whether cells like "A>B" stand beside their numbers, and not above them."""
    return any(
        any(headings.split_pair(cell, headings.ARROW) for cell in row.cells[:3])
        and any(map(is_number, row.cells[1:]))
        for row in table.head[-2:]
    )


def _kind(columns: Columns) -> Kind:
    """Whether a list holds links or demands, for `inspect`, which has no scenario to say."""
    body, roles, unknown = columns.body, set(columns.roles), columns.having(None)
    if roles & {"length", "wavelengths", "slots", "fibres"}:
        return "topology"
    if "demand" in roles or ("time" in roles and unknown) or times_across(columns):
        return "traffic"
    titles = [body.title(column) for column in unknown]
    if not titles or not body.has_header or "cost" in roles or any(map(headings.km_in, titles)):
        return "topology"
    rates = [title for title in titles if headings.without_unit(title)[1]]
    if any(not re.search("(?i)bandwidth|bw", title) for title in rates):  # a link has one too
        return "traffic"
    raise InputError(
        f"its numbers, headed {some_of(f'{title!r:.40}' for title in titles)}, may be of links or "
        f'of demands. Set {body.reading.key("kind")} to "topology" or "traffic".'
    )
