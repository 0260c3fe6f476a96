"""Demands with a row for each: source, target, value, and in a series the time."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from groomsim.formats.cells.names import one_spelling
from groomsim.formats.cells.times import read_times
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume, doubt
from groomsim.formats.tables.headings import time_of
from groomsim.formats.tables.table import Table
from groomsim.formats.topology import Pair
from groomsim.model.errors import InputError

_BATCH = 200  # few enough that they seldom wake the garbage collector


@dataclass(frozen=True)
class Columns:
    """Where a table with a row for each link or demand has what."""

    after: int
    """The last line above the rows."""
    width: int
    source: int
    target: int
    value: int | None
    clocks: Sequence[int] = ()
    unread_clocks: Sequence[str] = ()
    """The headings of further columns that seem to hold a part of the time."""

    def ends(self, line: int, cells: Sequence[str]) -> Pair:
        if not cells[self.source] or not cells[self.target]:
            raise InputError(f"line {line} needs two nodes. If it is a remark, start it with #.")
        return cells[self.source], cells[self.target]


def read_long(table: Table, columns: Columns, unit: float | None, time_heading: str) -> Dataset:
    assert columns.value is not None
    numerals = table.numerals(columns.after, columns.width, [columns.value])
    pairs: dict[Pair, int] = {}
    stamps: dict[str, int] = {}
    first_lines: list[int] = []
    pair_of, stamp_of, values = array("i"), array("i"), array("d")
    rows = table.body(columns.after, columns.width)
    while batch := list(islice(rows, _BATCH)):
        for line, cells in batch:
            pair_of.append(pairs.setdefault(columns.ends(line, cells), len(pairs)))
            stamp = time_of(cells, columns.clocks) if columns.clocks else ""
            stamp_of.append(stamps.setdefault(stamp, len(stamps)))
            if len(stamps) > len(first_lines):
                first_lines.append(line)
        cells = [row.cells[columns.value] for row in batch]
        values.frombytes(numerals.parse(cells, lambda at: f"line {batch[at].line}").tobytes())
        check_limit(len(pairs) * len(stamps), "values")
    if not values:
        raise InputError(f"there are no rows below the header in line {columns.after}")

    column, when = np.asarray(pair_of), np.zeros(len(values))
    if columns.clocks:
        times = read_times(
            list(stamps), time_heading, lambda at: f"line {first_lines[at]}", table.reading
        )
        stamp_at = np.asarray(stamp_of)
        when = times.first[stamp_at]
        if (times.second > times.first).any():
            once = np.unique(stamp_at * np.int64(len(pairs)) + column, return_index=True)[1]
            when = times.second[stamp_at]
            when[once] = times.first[stamp_at[once]]
    instants = np.unique(when)
    cell = np.searchsorted(instants, when) * len(pairs) + column
    size = len(instants) * len(pairs)
    if repeats := len(cell) - np.count_nonzero(np.bincount(cell)):
        if columns.unread_clocks:
            raise InputError(
                f'rows repeat a pair and a time, and the column "{columns.unread_clocks[0]:.40}" '
                "is not read as part of the time. Put the whole time in one column."
            )
        _report_repeats(int(repeats), len(instants), table.reading.key("time_zone"))
    matrices = np.asarray(np.bincount(cell, values, size), float).reshape(len(instants), -1)
    names = one_spelling(end for pair in pairs for end in pair)
    series = Series.of_columns([(names[a], names[b]) for a, b in pairs], matrices, unit)
    if not columns.clocks:
        return Dataset("list of demands", series=series)
    if len(cell) - repeats < size:
        assume("a pair with no row at some time has no demand then")
    return Dataset("long table", series=replace(series, times=instants, clock=times.clock))


def _report_repeats(repeats: int, instants: int, key: str) -> None:
    if instants == 1:
        assume(f"demands that repeat a pair add up ({repeats} of them)")
    else:
        doubt(
            f"rows that repeat a pair and a time add up ({repeats} of them). "
            f'If the clocks went back there, set {key}, as in "Europe/Paris".'
        )
