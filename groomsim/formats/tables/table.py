"""The one table reader: cells, whatever separates them, and whatever stands around them."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from groomsim.formats.cells.numerals import KM_IN, Numerals, declared_unit, is_number, is_value
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume
from groomsim.formats.reading import Reading
from groomsim.formats.text import lines_of
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError

_SUMMARIES = {"total", "totals", "total:", "grand total", "sum", "mean", "average"}
# A spreadsheet's errors also start with "#".
COMMENT = re.compile(r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]|#{3,}[,;\t]))")
_HEAD = 60
_SAMPLE = 300
_SPACED = re.compile(r'"([^"]*)"|(\S*\d[-/.]\d+ \d\d?:\S+|(?i:date time)|[^ \t]+)')
_UNIT = re.compile(
    r"\bunits?\b[ \t]*[=:,;]?[ \t]*([^,;\n]+)|(?:[(\[]|\bin )(\w+ ?/ ?s\w*|\w?bps)\b", re.I
)
_UNIT_OF_LENGTH = re.compile(r"(?i)(?:[(\[]|\bin |\bunits?\W+)(km|mi|miles|metres|meters)\b")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without spaces around them, and without the empty ones at the end."""


@dataclass(frozen=True, eq=False)
class Table:
    rows: Callable[[], Iterator[Row]]
    """Gives the rows that hold something, read afresh so that they need not all be kept."""
    reading: Reading
    delimiter: str = ""
    comments: Sequence[Row] = ()
    sites: Sequence[Row] = ()
    """A list of nodes that came with the table, with its header first."""
    text: str = ""
    """All of it, if it is a text."""

    @cached_property
    def sample(self) -> list[Row]:
        """Enough rows to see which names recur."""
        is_wide = len(self.head[-1].cells) > _HEAD
        return self.head if is_wide else list(islice(self.rows(), _SAMPLE))

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, among which any header is."""
        return list(islice(self.rows(), _HEAD))

    @property
    def headers(self) -> list[Row]:
        """The rows that may be a header. NumPy writes one as the last comment above the data."""
        above = [row for row in self.comments if row.line < self.head[0].line]
        return self.head + [r for r in above[-1:] if len(r.cells) == len(self.head[0].cells)]

    def preamble(self, line: int) -> str:
        """The comments, and the titles above `line`."""
        above = [*self.comments, *(row for row in self.head if row.line < line)]
        return "\n".join(" ".join(row.cells) for row in above)

    def km_above(self, line: int) -> float | None:
        """The km in one of the unit of length that the lines up to `line` name, if they do."""
        if match := _UNIT_OF_LENGTH.search(self.preamble(line + 1)):
            assume(f'lengths are in "{match[1]}", as the lines above the table say')
        return KM_IN[match[1].casefold()] if match else None

    def unit_above(self, line: int) -> float | None:
        """The bit rate that the lines above `line` give as the unit, if they do."""
        match = _UNIT.search(self.preamble(line))
        if not match or not (unit := declared_unit(match[1] or match[2])):
            return None
        assume(f'the unit is "{match[1] or match[2]}", as the lines above the table say')
        return unit

    def with_merged_cells(self, after: int, labels: Iterable[int]) -> "Table":
        """Fill merged cells: empty `labels` at the start of a row repeat those above them."""
        if len(columns := sorted(set(labels))) < 2:
            return self

        def rows() -> Iterator[Row]:
            above: list[str] = []
            for row in self.rows():
                if row.line > after and len(cells := row.cells) > columns[-1]:
                    if above and not cells[columns[0]] and cells[columns[-1]]:
                        for column in takewhile(lambda column: not cells[column], columns):
                            cells[column] = above[column]
                    above = cells
                yield row

        return replace(self, rows=rows)

    def body(
        self, after: int, width: int, quiet: bool = False, is_grid: bool = False
    ) -> Iterator[Row]:
        """The rows below line `after`, each of `width` cells, without any row of totals."""
        for row in self.rows():
            line, cells = row
            if line <= after:
                continue
            if is_summary(cells[0] or next(filter(None, cells))) or (
                width > 3 and is_summary(cells[-1]) and cells[0][:1].isdecimal()
            ):
                if not quiet:
                    assume(f"line {line} sums up the others, and is left out")
            elif len(cells) > width:
                raise InputError(
                    f"line {line} has {len(cells)} cells, where the table has {width} columns. "
                    "Put quotes around any cell that holds the separator. If there are several "
                    "tables, give each a file of its own."
                )
            elif len(cells) < width and is_grid and self.delimiter == " ":
                raise InputError(
                    f"line {line} has {len(cells)} cells, where the table has {width} columns. "
                    'Write "-" for each missing one.'
                )
            else:
                cells += [""] * (width - len(cells))
                yield row

    def numerals(self, after: int, width: int, columns: Sequence[int]) -> Numerals:
        def cells() -> Iterator[str]:
            return (row.cells[c] for row in self.body(after, width, quiet=True) for c in columns)

        return Numerals.of(cells, self.delimiter, self.reading)

    def numbers(
        self, after: int, width: int, columns: Mapping[int, str], beside: Sequence[int] = ()
    ) -> tuple[Floats, float | None, list[Row]]:
        """Read the numbers in `columns`, which maps each to its name.

        Returns the numbers, their unit if the cells give one, and the cells in `beside`.
        """
        places, names = list(columns), list(columns.values())
        numerals = self.numerals(after, width, places)
        values, rest = array("d"), list[Row]()
        for line, cells in self.body(after, width, is_grid=True):
            rest.append(Row(line, [cells[column] for column in beside]))
            check_limit(len(rest) * len(places), "values")
            row = numerals.parse(
                [cells[column] for column in places],
                lambda index: f"line {rest[-1].line}, {names[index]}",
            )
            values.frombytes(row.tobytes())
        return np.frombuffer(values).reshape(len(rest), len(places)), numerals.unit, rest


def no_rows(header: int) -> InputError:
    return InputError(f"there are no rows below the header in line {header}")


def is_hollow(rows: Sequence[Row]) -> bool:
    """Whether the rows are numbers with none but zeros on their diagonal, as a matrix has."""
    diagonal = "".join(cell for at, row in enumerate(rows) for cell in row.cells[at : at + 1])
    return not re.search("[1-9]", diagonal) and all(is_value(row.cells[0]) for row in rows)


def is_summary(cell: str) -> bool:
    return cell.lower() in _SUMMARIES


def row_of(line: int, cells: Iterable[str]) -> Row:
    stripped = list(map(str.strip, cells))
    while stripped and not stripped[-1]:
        stripped.pop()
    return Row(line, stripped)


def text_table(text: str, reading: Reading) -> Table:
    told = re.match(r'\s*"?sep=([^\w\n"])"?\n', text, re.I)
    if told:
        text = "\n" * told[0].count("\n") + text[told.end() :]
    first = list(islice(lines_of(text), 4 * _HEAD))
    sample = [line for line in first if line.strip() and not COMMENT.match(line)]
    delimiter = told[1] if told else _delimiter(sample)

    def rows() -> Iterator[Row]:
        return _split(("" if COMMENT.match(line) else line for line in lines_of(text)), delimiter)

    comments = [
        Row(number, row.cells)
        for number, line in enumerate(first, 1)
        if COMMENT.match(line)
        for row in _split([line.lstrip(" \t#%/")], delimiter)
    ]
    return Table(rows, reading, delimiter, comments, text=text)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            if cells := _words(line.partition(" #")[0]):
                yield Row(number, cells)
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if (row := row_of(reader.line_num, cells)).cells:
                yield row
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. A quote may be left open.") from None


def _words(line: str) -> list[str]:
    if ">" in line:
        line = re.sub(r" +(<?[-=]*>) +", r"\1", line)
    if '"' not in line and ":" not in line and "ime" not in line:
        return line.split()
    return row_of(0, (quoted or bare for quoted, bare in _SPACED.findall(line))).cells


def _delimiter(sample: list[str]) -> str:
    """Find what separates the cells. Commas come last, since numbers and names hold them too."""
    bare = [re.sub(r'"[^"]*"| # .*', "x", line).strip() for line in sample]
    holding = {mark: [line for line in bare if mark in line] for mark in "\t;|,"}
    most = max(map(len, holding.values()))
    mark = next(mark for mark, lines in holding.items() if len(lines) >= 0.6 * most)
    if not most or (3 * most < len(bare) and mark not in bare[-1]):
        return " "
    if mark == "," and (all(map(_commas_are_in_numbers, holding[","])) or _spaced_links(bare)):
        return " "
    if mark == "\t" and _agreeing(bare, None) > _agreeing(bare, "\t"):
        numeric = sum(not re.search(r"[^-+\d\s.,eE]|\t\t", line) for line in bare)
        return " " if len(bare) in (numeric, _agreeing(bare, None)) else mark  # mixed by hand
    return mark


def _commas_are_in_numbers(line: str) -> bool:
    """Whether a line is like "A B 12,5"."""
    words = line.split()
    return len(words) > 1 + (not line[0].isdecimal()) and all(
        re.fullmatch(r"[\d.]+(,\d+|(,\d{3})+(\.\d+)?)", word) for word in words if "," in word
    )


def _spaced_links(lines: list[str]) -> bool:
    """Whether lines are like "Paris,FR Lyon,FR 400": two names that recur, and a number."""
    rows = [line.split() for line in lines]
    if not all(len(row) == 3 and is_number(row[2]) and row[0][-1] != "," for row in rows):
        return False
    return not {row[0] for row in rows}.isdisjoint(row[1] for row in rows)


def _agreeing(lines: list[str], mark: str | None) -> int:
    """How many lines have the commonest number of cells."""
    return max(Counter(len(line.split(mark)) for line in lines).values())
