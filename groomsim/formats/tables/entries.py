"""The rows of a long table, as columns of numbers: each row's pair, time and value."""

import io
from array import array
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from groomsim.formats.cells.numerals import LARGEST, Numerals
from groomsim.formats.limits import check_limit
from groomsim.formats.tables import headings
from groomsim.formats.tables.columns import Columns
from groomsim.formats.tables.pairs import Ends
from groomsim.formats.tables.table import COMMENT, Row, is_summary
from groomsim.model.arrays import Ints

if TYPE_CHECKING:
    from pandas import DataFrame

_BATCH = 200  # rows: few enough that they seldom wake the garbage collector
_LONG, _CHUNK = 2**19, 2**22  # characters: a text worth importing pandas for, and a part of it


class _NotPlainError(ValueError):
    """The table has something that only the careful reader understands, or can explain."""


class Entries:
    """Pairs and times are numbered in the order in which they first appear.

    Attributes:
        ends: Of each pair.
        stamps: The number of each time, by its text.
        first_lines: Where each time first appears.
    """

    def __init__(self, columns: Columns, value: int, clocks: list[int]) -> None:
        self._columns, self._value, self._clocks = columns, value, clocks
        self._pairs: dict[tuple[str, str], int] = {}
        self.ends: list[Ends] = []
        self.stamps: dict[str, int] = {}
        self.first_lines: list[int] = []
        self.pair_of, self.stamp_of, self.values = array("i"), array("i"), array("d")

    @classmethod
    def of(cls, columns: Columns, value: int, clocks: list[int], numerals: Numerals) -> "Entries":
        """A long, plain text is left to pandas, which gives the same some ten times as fast."""
        table = columns.table
        if len(table.text) > _LONG and table.delimiter != " " and numerals == Numerals("."):
            try:
                return cls(columns, value, clocks)._read_plainly()
            except _NotPlainError:
                pass
        return cls(columns, value, clocks)._read_carefully(numerals)

    def _read_carefully(self, numerals: Numerals) -> "Entries":
        rows = self._columns.rows(self._clocks)
        while batch := list(islice(rows, _BATCH)):
            self.pair_of.extend(map(self._pair, batch))
            self.stamp_of.extend(map(self._stamp, batch))
            cells = [row.cells[self._value] for row in batch]
            values = numerals.parse(cells, lambda at: f"line {batch[at].line}")
            self.values.frombytes(values.tobytes())
            check_limit(len(self.ends) * len(self.stamps), "values")
        return self

    def _read_plainly(self) -> "Entries":
        line = self._columns.after + 1
        for frame in map(self._frame, _chunks(self._columns.table.text, self._columns.after)):
            for keys, number_of, numbers in (
                (self._columns.ends, self._pair, self.pair_of),
                (self._clocks, self._stamp, self.stamp_of),
            ):
                codes, firsts = _distinct(frame, list(keys))
                cells = frame.iloc[firsts].to_numpy().tolist()
                rows = map(Row, (line + firsts).tolist(), cells)
                numbers.frombytes(np.fromiter(map(number_of, rows), np.intc)[codes].tobytes())
            self.values.frombytes(frame[self._value].to_numpy().tobytes())
            check_limit(len(self.ends) * len(self.stamps), "values")
            line += len(frame)
        return self

    def _frame(self, chunk: str) -> "DataFrame":
        import pandas as pd

        width, delimiter = self._columns.start.width, self._columns.table.delimiter
        if '"' in chunk or chunk.count(delimiter) != (chunk.count("\n") + 1) * (width - 1):
            raise _NotPlainError
        rounds_loosely = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        try:
            frame = pd.read_csv(
                io.BytesIO(chunk.encode()),
                sep=delimiter,
                header=None,
                dtype=dict.fromkeys(range(width), object) | {self._value: "float64"},
                na_filter=False,
                skip_blank_lines=False,
                low_memory=False,
                **({"float_precision": "round_trip"} if rounds_loosely else {}),
            )
        except ValueError:
            raise _NotPlainError from None
        if frame.shape[1] != width or not frame[self._value].between(0, LARGEST).all():
            raise _NotPlainError
        for column in set(range(width)) - {self._value}:  # pandas' own would make 01 a number
            codes, texts = pd.factorize(frame[column].to_numpy())
            if not all(map(_is_plain, texts.tolist())):
                raise _NotPlainError
            frame[column] = pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object))
        return frame

    def _pair(self, row: Row) -> int:
        (source, target), pairs = self._columns.ends, self._pairs
        number = pairs.setdefault((row.cells[source], row.cells[target]), len(pairs))
        if number == len(self.ends):
            self.ends.append(self._columns.ends_of(row))
        return number

    def _stamp(self, row: Row) -> int:
        stamp = headings.time_of(row.cells, self._clocks) if self._clocks else ""
        number = self.stamps.setdefault(stamp, len(self.stamps))
        if number == len(self.first_lines):
            self.first_lines.append(row.line)
        return number


def _is_plain(cell: str) -> bool:
    return bool(cell) and cell == cell.strip() and not is_summary(cell) and not COMMENT.match(cell)


def _chunks(text: str, after: int) -> Iterator[str]:
    """Yield the lines below line `after`, many at a time."""
    start, end = 0, len(text)
    for _ in range(after):
        start = text.find("\n", start) + 1 or end
    while text[end - 1] == "\n" and end > start:
        end -= 1
    while start < end:
        stop = text.find("\n", start + _CHUNK, end)
        stop = end if stop < 0 else stop
        yield text[start:stop]
        start = stop + 1


def _distinct(frame: "DataFrame", columns: list[int]) -> tuple[Ints, Ints]:
    """Number the rows by their cells in some columns. Returns that, and each one's first row."""
    import pandas as pd

    keys = np.zeros(len(frame), np.int64)
    for column in columns:
        cells = frame[column].cat
        keys = keys * len(cells.categories) + cells.codes.to_numpy()
    codes = pd.factorize(keys)[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
