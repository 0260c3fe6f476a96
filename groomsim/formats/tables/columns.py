"""Telling the columns of a list apart: by the user's choice, their headings, and their contents."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

from groomsim.formats.cells.names import folded, unclear_ends
from groomsim.formats.cells.numerals import is_number, is_value
from groomsim.formats.notes import assume
from groomsim.formats.tables import headings
from groomsim.formats.tables.header import Start, numeric_columns
from groomsim.formats.tables.one_table import out_of_place
from groomsim.formats.tables.pairs import ARROW, DASHES, Ends, split_pair
from groomsim.formats.tables.table import Row, Table
from groomsim.model.errors import InputError, some_of


class Columns:
    """The columns of a table with a row for each link or demand.

    Attributes:
        roles: What each column holds, where that is known. See `headings.role`.
        ends: The columns of the source and the target. They are the same for cells like "A>B".
    """

    def __init__(self, table: Table, start: Start) -> None:
        self.table, self.start, self.header = table, start, start.header
        self.headings = self.header.cells if self.header else [""] * start.width
        self.roles = [headings.role(cell) if self.header else None for cell in self.headings]
        self._apply_choices()
        self.sample = [row for row in table.sample if row.line > start.after]
        self.numeric = numeric_columns(self.sample, start.width)
        self.separator: str | None = None
        self.ends = self._find_ends()
        for column, role in zip(self.ends, ("source", "target"), strict=True):
            self.roles[column] = role
        units = self.header and headings.units_row(table, self.header, self.ends)
        self.units = units.cells if units else [""] * start.width
        self.after = units.line if units else start.after

    def having(self, role: str | None) -> list[int]:
        """The columns of a role. Of several, or of those with none, only the ones with numbers."""
        found = [column for column, own in enumerate(self.roles) if own == role]
        numeric = [column for column in found if column in self.numeric]
        return numeric if role is None or (numeric and role != "time") else found

    def title(self, column: int) -> str:
        """A column's heading, with the unit from the row below it."""
        heading, unit = self.headings[column], self.units[column]
        return f"{heading} ({unit})" if unit else heading

    def rows(self, clocks: Sequence[int] = ()) -> Iterator[Row]:
        merged = self.table.with_merged_cells(self.after, [*self.ends, *clocks])
        return merged.body(self.after, self.start.width)

    def ends_of(self, row: Row) -> Ends:
        a, b = row.cells[self.ends[0]], row.cells[self.ends[1]]
        if a and b and (ends := split_pair(a, self.separator) if self.separator else (a, b, False)):
            return ends
        raise InputError(f"line {row.line} needs two nodes. If it is a remark, start it with #.")

    def report_unused(self, used: Sequence[int]) -> None:
        if self.header and not self.table.reading.get("columns"):
            remedy = f". To use one, name it in {self.table.reading.key('columns')}."
            headings.report_unused(self.table, self.header, [*self.ends, *used], remedy)

    def unclear(self, problem: str, **example: int) -> InputError:
        """A refusal that shows the columns, and the `reading.columns` that would settle it."""
        first = self.sample[0].cells if self.sample else []
        shown = (
            f'{column + 1} "{heading or "".join(first[column : column + 1]):.30}"'
            for column, heading in enumerate(self.headings)
        )
        choice = ", ".join(f"{role} = {column + 1}" for role, column in example.items())
        return InputError(
            f"{problem}. The columns are {some_of(shown, 12)}. Name them by heading or number, "
            f"as in {self.table.reading.key('columns')} = {{ {choice} }}."
        )

    def _apply_choices(self) -> None:
        known = [folded(cell) for cell in self.headings]
        for role, choice in (self.table.reading.get("columns") or {}).items():
            self.roles = ["label" if own == role else own for own in self.roles]
            if folded(str(choice)) in known:
                self.roles[known.index(folded(str(choice)))] = role
            elif type(choice) is int and choice <= len(known):
                self.roles[choice - 1] = role
            elif choice is not False:
                self.sample = [row for row in self.table.head if row.line > self.start.after]
                raise self.unclear(f'there is no column "{choice}"', **{role: len(known) - 1})

    def _find_ends(self) -> tuple[int, int]:
        named = [
            # Of "d" and "destination", the word is the surer.
            max(columns, key=lambda column: len(self.headings[column]) > 1)
            for role in ("source", "target")
            if (columns := [column for column, own in enumerate(self.roles) if own == role])
        ]
        sources = [column for column, role in enumerate(self.roles) if role == "source"]
        between = self.headings[sources[0] + 1 : sources[-1] + 1] if sources else []
        if self.header and between and {"", self.headings[sources[0]]} & set(between):
            raise out_of_place(self.header, "heads two tables side by side")
        if len(named) == 2:
            return named[0], named[1]
        if (column := self._column_of_pairs()) is not None:
            return column, column
        if ends := self._ends_by_contents() if self.header else self._ends_by_position():
            assume(f"the nodes are in columns {ends[0] + 1} and {ends[1] + 1}")
            return ends
        problem = "its format is not known, since no two columns are clearly those of the nodes"
        if self.table.delimiter == " ":
            problem += ". A name that holds a space needs quotes"
        raise self.unclear(problem, source=0, target=1)

    def _cells(self, column: int) -> list[str]:
        return [cell for row in self.sample for cell in row.cells[column : column + 1] if cell]

    def _share_names(self, a: int, b: int) -> bool:
        """Whether names recur from one column to the other, as the ends of links do."""
        same = sum(row.cells[a : a + 1] == row.cells[b : b + 1] for row in self.sample)
        shared = set(self._cells(a)) & set(self._cells(b))
        return bool(shared) and 2 * same <= len(self.sample)

    def _column_of_pairs(self) -> int | None:
        text = [c for c in range(self.start.width) if c not in self.numeric and self._cells(c)]
        for column in (column for column in text if self.roles[column] != "time"):
            for separator in (ARROW, *DASHES * (len(text) == 1)):
                found = [split_pair(cell, separator) for cell in self._cells(column)]
                pairs = [pair for pair in found if pair]
                recur = {a for a, _, _ in pairs} & {b for _, b, _ in pairs}
                if 2 * len(pairs) > len(found) and (separator == ARROW or recur):
                    self.separator = separator
                    return column
        return None

    def _ends_by_contents(self) -> tuple[int, int] | None:
        """The only two columns that share names, or else the only two that are left."""
        free = [
            column
            for column, role in enumerate(self.roles)
            if role in (None, "source", "target") and not headings.is_time(self.headings[column])
        ]
        text = [column for column in free if column not in self.numeric]
        if len(text) == 1:  # names with their values
            return None
        candidates = list(combinations(text or free, 2))
        if len(candidates) > 1:
            candidates = [pair for pair in candidates if self._share_names(*pair)]
        if len(candidates) != 1:
            return None
        a, b = candidates[0]
        return (b, a) if self.roles[a] == "target" or self.roles[b] == "source" else (a, b)

    def _ends_by_position(self) -> tuple[int, int] | None:
        """The first two columns, after any that holds a time, a keyword or an id."""
        width, first = self.start.width, self._cells(0)
        if not first or width > 8:
            return None
        if headings.is_time(first[0]) and first[0][0].isdecimal():
            self.roles[0] = "time"
            return (1, 2) if width == 4 else None
        next_two = width > 2 and (1 in self.numeric) == (2 in self.numeric)
        keyword = len(set(first)) == 1 and re.fullmatch(r"(?i)link|edge|demand|.*:", first[0])
        shifted = next_two and (keyword or self._share_names(1, 2))
        if shifted and (keyword or not self._share_names(0, 1)):
            self.roles[0] = "label"
            return 1, 2
        counted = first in ([str(n + start) for n in range(len(first))] for start in (0, 1))
        if shifted and counted and width > 3:  # either ids, or the sources in their order
            return None
        if self.table.delimiter == " ":
            self._refuse_split_names()
        if width == 2:
            return None if self.numeric == [1] else (0, 1)
        then_numbers = any(map(is_number, self._cells(2)))
        later_numbers = max(self.numeric, default=0) > 2 and self._share_names(0, 1)
        return (0, 1) if then_numbers or later_numbers else None

    def _refuse_split_names(self) -> None:
        """Refuse "New York Boston 300", whose third word is of a name, but not "A B fibre 300"."""
        rows = self.sample
        wordy = [row for row in rows if len(row.cells) > 2 and not _is_measure(row.cells[2])]
        if not wordy:
            return
        ends = {tuple(row.cells[:2]) for row in rows}
        shorter = [r for r in self.start.titles if len(r.cells) == 3 and is_number(r.cells[2])]
        named_again = {row.cells[2] for row in wordy} & {end for pair in ends for end in pair}
        if shorter or len(wordy) < len(rows) or named_again or len(ends) == 1 < len(rows):
            raise unclear_ends(wordy[0].line, " ".join(wordy[0].cells))


def _is_measure(cell: str) -> bool:
    return is_value(cell) or cell[0].isdecimal()
