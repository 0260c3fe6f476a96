"""The body of a table: where it starts, what stands above it, and its rows and numbers.

A file holds one table. Above it may stand titles and counts. Any other line with data must be one
of its rows, or the file is refused.
"""

import re
from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from groomsim.formats.cells.numerals import (
    KM_IN,
    MISSING,
    Numerals,
    declared_unit,
    is_number,
    is_value,
)
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume, doubt
from groomsim.formats.tables import headings
from groomsim.formats.tables.table import HEAD, Row, Table, is_hollow, is_summary
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError, some_of

_UNIT = re.compile(
    r"\bunits?\b[ \t]*[=:,;]?[ \t]*([^,;\n]+)|(?:[(\[]|\bin )(\w+ ?/ ?s\w*|\w?bps)\b", re.I
)
_UNIT_OF_LENGTH = re.compile(r"(?i)(?:[(\[]|\bin |\bunits?\W+)(km|mi|miles|metres|meters)\b")


class Body:
    """The rows of a table from `top`, which is its header or else its first row.

    Attributes:
        after: The last line above the data.
        headings: One for each column, and empty if there is no header. So is `units`.
    """

    def __init__(self, table: Table, top: Row, width: int | None = None) -> None:
        """Give `width` if `top` is not a header."""
        self.table, self.reading, self.top = table, table.reading, top
        self.has_header, self.width = width is None, width or len(top.cells)
        self.after = top.line if self.has_header else top.line - 1
        self.units = [""] * self.width
        self.headings = top.cells if self.has_header else self.units

    @property
    def sample(self) -> list[Row]:
        return [row for row in self.table.sample if row.line > self.after]

    @property
    def first(self) -> list[str]:
        """The cells of the first row of data."""
        return next((row.cells for row in self.sample), [])

    @property
    def preamble(self) -> str:
        """The comments, and the titles above the table."""
        titles = (row for row in self.table.head if row.line < self.top.line)
        return "\n".join(" ".join(row.cells) for row in [*self.table.comments, *titles])

    def title(self, column: int) -> str:
        """A column's heading, with the unit from the row below it."""
        heading, unit = self.headings[column], self.units[column]
        return f"{heading} ({unit})" if unit else heading

    def pass_titles(self) -> list[int]:
        """Refuse any data above the table. Returns the counts of nodes and links, if stated."""
        names = {cell for row in self.sample for cell in row.cells[:3]}
        counts: list[int] = []
        for row in (row for row in self.table.head if row.line < self.top.line):
            cells = [cell for cell in row.cells if cell]
            if len(counts + cells) <= 2 and all(re.fullmatch(r"\d{1,9}", cell) for cell in cells):
                counts += map(int, cells)
            elif _holds_data(cells, names, self.table.delimiter):
                raise out_of_place(row, f"is data above the table in line {self.top.line}")
            else:
                may_be_header = not self.has_header and len(cells) >= max(2, self.width - 1)
                say = doubt if may_be_header else assume
                say(f'line {row.line} is taken as a title, and left out: "{" ".join(cells):.60}"')
        return counts

    def pass_units(self, nodes: Collection[int] = ()) -> None:
        """Take the first row as units, if it has no digits, and no name in the columns `nodes`."""
        if not self.has_header or not (first := self.first) or re.search(r"\d", "".join(first)):
            return
        cells = ["" if cell.casefold() in MISSING else cell.strip("()[]") for cell in first]
        cells += [""] * (self.width - len(cells))
        has_node = any(cells[c].casefold() not in ("", "unit", "units", "name") for c in nodes)
        if not has_node and (any(cells) or first[0] in ("", "-")):
            self.units, self.after = cells, self.sample[0].line
            assume(f"line {self.after} holds the units of the columns")

    def rows(self, labels: Iterable[int] = (), is_grid: bool = False) -> Iterator[Row]:
        """Yield the rows at their full width, without any row of totals.

        Empty cells in the first of the columns `labels` are merged cells, and repeat those above.
        """
        width, merged, above = self.width, sorted(set(labels)), list[str]()
        # Between spaces, nothing shows which number of a short row is missing.
        least = width if is_grid and self.table.delimiter == " " else 0
        for row in self.table.rows():
            line, cells = row
            if line <= self.after:
                continue
            if is_summary(cells[0] or next(filter(None, cells))) or (
                width > 3 and is_summary(cells[-1]) and cells[0][:1].isdecimal()
            ):
                assume(f"line {line} sums up the others, and is left out")
                continue
            if not least <= len(cells) <= width:
                remedy = 'write "-" for none' if least else "a cell with a separator needs quotes"
                raise out_of_place(row, f"has {len(cells)} cells for {width} columns ({remedy})")
            cells += [""] * (width - len(cells))
            if merged and above and not cells[merged[0]] and cells[merged[-1]]:
                for column in merged:
                    if cells[column]:
                        break
                    cells[column] = above[column]
            above = cells
            yield row
        if not above:
            raise InputError(f"there are no rows below the header in line {self.after}")

    def numerals(self, columns: Sequence[int]) -> Numerals:
        def cells() -> Iterator[str]:
            return (row.cells[column] for row in self.rows() for column in columns)

        return Numerals.of(cells, self.table.delimiter, self.reading)

    def numbers(
        self, columns: Sequence[int], labels: Sequence[int] = ()
    ) -> tuple[Floats, float | None, list[Row]]:
        """Returns the numbers in `columns`, their own unit if any, and each row's `labels`."""
        names = [self.headings[column] or f"column {column + 1}" for column in columns]
        numerals, values, rows = self.numerals(columns), array("d"), list[Row]()
        for line, cells in self.rows(labels, is_grid=True):
            rows.append(Row(line, [cells[column] for column in labels]))
            check_limit(len(rows) * len(columns), "values")
            own = [cells[column] for column in columns]
            row = numerals.parse(own, lambda at: f"line {rows[-1].line}, {names[at]}")
            values.frombytes(row.tobytes())
        return np.frombuffer(values).reshape(len(rows), len(columns)), numerals.unit, rows

    def unit_of(self, column: int) -> str:
        """The bit rate in a column's heading, or else what the row of units has for it."""
        return headings.without_unit(self.headings[column])[1] or self.units[column]

    def unit_above(self) -> float | None:
        """The bit rate that the lines above the table give as its unit, if they do."""
        match = _UNIT.search(self.preamble)
        if not match or not (unit := declared_unit(match[1] or match[2])):
            return None
        assume(f'the unit is "{match[1] or match[2]}", as the lines above the table say')
        return unit

    def km_above(self) -> float | None:
        """The km in the unit of length that the header or the lines above it name, if they do."""
        if match := _UNIT_OF_LENGTH.search("\n".join([self.preamble, *self.headings])):
            assume(f'lengths are in "{match[1]}", as the lines above the table say')
        return KM_IN[match[1].casefold()] if match else None

    def report_unused(self, used: Collection[int], remedy: str = "") -> None:
        """Warn of unused columns of numbers, and note the others."""
        unused = {c: cell for c, cell in enumerate(self.headings) if cell and c not in used}
        listed = "these columns are not used: " + some_of(f'"{h:.40}"' for h in unused.values())
        values = [c for c, h in unused.items() if headings.role(h) != "label" and not is_summary(h)]
        if any(is_number(row.cell(column)) for column in values for row in self.sample):
            doubt(listed + remedy)
        elif unused:
            assume(listed)


def out_of_place(row: Row, cause: str) -> InputError:
    return InputError(
        f'line {row.line}, "{" ".join(row.cells).strip():.60}", {cause}. If there are several '
        "tables, give each a file or a sheet of its own. Start a remark with #."
    )


def _holds_data(cells: list[str], names: set[str], delimiter: str) -> bool:
    numbers = sum(map(is_number, cells))
    # Spaces also part the words of a title, such as "Demands in week 12".
    if numbers and len(cells) > 2 and (delimiter != " " or 3 * numbers >= len(cells)):
        return True
    if numbers and (headings.is_time(cells[0]) or ">" in cells[0]):
        return True
    is_link = len(cells) == 2 and delimiter != " " and not names.isdisjoint(cells)
    return is_link or all(cell in names or is_number(cell) for cell in cells)


def second_table(table: Table) -> Row | None:
    """The title or header of a second table: a row of words below rows of numbers."""
    seen_numbers = False
    for above, row in pairwise(table.rows()):
        if any(cell[:1].isdecimal() for cell in row.cells[1:]):
            seen_numbers = True
        elif seen_numbers:
            is_header = sum(map(headings.is_heading, row.cells)) > 1
            if is_header or len(row.cells) == 1 or row.line > above.line + 1:
                return row
    return None


def body_by_words(table: Table) -> Body | None:
    """Start at the first row that has headings for both a source and a target."""
    chosen = table.reading.get("columns") or {}
    for row in table.headers:
        roles = {cell: headings.role(cell) for cell in row.cells[:30]}
        sources, targets = (
            [cell for cell in row.cells if roles.get(cell) == end or cell == chosen.get(end)]
            for end in ("source", "target")
        )
        if not (sources and targets):
            continue
        # Such words may be the names of nodes: if they are single letters, if they recur in other
        # rows, or if they head a matrix. A heading for a length or a demand settles it.
        body, others = Body(table, row), [r for r in table.sample if r.cells != row.cells]
        are_letters = any(max(map(len, cells)) == 1 for cells in (sources, targets))
        heads_a_matrix = len(body.sample) == body.width and is_hollow(body.sample)
        are_nodes = are_letters or heads_a_matrix or _recurring(sources + targets, others)
        if not are_nodes or any(roles[cell] in ("length", "demand") for cell in row.cells[1:30]):
            return body
    return None


def body_by_shape(table: Table) -> Body:
    """Start at the first row that is like those below it, or at a full row of text above that."""
    if not (rows := [row for row in table.sample if len(row.cells) > 1]):
        raise InputError(
            f'its format is not known: line {table.head[0].line} is "{table.head[0].cell(0):.60}". '
            'A table needs a header such as "time,A>B,B>A" or "source,target,km".'
        )
    width = Counter(len(row.cells) for row in reversed(rows[:HEAD])).most_common(1)[0][0]
    if width == 2 and len(rows) > 1 and _starts_with_counts(table):
        rows = rows[1:]
    data = (row for at, row in enumerate(rows[:HEAD]) if _is_data(table, rows[at:], width))
    first = next(data, rows[0])
    if above := [row for row in table.head if row.line < first.line]:
        # Between spaces, more words than columns are a title.
        spare = len(above[-1].cells) - width
        is_full = spare == 0 or (spare > 0 and table.delimiter != " ")
        if is_full and not any(map(is_number, above[-1].cells)):
            return Body(table, above[-1])
    if width == 2:  # only some of the links may have a length
        width += any(len(row.cells) == 3 for row in rows if row.line >= first.line)
    return Body(table, first, width)


def numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    """The columns in which most of the cells that hold something hold a number."""
    balance = Counter[int]()
    for row in rows[:HEAD]:
        for column, cell in enumerate(row.cells[:width]):
            balance[column] += 1 if is_number(cell) else 0 if is_value(cell) else -1
    return [column for column, surplus in balance.items() if surplus > 0]


def _is_data(table: Table, rows: list[Row], width: int) -> bool:
    """Whether the first of `rows` has numbers where the others do, or shares names with them."""
    (line, cells), below = rows[0], rows[1:]
    numeric = numeric_columns(below or rows, min(width, 12))
    has_its_numbers = all(is_value(rows[0].cell(column)) for column in numeric)
    recurring = _recurring(cells[:3], below)
    if len(cells) < width:  # a count, a title, or a link that lacks its length
        return has_its_numbers and recurring == 2 and not cells[0].isdecimal()
    if len(cells) > width:  # a title, or a row with a remark
        return has_its_numbers and recurring > 0
    if numeric or recurring:
        return has_its_numbers or recurring > 0
    if below and any(map(headings.is_heading, cells)):
        return False
    is_wordy = width == 2 and all(re.fullmatch(r"\D\D+", cell) for cell in cells)
    others_recur = len(below) > 1 and _recurring(below[0].cells, below[1:])
    if is_wordy and others_recur and not table.reading.get("columns"):
        raise InputError(
            f"line {line} may be a header or a link, since its names come nowhere else. Set "
            f'{table.reading.key("columns")} to {{ source = "{cells[0]:.40}", target = '
            f'"{cells[1]:.40}" }} for a header, or to {{ source = 1, target = 2 }} for a link.'
        )
    return True


def _recurring(cells: Sequence[str], below: Sequence[Row]) -> int:
    """How many of the cells come again at the start of a row below, as the names of nodes do."""
    return len({cell for row in below for cell in row.cells[:3]} & set(cells) - {""})


def _starts_with_counts(table: Table) -> bool:
    """Whether the first row counts the nodes and links, as "14 21" above 21 links does."""
    if len(first := table.head[0].cells) != 2 or not first[1].isdecimal():
        return False
    links = [row.cells[:2] for row in table.rows()][1:]
    return first == [str(len({end for ends in links for end in ends})), str(len(links))]
