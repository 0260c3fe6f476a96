"""Dates and times as people write them. A column is read as a whole, since one cell may not say."""

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise, product, takewhile
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser

from groomsim.formats.cells.names import require_stored
from groomsim.formats.cells.numerals import Numerals, is_number
from groomsim.formats.dataset import Clock, Series
from groomsim.formats.notes import assume, doubt
from groomsim.formats.reading import Reading
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError
from groomsim.model.units import seconds_in

DAY = 86400

_SERIAL_OF_1970 = 25569
_LAST_SECOND = 253_402_214_400  # of the year 9999
_ORDERS = {"day-first": (4, 3, 1), "month-first": (4, 1, 3), "year-first": (1, 3, 4)}
"""The groups of `_IN_NUMBERS` that hold the year, the month and the day, in each order."""
_CALENDAR = parser.parserinfo()
_IN_NUMBERS = re.compile(r"(?<![\d:])(\d{4}|\d\d?)([-/., ])(\d\d?)\2(\d+)(?![\d:])")
_TIME_OF_DAY = re.compile(r"(?i)(?<![\d+-])\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?")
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
    """Each cell's time if it is a repeat. That is an hour later where the clocks go back."""
    end: float | None = None
    """The end of the last cell, if the cells are ranges that follow one another."""
    is_in_utc: bool = False
    """Whether the dates had a zone, and were moved from it."""

    def given_to(self, series: Series, starts: Floats) -> Series:
        return replace(
            series, times=starts, clock=self.clock, end=self.end, is_in_utc=self.is_in_utc
        )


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
    ranges = list(takewhile(bool, map(split_range, cells)))
    # "2021-06-07 00:00-06:00" may also be a time with its offset from UTC, which seldom changes.
    offsets = re.match(_DATE, cells[0]) and len({cell[-6:] for cell in cells}) < min(3, len(cells))
    if len(ranges) < len(cells) or (offsets and not _follow_on(cells)):
        return _instants(cells, heading, place, reading)
    starts, lengths = zip(*filter(None, ranges), strict=True)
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
        if ":" in cells[0] or len(cells[0]) == 10:  # ISO would take 2026-02-17-08-15 to have a zone
            return [datetime.fromisoformat(cell) for cell in cells]
    stated, has_zone = reading.get("dates"), bool(reading.get("time_zone"))
    order, dates = stated or _order(cells, place, reading), list[datetime]()
    try:
        dates.extend(_date(cell, order, has_zone) for cell in cells)
    except KeyError as name:
        raise InputError(
            f"{place(len(dates))}: {name} may be one of several zones. Set "
            f'{reading.key("time_zone")}, as in "Europe/Paris".'
        ) from None
    except (ValueError, ArithmeticError):
        require_stored(cells[odd := _odd_one(cells, len(dates))])
        raise InputError(
            f'{place(odd)}: "{cells[odd]:.60}" is not a {stated or "date or"} time'
            " like the others. Write it as in 2004-03-01T00:05."
        ) from None
    assume(f'"{cells[0]}" is {dates[0]:%d %B %Y, %H:%M}')
    return dates


def _order(cells: Sequence[str], place: Callable[[int], str], reading: Reading) -> str:
    """Return the order in which every cell is a date. Refuse if two orders give different ones."""
    found = {m[0]: (at, m) for at, m in enumerate(map(_IN_NUMBERS.search, cells)) if m}.values()
    if all(len(match[1]) == 4 or match[2] == "." for _, match in found):
        return "day-first"  # the custom where dates have points
    orders = list(_ORDERS)
    for _, match in found:
        orders = [order for order in orders if _in_order(match, order)] or orders[:1]
    for (index, match), rival in product(found, orders[1:]):
        if (day := _in_order(match, orders[0])) != (other := _in_order(match, rival)):
            raise InputError(
                f'{place(index)}: "{cells[index]}" may be {day:%d %B %Y} or {other:%d %B %Y}. '
                f'Set {reading.key("dates")} = "{orders[0]}" or "{rival}".'
            )
    return orders[0]


def _in_order(match: re.Match[str], order: str) -> date | None:
    year, month, day = match.group(*_ORDERS["year-first" if len(match[1]) == 4 else order])
    with contextlib.suppress(ValueError, OverflowError):
        return date(_CALENDAR.convertyear(int(year), len(year) > 2), int(month), int(day))
    return None


def _odd_one(cells: Sequence[str], unread_date: int) -> int:
    """Find the cell to blame. If most are numbers or times of day, the first that is not."""
    kinds = [(is_number(cell), seconds_of(cell) is not None) for cell in cells]
    usual = Counter(kinds).most_common(1)[0][0]
    odd = (index for index, kind in enumerate(kinds) if any(usual) and kind != usual)
    return next(odd, unread_date)


def _date(cell: str, order: str, has_zone: bool) -> datetime:
    """Raises `KeyError` for a zone such as "CST", unless the user has said which zone it is."""
    if _STAMP.fullmatch(cell) and (stamp := stamp_in(cell)) is not None:
        return datetime(1970, 1, 1) + timedelta(seconds=stamp)
    if not (time := _TIME_OF_DAY.search(cell)):
        return _day(cell[:100], order, has_zone)
    if (seconds := seconds_of(time[0].replace(",", "."))) is None or seconds > DAY:
        raise ValueError(cell)
    midnight = cell.replace(time[0], "00:00", 1)[:100]  # so that each day is parsed only once
    return _day(midnight, order, has_zone) + timedelta(seconds=seconds)


@functools.lru_cache
def _day(text: str, order: str, has_zone: bool) -> datetime:
    def zone(name: str | None, offset: int | None) -> int | None:
        if name and offset is None and not has_zone:
            raise KeyError(name)
        return offset

    if found := _IN_NUMBERS.search(text):  # dateutil would try another order in silence
        if not (named := _in_order(found, order)):
            raise ValueError(text)
        text = text.replace(found[0], named.isoformat(), 1)
    day: datetime = parser.parse(
        re.sub(r"(GMT|UTC)(?=[-+])", "", text),  # dateutil takes GMT+1 to be behind Greenwich
        default=datetime(1, 1, 1),
        tzinfos=zone,
    )
    if day.year == 1 or not re.search(r"(?i)[a-z]{3}|\d{4}-\d\d-\d\d|^(\d{4}|\d{8})\D", text):
        raise ValueError(text)  # it lacks a year, or nothing says which number is the month
    return day


def _in_zone(dates: list[datetime], place: Callable[[int], str], reading: Reading) -> Times:
    zone: tzinfo = UTC
    local = [index for index, each in enumerate(dates) if not each.tzinfo]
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

    def seconds(fold: int) -> Floats:
        return np.array([d.replace(tzinfo=d.tzinfo or zone, fold=fold).timestamp() for d in dates])

    first = seconds(0)
    second = first if zone is UTC else seconds(1)
    if (outside := np.flatnonzero((first < -3e9) | (first > _LAST_SECOND))).size:
        raise InputError(f"{place(int(outside[0]))}: the year is out of range. Correct it.")
    if is_in_utc := zone is not UTC or not local:
        assume("the times have a zone, and are shown in UTC")
    return Times("dates", first, np.maximum(first, second), is_in_utc=is_in_utc)


def shown_time(time: float, clock: Clock) -> str:
    if clock != "dates":
        return f"{time:g} s" if clock == "seconds" else f"step {time:g}"
    moment = datetime(1970, 1, 1) + timedelta(seconds=time)
    return moment.isoformat(" ", "seconds").removesuffix(":00")


# Times without a date: hours, ranges of hours, and days of the week.

_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_HOUR = r"(\d{1,4})(?:[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)? ?(h|[ap]\.?m\.?)?"
_WEEKDAY_OR_DAY = r"([a-z]{3,9})\b\.?|day ?(\d{1,4})\b"
_TIME = re.compile(rf"(?:{_WEEKDAY_OR_DAY})?[, ]*(?:(?:hour|h) ?)?(?:{_HOUR})?")
_SHORT_HOUR = r"\d\d?(?:[:h]\d\d)? ?(?:h|[ap]m)?"
_RANGE = re.compile(rf"(.+ )??({_SHORT_HOUR}) ?(?:[-\u2013]|to) ?({_SHORT_HOUR})")


@functools.lru_cache(maxsize=2**11)
def seconds_of(cell: str) -> float | None:
    """Seconds from the start, in "06:30", "6 pm", "Tue 6" or "day 2 06:30". Monday is day 0."""
    text = cell.casefold()[:50]
    if not text or text.isdecimal() or not (match := _TIME.fullmatch(text)):
        return None
    word, day, hour, minute, second, half = match.groups()
    if (weekday := _weekday(word or "")) is None and word not in (None, "hour"):
        return None
    if hour is None and day is None and weekday is None:
        return None
    hours = int(hour or 0)
    if half and half != "h":
        hours = hours % 12 + 12 * half.startswith("p")
    days = weekday or int(day or 0)
    return days * DAY + hours * 3600 + int(minute or 0) * 60 + float(second or 0)


def is_weekday(cell: str) -> bool:
    return _weekday(cell.casefold().rstrip(".")) is not None


def _weekday(word: str) -> int | None:
    days = (day for day, name in enumerate(_WEEKDAYS) if len(word) > 2 and name.startswith(word))
    return next(days, None)


def elapsed_seconds(cells: Sequence[str]) -> Floats | None:
    """Read a column of such times, counting on past midnight and past Sunday."""
    if seconds_of(cells[0]) is None or None in (times := [*map(seconds_of, cells)]):
        return None
    seconds = np.array(times, dtype=float)
    steps = np.diff(seconds, prepend=seconds[0])
    if (steps > 0).sum() < (steps < 0).sum():  # newest first
        return seconds
    if is_weekday(cells[0][:3]):
        onward: Floats = seconds + 7 * DAY * np.cumsum(steps <= -3.5 * DAY)
        return onward if (np.diff(onward) >= 0).all() else seconds
    return seconds + DAY * np.cumsum(steps <= -DAY / 2) if seconds.max() < DAY else seconds


def split_range(cell: str) -> tuple[str, float] | None:
    """The start, with any day before it, and the length in seconds of "06:00-09:00" or "6-9"."""
    if not (match := _RANGE.fullmatch(cell.casefold()[:100])):
        return None
    start, end = (seconds_of(f"h{hour}") for hour in match.groups()[1:])
    if start is None or end is None or max(start, end) > DAY:
        return None
    length = (end - start) % DAY or DAY
    return f"{match[1] or ''}{start // 3600:02.0f}:{start % 3600 // 60:02.0f}", length


def end_of_ranges(starts: Floats, lengths: Floats) -> float | None:
    """When the last range ends, if each follows the one before, as 0-6, 6-12 or 0-5, 6-11 do."""
    order = np.argsort(starts)
    between = set((np.diff(starts[order]) - lengths[order][:-1]).tolist())
    if between not in ({0}, {60}, {3600}):
        return None
    return float(starts[order[-1]] + lengths[order[-1]] + between.pop())
