"""The rule that a file holds one table, and that every line with data is one of its rows."""

import re
from collections import Counter
from itertools import pairwise

from groomsim.formats.cells.numerals import is_number
from groomsim.formats.notes import assume
from groomsim.formats.tables import headings
from groomsim.formats.tables.table import Row, Table
from groomsim.model.errors import InputError

_MEASUREMENT = re.compile(r"-\d+|-?\d+[.,]\d*[1-9]\d*")
_NAMES_A_TABLE = re.compile(r"(?i)\b(demands?|traffic|matrix|nodes|sites|coordinates)\b")


def out_of_place(row: Row, cause: str) -> InputError:
    return InputError(
        f'line {row.line}, "{" ".join(row.cells).strip():.60}", {cause}. If there are several '
        "tables, give each a file or a sheet of its own. If this line is a remark, start it "
        "with #."
    )


def pass_titles(table: Table, first: int) -> list[int]:
    """Check that the lines above line `first` are titles, or counts of nodes and links.

    Returns the counts.
    """
    names = {cell for row in table.sample if row.line > first for cell in row.cells[:3]}
    counts: list[int] = []
    for row in (row for row in table.head if row.line < first):
        cells = [cell for cell in row.cells if cell]
        if len(counts + cells) <= 2 and all(re.fullmatch(r"\d{1,9}", cell) for cell in cells):
            counts += map(int, cells)
        elif _holds_data(cells, names, table.delimiter):
            raise out_of_place(row, f"holds data, but is above the table in line {first}")
        else:
            assume(f'line {row.line} is a title, and is left out: "{" ".join(cells):.60}"')
    return counts


def _holds_data(cells: list[str], names: set[str], delimiter: str) -> bool:
    numbers = sum(map(is_number, cells))
    # Spaces also part the words of a title, such as "Demands in week 12".
    if numbers and len(cells) > 2 and (delimiter != " " or 3 * numbers >= len(cells)):
        return True
    if numbers and (headings.is_time(cells[0]) or ">" in cells[0]):
        return True
    return all(cell in names or is_number(cell) for cell in cells)


def require_like_rows(table: Table, rows: list[Row], ends: tuple[int, int], headed: bool) -> None:
    """Refuse the rows of a list that would pass for links or demands, but are something else."""
    pairs = [(row.cells[ends[0]], row.cells[ends[1]]) for row in rows]
    uses = Counter(name for pair in set(pairs) for name in pair)
    titles = [row.line for row in table.comments if _NAMES_A_TABLE.search(" ".join(row.cells))]

    def shape(row: Row) -> list[bool]:
        return [*(is_number(row.cells[end]) for end in ends), any(map(is_number, row.cells))]

    earlier: set[tuple[str, str]] = set()
    start = 0  # of the rows since the last empty line or comment
    for index, (above, row) in enumerate(pairwise(rows), 1):
        (a, b), follows_gap = pairs[index], row.line > above.line + 1
        if uses[a] == uses[b] == 1 and (
            (follows_gap and not any(shape(row)))
            or all(len(end) > 1 and headings.role(end) for end in (a, b))
        ):
            raise out_of_place(row, "is a second header")
        if follows_gap:
            earlier.update(pairs[start:index])
            start = index
            if shape(row) != shape(above) or any(above.line < line < row.line for line in titles):
                raise out_of_place(row, "starts a part that is not like the rows above")
        if (a, b) in earlier and start > 1:
            raise out_of_place(row, "repeats a pair from above an empty line or a comment")
    if headed:
        return
    ends_in_numbers = any(is_number(row.cells[-1]) for row in rows)
    for row, pair in zip(rows, pairs, strict=True):
        if _MEASUREMENT.fullmatch(pair[0]) or _MEASUREMENT.fullmatch(pair[1]):
            raise out_of_place(row, "has a measurement where a node should be")
        # "A B" is a link that lacks its length. Elsewhere nothing shows which cell is missing.
        if ends_in_numbers and not row.cells[-1] and (len(row.cells) > 3 or is_number(pair[0])):
            raise out_of_place(row, 'has fewer cells than the others (write "-" for none)')


def second_table(table: Table) -> Row | None:
    """The title or header of a second table: a row of words below rows of numbers."""
    seen_numbers = False
    for above, row in pairwise(table.rows()):
        if any(cell[:1].isdecimal() for cell in row.cells[1:]):
            seen_numbers = True
        elif seen_numbers:
            is_header = sum(len(cell) > 1 and bool(headings.role(cell)) for cell in row.cells) > 1
            if is_header or len(row.cells) == 1 or row.line > above.line + 1:
                return row
    return None
