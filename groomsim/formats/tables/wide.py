"""A series with a row for each time, and a column headed `SOURCE>TARGET` for each pair."""

import re
from dataclasses import replace

import numpy as np

from groomsim.formats.cells.numerals import declared_unit
from groomsim.formats.cells.times import Times, read_times, shown_time
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.notes import assume
from groomsim.formats.tables import headings
from groomsim.formats.tables.one_table import pass_titles
from groomsim.formats.tables.pairs import ARROW, DASHES, Ends, series_of, split_pair
from groomsim.formats.tables.table import Row, Table, no_rows
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError


def read_wide(table: Table) -> Dataset | None:
    header, pairs = max(
        ((row, _pairs(row)) for row in table.headers),
        key=lambda found: (len(found[1]), len(found[0].cells)),
    )
    if not pairs:
        return None
    pass_titles(table, header.line)
    columns, width = list(pairs), len(header.cells)
    units = headings.units_row(table, header)
    after = (units or header).line
    clocks = [c for c in _time_columns(table, header, after) if c not in pairs]
    if not clocks and 0 not in pairs and not header.cells[0]:  # the index of a pandas frame
        clocks = [0]
    headings.report_unused(table, header, columns + clocks)
    table = table.with_merged_cells(after, clocks)
    matrices, unit, rows = table.numbers(after, width, {c: header.cells[c] for c in pairs}, clocks)
    if not rows:
        raise no_rows(header.line)
    stated = [
        headings.without_unit(header.cells[column])[1] or (units.cells[column] if units else "")
        for column in columns
    ]
    unit = unit or _to_one_unit(matrices, stated) or table.unit_above(header.line)
    series = series_of(list(pairs.values()), matrices, unit)
    if clocks:
        heading = f"{header.cells[clocks[0]]} {units.cells[clocks[0]] if units else ''}"
        stamps = [headings.time_of(row.cells, range(len(clocks))) for row in rows]
        places = [f"line {row.line}" for row in rows]
        times = read_times(stamps, heading, places.__getitem__, table.reading)
        series = in_time_order(series, times, places, table.reading.key("time_zone"))
    return Dataset("wide table", series=series)


def in_time_order(series: Series, times: Times, places: list[str], zone_key: str) -> Series:
    """Give a series its times and sort it. `places` say where each matrix is in the file."""
    repeated = np.ones(len(places), dtype=bool)
    if times.first[0] > times.first[-1]:  # newest first, so the later of two comes first
        repeated[len(places) - 1 - np.unique(times.first[::-1], return_index=True)[1]] = False
    else:
        repeated[np.unique(times.first, return_index=True)[1]] = False
    when = np.where(repeated, times.second, times.first)
    order = np.argsort(when, kind="stable")
    if (same := np.flatnonzero(np.diff(when[order]) == 0)).size:
        a, b = order[same[0]], order[same[0] + 1]
        raise InputError(
            f"{places[b]} has the time of {places[a]}, {shown_time(when[a], times.clock)}. "
            f'Remove one. If the clocks went back there, set {zone_key}, as in "Europe/Paris".'
        )
    if (np.diff(order) < 0).any():
        assume("the matrices are put in order of time")
        series = replace(series, values=series.values[order])
    return replace(
        series, times=when[order], clock=times.clock, end=times.end, is_in_utc=times.is_in_utc
    )


def _time_columns(table: Table, header: Row, after: int) -> list[int]:
    first = next((row.cells for row in table.head if row.line > after), [])
    named = [column for column, cell in enumerate(header.cells) if headings.role(cell) == "time"]
    return headings.time_columns(header.cells, named, first)


def _pairs(header: Row) -> dict[int, Ends]:
    """The pair that heads each column. Dashes count beside times, if they split most headings."""
    if found := _split(header, ARROW):
        return found
    if any(headings.role(cell) == "time" for cell in (header.cells[0], header.cells[-1])):
        for dash in DASHES:
            found = _split(header, dash)
            found = {c: pair for c, pair in found.items() if not headings.role(header.cells[c])}
            # "flow_1", "flow_2" and so on only number the columns.
            numbered = all(b.isdecimal() and not a.isdecimal() for a, b, _ in found.values())
            if 2 * len(found) >= len(header.cells) > 2 and not numbered:
                return found
    return {}


def _split(header: Row, separator: str) -> dict[int, Ends]:
    pattern = re.compile(separator)
    return {
        column: ends
        for column, cell in enumerate(header.cells)
        if pattern.search(cell) and (ends := split_pair(headings.without_unit(cell)[0], separator))
    }


def _to_one_unit(matrices: Floats, stated: list[str]) -> float | None:
    """Convert each column to the unit of the first, and return that."""
    rates = {text: declared_unit(text) for text in dict.fromkeys(stated)}
    if not any(rates.values()):
        return None
    if not all(rates.values()):
        raise InputError("only some of the columns have a bit rate as their unit. Give it to all.")
    factors = np.array([rates[text] for text in stated])
    matrices *= factors / factors[0]
    return float(factors[0])
