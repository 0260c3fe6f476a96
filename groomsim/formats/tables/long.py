"""Demands with a row for each: its nodes, its value or one for each time, and perhaps its time."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from groomsim.formats.cells.numerals import declared_unit
from groomsim.formats.cells.times import read_times
from groomsim.formats.dataset import Dataset
from groomsim.formats.notes import assume, doubt
from groomsim.formats.tables import headings
from groomsim.formats.tables.columns import Columns
from groomsim.formats.tables.entries import Entries
from groomsim.formats.tables.pairs import series_of
from groomsim.formats.tables.table import no_rows
from groomsim.formats.tables.wide import in_time_order
from groomsim.model.arrays import Ints
from groomsim.model.errors import InputError


def read_demands(columns: Columns) -> Dataset:
    if across := times_across(columns):
        return _read_across(columns, across)
    first = next((row.cells for row in columns.sample if row.line > columns.after), [])
    but_nodes = ["" if column in columns.ends else cell for column, cell in enumerate(first)]
    clocks = headings.time_columns(columns.headings, columns.having("time"), but_nodes)
    value = _demand_column(columns, clocks)
    return _read_long(columns, value, clocks, _unit(columns, [value], clocks))


def times_across(columns: Columns) -> list[int]:
    """The columns that are headed by times, or by the numbers of steps."""
    if "demand" in (columns.table.reading.get("columns") or {}):
        return []
    titles = {c: _without_unit(columns, c) for c, role in enumerate(columns.roles) if role is None}
    times = [column for column, title in titles.items() if headings.is_time(title)]
    # Years are alternatives to choose from, not steps.
    steps = [column for column, title in titles.items() if title.isdecimal() and len(title) < 4]
    rising = all(int(titles[a]) < int(titles[b]) for a, b in pairwise(steps))
    return times if len(times) > 1 else steps if len(steps) > 1 and rising else []


def _without_unit(columns: Columns, column: int) -> str:
    return headings.without_unit(columns.headings[column])[0]


def _demand_column(columns: Columns, clocks: list[int]) -> int:
    """The one that is headed as a demand, or else the only column of numbers that is left."""
    named = columns.having("demand")
    unknown = [column for column in columns.having(None) if column not in clocks]
    rates = [column for column in unknown if headings.without_unit(columns.title(column))[1]]
    of_links = [
        column
        for role in ("wavelengths", "slots", "other property of a link")
        for column in columns.having(role)
    ]
    if not columns.header and columns.start.width == max(columns.ends) + 2:
        unknown = [columns.start.width - 1]
    if len(found := named or rates or unknown or of_links) != 1:
        problem = (
            "several columns may be the demand" if found else "no column is clearly the demand"
        )
        raise columns.unclear(problem, demand=(found or [columns.start.width - 1])[0])
    if not named:
        assume(f'the column "{columns.headings[found[0]] or found[0] + 1}" is the demand')
    return found[0]


def _unit(columns: Columns, values: list[int], clocks: list[int]) -> float | None:
    """The unit in the headings of `values`, in a column of its own, or above the table."""
    table = columns.table
    stated = {headings.without_unit(columns.headings[c])[1] or columns.units[c] for c in values}
    own = [
        column
        for column, heading in enumerate(columns.headings)
        if heading.lower() in ("unit", "units") and column not in values
    ]
    columns.report_unused([*values, *clocks, *own])
    if own:
        rows = table.body(columns.after, columns.start.width, quiet=True)
        stated = {row.cells[own[0]] for row in rows} or {""}
    if len(stated) > 1:
        raise InputError("its demands have different units. Convert them all to one.")
    header = columns.header.line if columns.header else columns.after + 1
    return declared_unit(stated.pop()) or table.unit_above(header)


def _read_across(columns: Columns, across: list[int]) -> Dataset:
    unit, reading = _unit(columns, across, []), columns.table.reading
    if unread := columns.having("time"):
        raise _partly_timed(columns, unread[0])
    table = columns.table.with_merged_cells(columns.after, columns.ends)
    names, width = {column: columns.headings[column] for column in across}, columns.start.width
    values, own_unit, rows = table.numbers(
        columns.after, width, names, range(max(columns.ends) + 1)
    )
    if not rows:
        raise no_rows(columns.after)
    series = series_of([*map(columns.ends_of, rows)], values.T.copy(), own_unit or unit)
    places = [f"column {column + 1}" for column in across]
    stamps = [_without_unit(columns, column) for column in across]
    times = read_times(stamps, "", places.__getitem__, reading)
    series = in_time_order(series, times, places, reading.key("time_zone"))
    return Dataset("table with times across", series=series)


def _read_long(columns: Columns, value: int, clocks: list[int], unit: float | None) -> Dataset:
    table = columns.table
    numerals = table.numerals(columns.after, columns.start.width, [value])
    entries = Entries.of(columns, value, clocks, numerals)
    if not entries.values:
        raise no_rows(columns.after)

    ends, column, stamp_at = entries.ends, np.asarray(entries.pair_of), np.asarray(entries.stamp_of)
    starts = np.zeros(1)
    if clocks:
        lines, heading = entries.first_lines, columns.title(clocks[0])
        times = read_times(
            [*entries.stamps], heading, lambda at: f"line {lines[at]}", table.reading
        )
        starts = times.first
        if (times.second > times.first).any():  # a pair's later row has the time's second meaning
            once = np.unique(stamp_at * np.int64(len(ends)) + column, return_index=True)[1]
            stamp_at, starts = stamp_at + len(starts), np.append(starts, times.second)
            stamp_at[once] -= len(times.first)
    instants = np.unique(starts[np.bincount(stamp_at, minlength=len(starts)) > 0])
    cell = (np.searchsorted(instants, starts) * len(ends))[stamp_at]
    cell += column
    size, filled = len(instants) * len(ends), np.count_nonzero(np.bincount(cell))
    if filled < len(cell):
        _report_repeats(columns, clocks, cell, len(ends))
    matrices = np.asarray(np.bincount(cell, entries.values, size), float).reshape(len(instants), -1)
    series = series_of(ends, matrices, numerals.unit or unit)
    if not clocks:
        return Dataset("list of demands", series=series)
    if filled < size:
        assume("a pair with no row at some time has no demand then")
    timed = replace(
        series, times=instants, clock=times.clock, end=times.end, is_in_utc=times.is_in_utc
    )
    return Dataset("long table", series=timed)


def _report_repeats(columns: Columns, clocks: list[int], cell: Ints, pairs: int) -> None:
    """Let rows of one pair and time add up, unless a part of their time is unread or missing."""
    if unread := [column for column in columns.having("time") if column not in clocks]:
        raise _partly_timed(columns, unread[0])
    repeats = np.ones(len(cell), dtype=bool)
    repeats[np.unique(cell, return_index=True)[1]] = False
    rows = columns.table.body(columns.after, columns.start.width, quiet=True)
    for row, repeated in zip(rows, repeats, strict=True) if clocks else ():
        if repeated and not all(row.cells[column] for column in clocks):
            raise InputError(f"line {row.line}: the time is missing. Add it.")
    if cell.max() < pairs:
        assume(f"demands that repeat a pair add up ({repeats.sum()} of them)")
        return
    rows_at, repeats_at = (np.bincount(cell // pairs, weights) for weights in (None, repeats))
    if (twice := 2 * repeats_at >= rows_at).any() and not repeats_at.all():
        raise InputError(
            f"{twice.sum()} of its times come twice, which would double their demand. If the "
            f"clocks went back there, set {columns.table.reading.key('time_zone')}, as in "
            '"Europe/Paris". If not, remove the repeated rows.'
        )
    doubt(f"rows that repeat a pair and a time add up ({repeats.sum()} of them)")


def _partly_timed(columns: Columns, unread: int) -> InputError:
    return InputError(
        f'the column "{columns.headings[unread]:.40}" is not read as part of the time, so '
        "different times would add up. Put the whole time in one column."
    )
