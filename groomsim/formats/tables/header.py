"""Finding the header of a list of links or demands, and the row at which its data starts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from groomsim.formats.cells.numerals import is_number, is_value
from groomsim.formats.notes import doubt
from groomsim.formats.tables import headings
from groomsim.formats.tables.table import Row, Table, is_hollow
from groomsim.model.errors import InputError

_FIRST = 60
"""The rows that are enough to tell what a column holds."""


@dataclass(frozen=True)
class Start:
    """Where a table's data starts, and what stands above it."""

    after: int
    """The last line above the data."""
    width: int
    header: Row | None
    titles: Sequence[Row] = ()

    def report_titles(self) -> None:
        for row in self.titles:
            if not self.header and len(row.cells) >= max(2, self.width - 1):
                doubt(f'line {row.line} is taken as a title: "{" ".join(row.cells):.60}"')


def header_by_words(table: Table) -> Start | None:
    """The first row that has headings for both a source and a target."""
    chosen = table.reading.get("columns") or {}
    for row in table.headers:
        roles = [headings.role(cell) for cell in row.cells[:30]]
        ends = [
            [cell for cell, role in zip(row.cells, roles, strict=False) if role == end]
            + [cell for cell in row.cells if cell == chosen.get(end)]
            for end in ("source", "target")
        ]
        if not all(ends):
            continue
        # "A,B" is a link, and so is "Site A,Site B" if those come again. Both may head a matrix.
        others = [r for r in table.sample if r.cells != row.cells]
        are_nodes = any(max(map(len, cells)) == 1 for cells in ends) or _recurring(
            ends[0] + ends[1], others
        )
        below = [other for other in table.sample if other.line > row.line]
        heads_a_matrix = len(below) == len(row.cells) and is_hollow(below)
        if {"length", "demand"} & set(roles[1:]) or not (are_nodes or heads_a_matrix):
            return Start(row.line, len(row.cells), row)
    return None


def start_by_shape(table: Table) -> Start | None:
    """Find the first row that is like those below it. A full row of text above it is a header."""
    if not (widths := [len(row.cells) for row in reversed(table.head) if len(row.cells) > 1]):
        return None
    width = Counter(widths).most_common(1)[0][0]
    rows = [row for row in table.sample if len(row.cells) > 1]
    if width == 2 and len(rows) > 1 and _starts_with_counts(table):
        rows = rows[1:]
    start = next((at for at in range(len(rows[:_FIRST])) if _is_data(table, rows, at, width)), 0)
    above = [row for row in table.head if row.line < rows[start].line]
    if above and _is_header(above[-1], width, table):
        return Start(above[-1].line, len(above[-1].cells), above[-1], above[:-1])
    counts = [row for row in above if re.fullmatch(r"\d{1,9}(,\d{1,9})?", ",".join(row.cells))]
    if width == 2:  # only some of the links may have a length
        width += any(len(row.cells) == 3 for row in rows[start:])
    titles = [row for row in above if row not in counts]
    return Start(rows[start].line - 1, width, None, titles)


def numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    """The columns in which most of the cells that hold something hold a number."""
    balance = Counter[int]()
    for row in rows[:_FIRST]:
        for column, cell in enumerate(row.cells[:width]):
            balance[column] += 1 if is_number(cell) else 0 if is_value(cell) else -1
    return [column for column, surplus in balance.items() if surplus > 0]


def _is_data(table: Table, rows: list[Row], at: int, width: int) -> bool:
    cells, below = rows[at].cells, rows[at + 1 :]
    numeric = numeric_columns(below or rows[at:], min(width, 12))
    has_its_numbers = all(is_value(cells[column]) for column in numeric if column < len(cells))
    recurring = _recurring(cells[:3], below)
    if len(cells) < width:  # a count, a title, or a link that lacks its length
        return has_its_numbers and recurring == 2 and not cells[0].isdecimal()
    if len(cells) > width:  # a title, or a row with a remark
        return has_its_numbers and recurring > 0
    if numeric or recurring:
        return has_its_numbers or recurring > 0
    return _is_link(table, rows[at], below)


def _is_link(table: Table, row: Row, below: list[Row]) -> bool:
    """Judge a row of names that come nowhere else, in a table without numbers."""
    if below and any(len(cell) > 1 and headings.role(cell) for cell in row.cells):
        return False
    wordy = all(len(cell) > 1 and not re.search(r"\d", cell) for cell in row.cells)
    others_recur = len(below) > 1 and _recurring(below[0].cells, below[1:])
    if wordy and others_recur and len(row.cells) == 2 and not table.reading.get("columns"):
        a, b = row.cells
        raise InputError(
            f'line {row.line}, "{a:.40}" and "{b:.40}", may be a header or a link, since those '
            f"names come nowhere else. Set {table.reading.key('columns')} to "
            f'{{ source = "{a:.40}", target = "{b:.40}" }} for a header, or to '
            "{ source = 1, target = 2 } for a link."
        )
    return True


def _is_header(row: Row, width: int, table: Table) -> bool:
    # Between spaces, more words than columns are a title.
    full = len(row.cells) == width or (len(row.cells) > width and table.delimiter != " ")
    return full and not any(map(is_number, row.cells))


def _recurring(cells: Sequence[str], below: Sequence[Row]) -> int:
    """How many of the cells come again at the start of a row below, as the names of nodes do."""
    return len({cell for row in below for cell in row.cells[:3]} & set(cells) - {""})


def _starts_with_counts(table: Table) -> bool:
    """Whether the first row counts the nodes and links, as "14 21" above 21 links does."""
    if len(first := table.head[0].cells) != 2 or not first[1].isdecimal():
        return False
    links = [row.cells[:2] for row in table.rows()][1:]
    return first == [str(len({end for ends in links for end in ends})), str(len(links))]
