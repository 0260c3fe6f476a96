"""A table of calls, one to a row."""

from dataclasses import dataclass

import numpy as np

from groomsim.formats.reading import Reading
from groomsim.formats.tables.body import Body
from groomsim.formats.tables.table import Row, text_table
from groomsim.formats.text import decode
from groomsim.model.arrays import Bools, Floats, Ints
from groomsim.model.errors import InputError, some_of, warn
from groomsim.model.units import decimal_sum

_HEADINGS = {
    "time": ("time", "start", "arrival", "earliest"),
    "from": ("from", "source", "src"),
    "to": ("to", "target", "destination", "dst"),
    "size": ("size", "units"),
    "holding": ("holding", "duration"),
    "end": ("end", "departure"),
    "latest": ("latest",),
    "present": ("present",),
}
_OF_A_LOG = ("decision ", "route ")


@dataclass(frozen=True, eq=False)
class Requests:
    """By row."""

    line: list[int]
    source: list[str]
    target: list[str]
    size: Ints
    time: Floats
    end: Floats
    """If it starts at `time`. Infinite where the file gives none."""
    latest: Floats
    """The last time at which it may start."""
    present: Bools


def read_requests(content: bytes, reading: Reading) -> Requests:
    table = text_table(decode(content, reading), reading)
    header, columns = _header(table.headers if table.head else [])
    body = Body(table, header)
    body.pass_titles()
    if not body.first:
        raise InputError("it lists no requests. Add a row for each.")
    rows = list(body.rows())
    numeric = [column for name, column in columns.items() if name not in ("from", "to")]
    numerals, lines = body.numerals(numeric), [row.line for row in rows]

    def cells(name: str) -> list[str]:
        return [row.cells[columns[name]] if name in columns else "" for row in rows]

    def numbers(name: str, default: float | Floats) -> Floats:
        values = numerals.parse(cells(name), lambda row: f"line {lines[row]}: {name}")
        return np.where(np.isnan(values), default, values)

    def require(holds: Bools, fault: str) -> None:
        if not holds.all():
            raise InputError(f"line {lines[holds.argmin()]}: {fault}")

    time, size = numbers("time", np.nan), numbers("size", 1.0)
    require(~np.isnan(time), "the time is missing. Add it.")
    require((size >= 1) & (size <= 1e12) & (size % 1 == 0), "size must be a whole number from 1.")
    if "holding" in columns:
        end = np.array([*map(decimal_sum, time.tolist(), numbers("holding", np.inf).tolist())])
    else:
        end = numbers("end", np.inf)
    require(end > time, "the call must end after it starts. Lengthen it, or remove the row.")
    latest, present = numbers("latest", time), numbers("present", 0.0) > 0
    require(latest >= time, "latest is before the time. Make it the last time to start.")
    require(~present | (latest == 0), "a call that is present at the start must have time 0.")
    sizes = size.astype(np.int64)
    return Requests(lines, cells("from"), cells("to"), sizes, time, end, latest, present)


def _header(rows: list[Row]) -> tuple[Row, dict[str, int]]:
    meaning = {word: name for name, words in _HEADINGS.items() for word in words}
    for row in rows:
        names = [meaning.get(cell.casefold()) for cell in row.cells]
        columns = {name: column for column, name in enumerate(names) if name}
        if not {"time", "from", "to"} <= columns.keys():
            continue
        if twice := [name for name in columns if names.count(name) > 1]:
            raise InputError(f"line {row.line}: two columns give the {twice[0]}. Keep one.")
        if ("holding" in columns) == ("end" in columns):
            raise InputError(f'line {row.line}: give either a "holding" column or an "end" column.')
        unknown = [cell for cell, name in zip(row.cells, names, strict=True) if cell and not name]
        if unknown := [cell for cell in unknown if not cell.startswith(_OF_A_LOG)]:
            warn(
                f"these columns are not read: {some_of(unknown)}. The known: {', '.join(_HEADINGS)}"
            )
        return row, columns
    raise InputError(
        'no line names the columns. Start with one such as "time,from,to,size,holding".'
    )
