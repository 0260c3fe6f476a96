"""A series with a row for each time, and a column headed `SOURCE>TARGET` for each pair."""

import re

import numpy as np

from groomsim.formats.cells.names import one_spelling
from groomsim.formats.cells.numerals import declared_unit
from groomsim.formats.cells.times import read_times
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.tables import headings
from groomsim.formats.tables.table import Row, Table
from groomsim.formats.topology import Pair
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError

_ARROW = r"[-=]*>|\u2192"
# These are also found within names, so they count only if they split nearly all the headings.
_DASHES = (r"(?i)[ _]to[ _]", " - ", "--", "[-\u2013]", "_", ":", r"\|")


def read_wide(table: Table) -> Dataset | None:
    header, pairs = max(
        ((row, _pairs(row)) for row in table.headers),
        key=lambda found: (len(found[1]), len(found[0].cells)),
    )
    if not pairs:
        return None
    columns, width = list(pairs), len(header.cells)
    units = headings.units_row(table, header)
    after = (units or header).line
    clocks = [c for c in headings.time_columns(table, header, after) if c not in pairs]
    if not clocks and 0 not in pairs and not header.cells[0]:  # the index of a pandas frame
        clocks = [0]
    headings.report_unused(header, columns + clocks)
    matrices, rows = table.numbers(after, width, {c: header.cells[c] for c in columns}, clocks)
    if not rows:
        raise InputError(f"there are no rows below the header in line {header.line}")
    stated = [
        headings.without_unit(header.cells[column])[1] or (units.cells[column] if units else "")
        for column in columns
    ]
    unit = _to_one_unit(matrices, stated) or table.unit_above(header.line)
    names = one_spelling(end for pair in pairs.values() for end in pair)
    series = Series.of_columns([(names[a], names[b]) for a, b in pairs.values()], matrices, unit)
    if clocks:
        heading = f"{header.cells[clocks[0]]} {units.cells[clocks[0]] if units else ''}"
        lines = [row.line for row in rows]
        stamps = [headings.time_of(row.cells, range(len(clocks))) for row in rows]
        times = read_times(stamps, heading, lambda index: f"line {lines[index]}", table.reading)
        series = headings.in_time_order(series, times, lines, table.reading.key("time_zone"))
    return Dataset("wide table", series=series)


def _pairs(header: Row) -> dict[int, Pair]:
    """By column."""
    if found := _split(header, _ARROW):
        return found
    if any(headings.role(cell) == "time" for cell in (header.cells[0], header.cells[-1])):
        for dash in _DASHES:
            found = _split(header, dash)
            found = {c: pair for c, pair in found.items() if not headings.role(header.cells[c])}
            if 2 * len(found) >= len(header.cells) > 2:
                return found
    return {}


def _split(header: Row, separator: str) -> dict[int, Pair]:
    pairs, pattern = {}, re.compile(separator)
    for column, cell in enumerate(header.cells):
        if len(cell) < 500 and pattern.search(cell):
            ends = [end.strip() for end in pattern.split(headings.without_unit(cell)[0])]
            if len(ends) == 2 and all(ends):
                pairs[column] = ends[0], ends[1]
    return pairs


def _to_one_unit(matrices: Floats, stated: list[str]) -> float | None:
    """Converts each column to the unit of the first, and returns that."""
    rates = {text: declared_unit(text) for text in dict.fromkeys(stated)}
    if not any(rates.values()):
        return None
    if not all(rates.values()):
        raise InputError("only some of the columns have a bit rate as their unit. Give it to all.")
    factors = np.array([rates[text] for text in stated])
    matrices *= factors / factors[0]
    return float(factors[0])
