"""Two nodes in one cell, as in "A>B", "A<->B" or "A-B"."""

import re
from collections.abc import Sequence
from dataclasses import replace

from groomsim.formats.cells.names import one_spelling
from groomsim.formats.dataset import Series
from groomsim.formats.notes import assume
from groomsim.model.arrays import Floats

_BOTH_WAYS = r"<[-= ]*>|[\u2194\u21c4\u21d4]"
_BACKWARDS = r"<[-=]+|\u2190"
ARROW = rf"{_BOTH_WAYS}|{_BACKWARDS}|[-=]*>|\u2192"
DASHES = (r"(?i:[ _]to[ _])", " - ", "--", "[-\u2013]", "_", ":", r"\|")
"""These are also found within names, so one cell is not enough to tell that they join two."""

Ends = tuple[str, str, bool]
"""A source, a target, and whether the demand also goes back."""


def split_pair(cell: str, separator: str) -> Ends | None:
    parts = [part.strip() for part in re.split(f"({separator})", cell[:500])]
    if len(parts) != 3 or not parts[0] or not parts[2]:
        return None
    a, mark, b = parts
    if re.fullmatch(_BACKWARDS, mark):
        return b, a, False
    return a, b, bool(re.fullmatch(_BOTH_WAYS, mark))


def series_of(ends: Sequence[Ends], values: Floats, unit: float | None) -> Series:
    """Make a series from a column of `values` for each of `ends`."""
    names = one_spelling(end for a, b, _ in ends for end in (a, b))
    pairs = [(names[a], names[b]) for a, b, _ in ends]
    if both := [column for column, (_, _, both_ways) in enumerate(ends) if both_ways]:
        assume('"A<->B" is that much demand in each direction')
        values = values.take([*range(len(ends)), *both], axis=1)
        pairs += [pairs[column][::-1] for column in both]
    return replace(Series.of_columns(pairs, values, unit), mirrored=bool(both))
