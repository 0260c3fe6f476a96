"""What the headings of a table mean."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from groomsim.formats.cells.names import folded
from groomsim.formats.cells.numerals import MISSING, is_value
from groomsim.formats.cells.times import Times, shown_time
from groomsim.formats.dataset import Series
from groomsim.formats.notes import assume, doubt
from groomsim.formats.tables.table import Row, Table, is_summary
from groomsim.model.errors import InputError, some_of

_ROLES = {
    "source": r"(source|src|from|origin|orig|ingress|start ?node)( ?(node|id|name))*|(node)? ?[au]"
    r"|node ?1|s|o|i",
    "target": r"(target|dst|dest|destination|to|egress|sink|end ?node)( ?(node|id|name))*"
    r"|(node)? ?[bvz]|node ?2|d|j",
    "time": r"(date|time|date ?time|time ?stamp|ts|t|epoch|unix ?time|start ?time|instant|interval"
    r"|slot|step|period|day|hour|minute|second|datum|zeit|fecha)s?( (utc|gmt|ms|s|sec|min|h))?",
    "length": r"(link ?)?(length|distance|dist|len)( ?(in)? ?(km|m|mi|miles?|(kilo)?met(re|er)s?))?"
    r"|km",
    "demand": r"(offered ?|traffic ?)?(demand|traffic|value|rate|bit ?rate|volume|load|erlangs?"
    r"|units|amount|throughput)( ?value)?( \S+)?|[kmgt]?(bps|b(it|yte)?s?/s)|bytes",
}
_BRACKETS = re.compile(r"(.*?) ?[(\[\uff08]([^()\[\]]*)[)\]\uff09]")
_UNIT_WORD = re.compile(r"(?<![a-z])[kmgt]?i?(bps|bits?|bytes?|b(?=/))(/s\w*|ps)?$|^[kmgt]b$", re.I)


def role(heading: str) -> str | None:
    bracketed = _BRACKETS.fullmatch(title := folded(heading[:200]))
    title = (bracketed[1] if bracketed else title).rstrip(".:")
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, title)), None)


def without_unit(heading: str) -> tuple[str, str]:
    """As in "A>B (Mb/s)" and "rate_mbps". Other brackets are part of a name: "Seattle (WA)"."""
    bracketed = _BRACKETS.fullmatch(heading[:200])
    if bracketed and re.search(r"bit|byte|bps|\b[kmgt]?i?b/|^[kmgt]i?b$|^erl", bracketed[2], re.I):
        return bracketed[1], bracketed[2]
    if word := _UNIT_WORD.search(heading):
        return heading[: word.start()].rstrip(" _"), word[0]
    return heading, ""


def units_row(table: Table, header: Row, names: Collection[int] = ()) -> Row | None:
    """The row below the header, if it has no numbers or times, and no nodes in columns `names`."""
    below = next((row for row in table.head if row.line > header.line), None)
    if below is None or any(re.search(r"\d", cell) for cell in below.cells):
        return None
    padding = [""] * (len(header.cells) - len(below.cells))
    cells = ["" if cell.casefold() in MISSING else cell.strip("()[]") for cell in below.cells]
    cells += padding
    if any(cells[column].casefold() not in ("", "unit", "units", "name") for column in names):
        return None
    if not any(cells) and below.cells[0] not in ("", "-"):  # a row of missing values
        return None
    assume(f"line {below.line} holds the units of the columns")
    return Row(below.line, cells)


def report_unused(header: Row, used: Iterable[int]) -> None:
    taken = set(used)
    unused = [cell for column, cell in enumerate(header.cells) if cell and column not in taken]
    if unused:
        say = assume if all(map(is_summary, unused)) else doubt
        say("these columns are not used: " + some_of(f'"{cell:.40}"' for cell in unused))


def time_of(cells: Sequence[str], columns: Sequence[int]) -> str:
    """From one column, or from a date and a time of day in two."""
    if len(columns) == 1:
        return cells[columns[0]]
    date, time = sorted((cells[column] for column in columns), key=lambda c: ":" in c[:3])
    return f"{date.removesuffix('T00:00:00')} {time}{':00' * time.isdecimal()}"


def time_columns(table: Table, header: Row, after: int) -> list[int]:
    """One column, or a date and a time of day. Dates beat a column that only counts the rows."""
    first = next((row.cells for row in table.head if row.line > after), [])
    cells = dict(enumerate(first[: len(header.cells)]))
    named = [column for column, cell in enumerate(header.cells) if role(cell) == "time"]
    dates = [c for c, cell in cells.items() if re.search(r"\d[-/.]\w+[-/.]\d|\d \w{3,9} \d", cell)]
    hours = [c for c, cell in cells.items() if re.match(r"\d\d?:\d\d", cell)]
    dates = [
        column for column in dates if column in named or not (named or is_value(cells[column]))
    ]
    whole = [c for c in named if folded(header.cells[c]) == "hour" and cells.get(c, "").isdecimal()]
    if dates and (hours or whole) and not re.search(r"(?<!T00):(?!00$)", cells[dates[0]]):
        return [dates[0], (hours or whole)[0]]
    return (dates or named or hours)[:1]


def in_time_order(series: Series, times: Times, lines: Sequence[int], key: str) -> Series:
    """`series` has a matrix for each of `times`, as they came. `key` sets the time zone."""
    repeated = np.ones(len(lines), dtype=bool)
    repeated[np.unique(times.first, return_index=True)[1]] = False
    if times.first[0] > times.first[-1]:  # newest first, so the later of two comes first
        repeated[:] = True
        repeated[len(lines) - 1 - np.unique(times.first[::-1], return_index=True)[1]] = False
    when = np.where(repeated, times.second, times.first)
    order = np.argsort(when, kind="stable")
    if (same := np.flatnonzero(np.diff(when[order]) == 0)).size:
        a, b = order[same[0]], order[same[0] + 1]
        raise InputError(
            f"line {lines[b]} has the time of line {lines[a]}, {shown_time(when[a], times.clock)}. "
            f'Remove one. If the clocks went back there, set {key}, as in "Europe/Paris".'
        )
    if (np.diff(order) > 0).all():
        return replace(series, times=when, clock=times.clock)
    assume("the rows are put in order of time")
    return replace(series, values=series.values[order], times=when[order], clock=times.clock)
