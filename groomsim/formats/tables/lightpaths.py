"""An inventory: a row for each lightpath, for spectrum set aside, or for idle transceivers."""

import contextlib
import json
import re
from pathlib import Path

from groomsim.formats.cells import folded, tidy, without_decimals
from groomsim.formats.reading import Reading, doubt
from groomsim.formats.tables.body import Body, body_by_names
from groomsim.formats.tables.table import Table
from groomsim.formats.tables.workbook import read_workbook
from groomsim.formats.text import decode, read_bytes
from groomsim.model.errors import InputError, some_of
from groomsim.model.units import bit_rate

Cells = dict[str, str]
"""Those of one row that hold something, by the column's meaning."""

_HEADINGS = {
    "path": "path|route",
    "wavelengths": "wavelengths?|channels?",
    "slots": "slots?",
    "equipment": "equipment|kind|transceiver",
    "capacity": "capacity|rate",
    "reserved": "reserved|set aside",
    "configuration": "configuration|year",
    **{name: name for name in ("mode", "idle", "backup", "lightpath", "routes")},
    "": "|name|id|note|modulation|gsnr|margin|peak load",
}
_YES, _NO = ("yes", "y", "true", "x", "1"), ("no", "n", "false", "0")
_ARROW = re.compile(r"\s*(?:<?[-=]*>|[→↔])\s*")


def read_inventory(path: Path, reading: Reading) -> dict[int, Cells]:
    """Return the rows by their lines."""
    if (content := read_bytes(path)).startswith(b"PK\x03\x04"):
        table, _ = read_workbook(content, reading)
    else:
        table = Table(decode(content, reading), reading)
    body, columns = body_by_names(table, _HEADINGS, "path")
    # With one column, a separator is a part of a name.
    if body.width == 1 and any(len(row.cells) > 1 for row in body.sample):
        body = Body(Table(table.text, reading, "\0"), body.top)
    rows = {}
    for line, cells in (row for row in body.rows() if row.cells != body.headings):
        # A spreadsheet's formula guard is no part of a name.
        named = {name: re.sub(r"^'(?=\s*[-=+@])", "", cells[c]) for name, c in columns.items()}
        rows[line] = {name: cell for name, cell in named.items() if cell not in ("", "[]")}
    numbers = {row["configuration"]: None for row in rows.values() if "configuration" in row}
    if len(numbers) > 1:
        raise InputError(f"it has the configurations {some_of(numbers)}. Keep the rows of one.")
    if any("backup" in row for row in rows.values()):
        doubt("its backups are not read: a policy's recovery chooses them again")
    return rows


def is_lightpath(row: Cells) -> bool:
    return not (is_set_aside(row) or is_idle(row))


def is_idle(row: Cells) -> bool:
    """Return whether it counts idle transceivers, which it does at one node and not on a path."""
    is_path = _ARROW.search(path := row.get("path", "")) or path.startswith("[")
    if is_path and folded(without_decimals(row.get("idle", "0"))) not in (*_NO, "-"):
        raise InputError("idle transceivers need a row of their own, with their node as its path.")
    return "idle" in row and not is_path


def path_in(cell: str) -> tuple[list[str], bool]:
    """Return the nodes of `A > B` or `["A", "B"]`, and whether it is `A <> B`, in both ways."""
    with contextlib.suppress(ValueError):
        if isinstance(nodes := json.loads(cell), list):
            return list(map(tidy, nodes)), False
    if len(nodes := _ARROW.split(cell)) < 2:
        raise InputError(f'"{cell}" is no path. Write one as "A > B > C".')
    return list(map(tidy, nodes)), "<" in cell or "↔" in cell


def numbers_in(cell: str) -> list[int]:
    """Return the numbers of `3`, `3 3 4` or `[3, 3, 4]`."""
    words = [without_decimals(word) for word in re.findall(r"[^\s,;#\[\]]+", cell)]
    if not all(word.isdecimal() and len(word) < 9 for word in words):
        raise InputError(f'"{cell}" is not a whole number, or a list of them.')
    return list(map(int, words))


def range_in(cell: str) -> range | None:
    """Return the numbers of `4 to 9` or `4-9`, with both ends, or None if it is no range."""
    if not (ends := re.fullmatch(r"(\d{1,8})\s*(?:to|\.\.|[-\u2013])\s*(\d{1,8})", cell, re.I)):
        return None
    if not (numbers := range(int(ends[1]), int(ends[2]) + 1)):
        raise InputError(f'"{cell}" ends before it starts.')
    return numbers


def slots_in(cell: str) -> tuple[int, int | None]:
    """Return the first slot and any width: from a range, from `[first, width]`, or from `first`."""
    if slots := range_in(cell):
        return slots.start, len(slots)
    if len(numbers := numbers_in(cell)) != 1 + cell.startswith("["):
        raise InputError(f'"{cell}" is no block of slots. Write the first and last, as "4 to 9".')
    return numbers[0], numbers[1] if numbers[1:] else None


def rate_in(cell: str) -> float:
    """Return the bits a second of `100 Gb/s` or `100G`."""
    return bit_rate(cell + "b/s" * cell.endswith("G"))


def is_set_aside(row: Cells) -> bool:
    word = folded(without_decimals(row.get("reserved", "no")))
    if word not in _YES + _NO:
        raise InputError(f'reserved is "{row["reserved"]}". Write yes or no.')
    return word in _YES
