"""Times without a date: hours, ranges of hours, and days of the week."""

import re
from collections.abc import Sequence

import numpy as np

from groomsim.model.arrays import Floats

DAY = 86400

_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_HOUR = r"(\d{1,4})(?:[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)? ?(h|[ap]\.?m\.?)?"
_WEEKDAY_OR_DAY = r"([a-z]{3,9})\b\.?|day ?(\d{1,4})\b"
_TIME = re.compile(rf"(?:{_WEEKDAY_OR_DAY})?[, ]*(?:(?:hour|h) ?)?(?:{_HOUR})?")
_SHORT_HOUR = r"\d\d?(?:[:h]\d\d)? ?(?:h|[ap]m)?"
_RANGE = re.compile(rf"(.+ )??({_SHORT_HOUR}) ?(?:[-\u2013]|to) ?({_SHORT_HOUR})")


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
    return f"{match[1] or ''}{start // 3600:02.0f}:{start % 3600 // 60:02.0f}", (
        (end - start) % DAY or DAY
    )


def end_of_ranges(starts: Floats, lengths: Floats) -> float | None:
    """When the last range ends, if each follows the one before, as 0-6, 6-12 or 0-5, 6-11 do."""
    order = np.argsort(starts)
    between = set((np.diff(starts[order]) - lengths[order][:-1]).tolist())
    if between not in ({0}, {60}, {3600}):
        return None
    return float(starts[order[-1]] + lengths[order[-1]] + between.pop())
