"""Dates and times as people write them. A column is read as a whole, since one cell may not say."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from groomsim.formats.cells.names import require_stored
from groomsim.formats.cells.numerals import Numerals, is_number
from groomsim.formats.cells.times_of_day import (
    DAY,
    elapsed_seconds,
    end_of_ranges,
    seconds_of,
    split_range,
)
from groomsim.formats.dataset import Clock
from groomsim.formats.notes import assume, doubt
from groomsim.formats.reading import Reading
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError
from groomsim.model.units import seconds_in

_SERIAL_OF_1970 = 25569
_LAST_SECOND = 253_402_214_400  # of the year 9999
_MONTHS = "january february march april may june july august september october november december"
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"eet": 2, "eest": 3, "jst": 9, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_TIME_OF_DAY = re.compile(
    r"t?(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*([a-z]{1,4})?\s*(?:([-+])(\d\d?):?(\d\d)?)?"
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_DATE = r"(?:(?:19|20)\d\d[-_./]?\d\d[-_./]?\d\d|\d\d?[./]\d\d?[./]\d{4})(?!\d)"
_LATER_DATE = re.compile(rf"({_DATE}(?:[T ][\d:]{{5,8}}Z?)?) ?(?:[-_/\u2013]+|to) ?{_DATE}.*")
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
    r"(?:[-_.T ]?(\d\d)(?:[-_.:]?(\d\d)(?:[-_.:]?(\d\d))?)?)?(?!\d)"
)


@dataclass(frozen=True, eq=False)
class Times:
    clock: Clock
    first: Floats
    second: Floats
    """What each cell means the second time round: an hour more where the clocks go back."""
    end: float | None = None
    """The end of the last cell, if the cells are ranges that follow one another."""
    is_in_utc: bool = False
    """Whether the dates had a zone, and were moved from it."""


def stamp_in(text: str | None) -> float | None:
    """The seconds since 1970 of a date such as 20040301-0005, in a file's name or its head."""
    text = _LATER_DATE.sub(r"\1", (text or "").strip())  # of a range of dates, the first
    with contextlib.suppress(ValueError):
        if len(text) == 6:  # SNDlib's monthly matrices
            text += "01"
        if re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+(Z|[-+]\d\d:\d\d)", text):
            return datetime.fromisoformat(text).timestamp()
        if match := _STAMP.search(text):
            year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    return None


def read_times(
    cells: Sequence[str], heading: str, place: Callable[[int], str], reading: Reading
) -> Times:
    """Read a column of times or ranges of time. `place` names the cell at an index."""
    if "" in cells:
        raise InputError(f"{place(cells.index(''))}: the time is missing. Add it.")
    if _LATER_DATE.fullmatch(cells[0]):
        assume("a range of dates stands for its first")
        cells = [_LATER_DATE.sub(r"\1", cell) for cell in cells]
    ranges = (
        [found for cell in cells if (found := split_range(cell))] if split_range(cells[0]) else []
    )
    # "2021-06-07 00:00-06:00" may also be a time with its offset from UTC, which seldom changes.
    offsets = re.match(_DATE, cells[0]) and len({cell[-6:] for cell in cells}) < min(3, len(cells))
    if len(ranges) < len(cells) or (offsets and not _follow_on(cells)):
        return _instants(cells, heading, place, reading)
    starts, lengths = zip(*ranges, strict=True)
    times = _instants(starts, heading, place, reading)
    return replace(times, end=end_of_ranges(times.first, np.array(lengths)))


def _follow_on(cells: Sequence[str]) -> bool:
    """Whether each dated cell starts at the hour at which the one before it ends."""
    return all(a[-5:].replace("24:", "00:") == b[-11:-6] for a, b in pairwise(cells))


def _instants(
    cells: Sequence[str], heading: str, place: Callable[[int], str], reading: Reading
) -> Times:
    if (seconds := elapsed_seconds(cells)) is not None:
        return Times("seconds", seconds, seconds)
    compact = all(re.fullmatch(r"(19|20)\d{6}(\d{4}(\d\d)?)?", cell) for cell in cells)
    if not compact and all(map(is_number, cells)):
        numerals = Numerals("," if any("," in cell for cell in cells) else ".")
        clock, times = _counted(numerals.parse(cells, place), heading)
        return Times(clock, times, times)
    return _in_zone(_dates(cells, place, reading), place, reading)


def _counted(numbers: Floats, heading: str) -> tuple[Clock, Floats]:
    """What plain numbers mean in a column of times."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if numbers.min() / per_second > 3e8 and numbers.max() / per_second < 5e9:
            assume("times are counted from 1970, as in Unix")
            return "dates", numbers / per_second
    for word in reversed(re.findall(r"[^\W\d_]+", heading)):
        with contextlib.suppress(InputError):
            seconds = numbers * seconds_in(word)
            if seconds.max() < _LAST_SECOND:
                return "seconds", seconds
    steps = np.diff(np.unique(numbers))
    if numbers.min() > 30_000 and numbers.max() < 70_000 and steps.min(initial=31) <= 31:
        seconds = (numbers - _SERIAL_OF_1970) * DAY
        minutes = np.round(seconds / 60) * 60
        say = assume if (numbers % 1).any() else doubt
        say('times are days since 1900, as in spreadsheets. If not, head them as in "time (s)".')
        # A spreadsheet that shows five decimals is up to half a second out.
        return "dates", minutes if abs(seconds - minutes).max() < 0.9 else np.round(seconds)
    return "rows", numbers


def _dates(cells: Sequence[str], place: Callable[[int], str], reading: Reading) -> list[datetime]:
    with contextlib.suppress(ValueError):
        if ":" in cells[0] or len(cells[0]) == 10:
            return [datetime.fromisoformat(cell) for cell in cells]
    stated = reading.get("dates")
    readings, faults = {}, []
    for order in [stated] if stated else _ORDERS:
        dates: list[datetime] = []
        try:
            dates.extend(_date(cell, order, bool(stated)) for cell in cells)
            readings[order] = dates
        except (ValueError, OverflowError):
            faults.append(len(dates))
    if not readings:
        odd = _odd_one(cells, max(faults))
        require_stored(cells[odd])
        raise InputError(
            f'{place(odd)}: "{cells[odd]:.60}" is not a {stated or "date or"} time'
            " like the others. Write it as in 2004-03-01T00:05."
        )
    (order, dates), *others = readings.items()
    for rival, other in others:
        if other != dates:
            index = next(index for index, date in enumerate(dates) if date != other[index])
            raise InputError(
                f'{place(index)}: "{cells[index]}" may be {dates[index]:%d %B %Y} or '
                f'{other[index]:%d %B %Y}. Set {reading.key("dates")} = "{order}" or "{rival}".'
            )
    assume(f'"{cells[0]}" is {dates[0]:%d %B %Y, %H:%M}')
    return dates


def _odd_one(cells: Sequence[str], unread_date: int) -> int:
    """The cell to blame. Among numbers or times of day, it is the first that is not one."""
    kinds = [(is_number(cell), seconds_of(cell) is not None) for cell in cells]
    usual = Counter(kinds).most_common(1)[0][0]
    odd = (index for index, kind in enumerate(kinds) if any(usual) and kind != usual)
    return next(odd, unread_date)


def _date(cell: str, order: str, stated: bool) -> datetime:
    with contextlib.suppress(ValueError):
        if ":" in cell:  # or the minutes of 2026-02-17-08-15 would be taken for a zone
            return datetime.fromisoformat(cell)
    if _STAMP.fullmatch(cell) and (stamp := stamp_in(cell)) is not None:
        return datetime(1970, 1, 1) + timedelta(seconds=stamp)
    text = _WEEKDAY.sub(" ", cell.casefold()[:100])
    time = _TIME_OF_DAY.search(text)
    day = _day(text.replace(time[0], " ") if time else text, order, stated)
    if not time:
        return day
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = time.groups()
    if int(hour) > (12 if half else 24) or int(minute) > 59 or (zone and zone not in _ZONES):
        raise ValueError(cell)
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    if zone or sign:
        shift = (int(zone_hours or 0) + int(zone_minutes or 0) / 60) * (-1 if sign == "-" else 1)
        day = day.replace(tzinfo=timezone(timedelta(hours=_ZONES.get(zone, 0) + shift)))
    seconds = float((second or "0").replace(",", "."))
    return day + timedelta(hours=hours, minutes=int(minute), seconds=seconds)


def _day(text: str, order: str, stated: bool) -> datetime:
    numbers, words = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    if words:
        (word,), (day, year) = words, numbers
        (month,) = (str(n) for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word))
        if len(day) == 4:
            day, year = year, day
    else:
        first, _, last = numbers
        if len(first) == 4:
            order = "year-first"
        elif "." in text and not stated:
            order = "day-first"
        year, month, day = (numbers[index] for index in _ORDERS[order])
        if len(last) == 4 and year != last:
            raise ValueError(text)
    if len(year) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return datetime(century + int(year), int(month), int(day))


def _in_zone(dates: list[datetime], place: Callable[[int], str], reading: Reading) -> Times:
    zone: tzinfo = UTC
    local = [index for index, date in enumerate(dates) if not date.tzinfo]
    if local and (name := reading.get("time_zone")):
        try:
            zone = ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f'{reading.key("time_zone")} = "{name}" is not a zone such as "Europe/Paris".'
            ) from None
    elif 0 < len(local) < len(dates):
        raise InputError(
            f"{place(local[0])} names no time zone, and other rows do. "
            f'Set {reading.key("time_zone")}, as in "UTC" or "Europe/Paris".'
        )
    first, second = (
        np.array([d.replace(tzinfo=d.tzinfo or zone, fold=fold).timestamp() for d in dates])
        for fold in (0, 1)
    )
    if (outside := np.flatnonzero((first < -3e9) | (first > _LAST_SECOND))).size:
        raise InputError(f"{place(int(outside[0]))}: the year is out of range. Correct it.")
    if is_in_utc := zone is not UTC or not local:
        assume("the times have a zone, and are shown in UTC")
    return Times("dates", first, np.maximum(first, second), is_in_utc=is_in_utc)


def shown_time(time: float, clock: Clock) -> str:
    if clock != "dates":
        return f"{time:g} s" if clock == "seconds" else f"step {time:g}"
    date = datetime(1970, 1, 1) + timedelta(seconds=time)
    return date.isoformat(" ", "seconds").removesuffix(":00")
