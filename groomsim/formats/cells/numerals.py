"""Numbers as people write them: decimal commas, thousands separators, and missing values."""

import contextlib
import functools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from groomsim.formats.cells.names import NO_STORED_VALUE, require_stored
from groomsim.formats.notes import assume, doubt
from groomsim.formats.reading import Reading
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError
from groomsim.model.units import bit_rate

MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
KM_IN = {
    word: km
    for words, km in [
        ("km kms kilometre kilometres kilometer kilometers", 1.0),
        ("m metre metres meter meters", 0.001),
        ("mi mile miles", 1.609344),
    ]
    for word in words.split()
}

_LONGER_UNITS = "|".join([r"[kmgt]?(?:bps|b(?:it|yte)?s?/s)", *sorted(KM_IN.keys() - {"m"})])
_WITH_UNIT = re.compile(rf"([\d.,' \xa0]*\d)\s?([GTm]|(?i:{_LONGER_UNITS}))")
LARGEST = 1e30  # so that no sum or change of unit overflows
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = re.compile(r"[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBERS = {
    mark: re.compile(
        rf"\+?(\d*|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)(?:[{mark}](\d*))?([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


def amount(value: object, what: str) -> float:
    """A finite number of zero or more, from a format that allows only one way to write it."""
    if not 0 <= (number := _float(value)) <= LARGEST:
        raise _not_an_amount(what, value)
    return number


def position(x: object, y: object, node: str) -> tuple[float, float] | None:
    if any(value is None or str(value).strip().casefold() in MISSING for value in (x, y)):
        return None
    if not math.isfinite(_float(x) + _float(y)):
        raise InputError(
            f'node "{node}" is at ({x!s:.30}, {y!s:.30}). Write two numbers, as in 48.85.'
        )
    return _float(x), _float(y)


def known_position(x: object, y: object, node: str) -> tuple[float, float] | None:
    """A position, in the formats in which (0, 0) stands for "unknown"."""
    return None if (found := position(x, y, node)) == (0, 0) else found


def declared_unit(text: str | None) -> float | None:
    """Bits a second, if `text` is a bit rate. Erlangs and the like are no fault."""
    if not text or not (text := text.strip()):
        return None
    try:
        return bit_rate(text)
    except InputError as error:
        if re.search(r"bit|byte|bps|\b[kmgt]?b\b", text, re.I):
            doubt(f"its unit is not used: {error} Give it as traffic.file_unit.")
        else:
            assume(f'"{text:.40}" is not a bit rate, so the numbers stand as written')
        return None


def split_unit(cell: str) -> tuple[str, str]:
    """Split "10 Gb/s", "100G" or "80 km" into its number and its unit. Other cells have none."""
    match = _WITH_UNIT.fullmatch(cell[:100])
    return (match[1], match[2] + "b/s" * (match[2] in "GT")) if match else (cell, "")


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark and with or without a unit."""
    if _PLAIN.fullmatch(cell):  # the usual case, and much the quickest
        return True
    bare = split_unit(cell.removeprefix("-"))[0]
    return any(not math.isnan(_written(bare, mark)) for mark in ".,")


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or stands where one is missing."""
    return cell.casefold() in MISSING or is_number(cell) or cell.endswith(NO_STORED_VALUE)


@dataclass(frozen=True)
class Numerals:
    """The way that one table writes its numbers."""

    mark: str
    """The decimal mark."""
    unit: float | None = None
    """If cells carry their own bit rates: the bits a second that `parse` counts in."""

    @classmethod
    def of(cls, cells: Callable[[], Iterable[str]], delimiter: str, reading: Reading) -> "Numerals":
        """Find the way from the cells, which `cells` gives afresh at each call."""
        first = next((cell for cell in cells() if re.search("[1-9]", cell)), "")
        unit = _rate(split_unit(first)[1])
        bare = (split_unit(cell)[0] for cell in cells()) if unit else cells()
        return cls(reading.get("decimal") or _decimal_mark(bare, delimiter, reading), unit)

    def parse(self, cells: Sequence[str], place: Callable[[int], str]) -> Floats:
        """Read cells, with NaN for a missing value. `place` names the cell at an index."""
        joined = "\0".join(cells)
        if cells and not self.unit and _OTHER_MARK[self.mark] not in joined and "_" not in joined:
            with contextlib.suppress(ValueError):
                plain = cells if self.mark == "." else joined.replace(",", ".").split("\0")
                values = np.array(plain, dtype=float)
                if values.min() >= 0 and values.max() <= LARGEST:
                    return values
        return np.array([self.number(cell, place(index)) for index, cell in enumerate(cells)])

    def number(self, cell: str, place: str) -> float:
        if cell.casefold() in MISSING:
            return math.nan
        if not self.unit and (value := _written(cell, self.mark)) <= LARGEST:
            return value
        require_stored(cell)
        bare, unit = split_unit(cell)
        rate = _rate(unit)
        if (value := _written(bare, self.mark)) == 0 or _float(cell) == 0:  # a negative zero too
            return 0.0
        if value <= LARGEST and rate and self.unit:
            return value * rate / self.unit
        if value <= LARGEST and (rate or self.unit):
            raise InputError(
                f'{place} is "{cell:.40}", but only some of the numbers have a bit rate as their '
                "unit. Give one to all, or to none."
            )
        if math.isnan(value) and _written(bare, _OTHER_MARK[self.mark]) <= LARGEST:
            raise InputError(
                f'{place} is "{cell:.40}", but the decimal mark of this table is '
                f'"{self.mark}". Write all its numbers in one way.'
            )
        raise _not_an_amount(place, cell)


@functools.lru_cache
def _rate(unit: str) -> float | None:
    return bit_rate(unit) if unit and unit.casefold() not in KM_IN else None


def _decimal_mark(cells: Iterable[str], delimiter: str, reading: Reading) -> str:
    """Return the mark of the first cell that only one mark can explain, or refuse as ambiguous."""
    unclear, whole = "", False
    for cell in cells:
        if cell.isdecimal():
            whole = whole or cell != "0"
        elif _EITHER_WAY.fullmatch(cell):
            unclear = cell if "," in cell or not unclear else unclear
        elif "." in cell or "," in cell:
            marks = [mark for mark in ".," if not math.isnan(_written(cell, mark))]
            if marks == [","]:
                assume(f'the decimal mark is a comma, as in "{cell}"')
            if len(marks) == 1:
                return marks[0]
    # Where a decimal comma is the custom, spreadsheets separate cells by semicolons or tabs.
    if "," in unclear or (unclear and (delimiter == ";" or (delimiter == "\t" and whole))):
        raise InputError(
            f'in "{unclear}", the "{unclear[-4]}" may mark decimals or thousands. Set '
            f'{reading.key("decimal")} to the decimal mark, "." or ",".'
        )
    return "."


def _written(cell: str, mark: str) -> float:
    match = _NUMBERS[mark].fullmatch(unicodedata.normalize("NFKC", cell))
    if not match or not (match[1] or match[2]):
        return math.nan
    return float(re.sub(r"\D", "", match[1]) + "." + (match[2] or "") + (match[3] or ""))


def _float(value: object) -> float:
    try:
        return float(str(value))
    except ValueError:
        return math.nan


def _not_an_amount(what: str, value: object) -> InputError:
    found = "missing" if value is None else f'"{value!s:.40}"'
    return InputError(f"{what} is {found}. It must be a number from 0 to {LARGEST:.0e}.")
