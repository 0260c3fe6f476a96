"""Numbers as people write them: decimal commas, thousands separators, and missing values."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from groomsim.formats.notes import assume, doubt
from groomsim.formats.reading import Reading
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError
from groomsim.model.units import bit_rate

MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}

_LARGEST = 1e30  # so that no sum or change of unit overflows
_OTHER_MARK = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBERS = {
    mark: re.compile(
        rf"\+?(\d*|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)(?:[{mark}](\d*))?([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


def amount(value: object, what: str) -> float:
    """A finite number of zero or more, from a format that allows only one way to write it."""
    if not 0 <= (number := _float(value)) <= _LARGEST:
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
    """For the formats in which (0, 0) stands for "unknown"."""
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


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(not math.isnan(_written(cell.removeprefix("-"), mark)) for mark in ".,")


def is_value(cell: str) -> bool:
    return cell.casefold() in MISSING or is_number(cell)


@dataclass(frozen=True)
class Numerals:
    """The way that one table writes its numbers."""

    mark: str
    """The decimal mark."""

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]], delimiter: str, reading: Reading) -> "Numerals":
        """The first cell that can be read in only one way decides."""
        if mark := reading.get("decimal"):
            return cls(mark)
        unclear, whole = "", False
        for cells in rows:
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
                        return cls(marks[0])
        # Where a decimal comma is the custom, spreadsheets separate cells by semicolons or tabs.
        if "," in unclear or (unclear and (delimiter == ";" or (delimiter == "\t" and whole))):
            raise InputError(
                f'in "{unclear}", the "{unclear[-4]}" may mark decimals or thousands. Set '
                f'{reading.key("decimal")} to the decimal mark, "." or ",".'
            )
        return cls(".")

    def parse(self, cells: Sequence[str], place: Callable[[int], str]) -> Floats:
        """NaN where a value is missing. `place` names the cell at an index."""
        joined = "\0".join(cells)
        if cells and _OTHER_MARK[self.mark] not in joined and "_" not in joined:
            with contextlib.suppress(ValueError):
                plain = cells if self.mark == "." else joined.replace(",", ".").split("\0")
                values = np.array(plain, dtype=float)
                if values.min() >= 0 and values.max() <= _LARGEST:
                    return values
        return np.array([self._one(cell, index, place) for index, cell in enumerate(cells)])

    def _one(self, cell: str, index: int, place: Callable[[int], str]) -> float:
        if cell.casefold() in MISSING:
            return math.nan
        if (value := _written(cell, self.mark)) <= _LARGEST:
            return value
        if _written(cell, _OTHER_MARK[self.mark]) <= _LARGEST:
            raise InputError(
                f'{place(index)} is "{cell:.40}", but the decimal mark of this table is '
                f'"{self.mark}". Write all its numbers in one way.'
            )
        if _float(cell) == 0:  # a negative zero
            return 0.0
        raise _not_an_amount(place(index), cell)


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
    return InputError(f"{what} is {found}. It must be a number from 0 to {_LARGEST:.0e}.")
