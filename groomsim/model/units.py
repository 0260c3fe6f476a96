"""Durations and bit rates, as people write them."""

import math
import re
import unicodedata

from groomsim.model.errors import InputError

_SECONDS = {
    name: seconds
    for names, seconds in [
        ("ms millisecond milliseconds", 0.001),
        ("s sec secs second seconds", 1),
        ("min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
        ("w week weeks", 604800),
    ]
    for name in names.split()
}
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = rf"\s*({_NUMBER})\s*([^\W\d]+)\s*"
_RATE = re.compile(
    rf"({_NUMBER})? ?(?:([kmgt])(i|ilo|ega|iga|era)?)? ?(bits?|bytes?|octets?|b)"
    rf" ?(?:/|per|p) ?({_NUMBER})? ?([a-z]+)",
    re.I,
)
YEAR, MINUTES_A_YEAR = "365 days", 365 * 24 * 60
TICKS = 604_800_000  # a multiple of every ratio between two time units


def seconds_in(unit: str) -> float:
    try:
        return _SECONDS[_plain(unit).casefold()]
    except KeyError:
        raise InputError(
            f'"{unit}" is not a unit of time. Use ms, s, min, h, days or weeks.'
        ) from None


def duration(value: float | str, time_unit: str) -> float:
    """A length of time in `time_unit`, from a bare number or a text such as "1 h 30 min"."""
    if isinstance(value, str):
        text = _plain(value)
        if re.sub(_TERM, "", text) or not text:
            raise InputError(f'"{value}" is not a duration. Write a number, or as in "10 min".')
        seconds = sum(float(count) * seconds_in(unit) for count, unit in re.findall(_TERM, text))
        value = seconds / seconds_in(time_unit)
    if not value >= 0:
        raise InputError(f"{value} is not a duration. Give a time of zero or more.")
    return float(value)


def bit_rate(text: str) -> float:
    """Bits a second in "2 Mb/s", "Gbytes/s" or "100 bytes per 5 min". A capital B is a byte."""
    match = _RATE.fullmatch(_plain(text).replace("_", " "))
    if match and match[6].casefold() in _SECONDS:
        count, prefix, rest, word, periods, period = match.groups()
        if word == "B" and period.isupper():
            raise InputError(f'"{text}" may be bits or bytes. Write as in "Mbit/s" or "Mbyte/s".')
        bits = 8 if word == "B" or word.casefold().startswith(("byte", "octet")) else 1
        base = 1024.0 if rest in ("i", "I") else 1000.0
        size = float(count or 1) * bits * base ** " kmgt".index((prefix or " ").casefold())
        seconds = float(periods or 1) * seconds_in(period)
        if seconds and 1e-30 < size / seconds < 1e30:
            return size / seconds
    raise InputError(f'"{text:.60}" is not a bit rate. Write as in "2 Mb/s" or "kB/s".')


def written_rate(bits: float) -> str:
    """Return bits a second as people write them, as in "2.5 Gb/s"."""
    power = min(4, max(0, math.floor(math.log10(bits or 1) / 3 + 1e-9)))
    return f"{bits / 1000**power:.6g} {' kMGT'[power].strip()}b/s"


def _plain(text: str) -> str:
    """With plain letters and spaces, and a point for a comma that cannot mark thousands."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    return re.sub(r"(?<=\d),(?=\d)(?!\d{3}(?!\d))", ".", text)


def snap(time: float) -> float:
    """Remove rounding error from a time, so that twelve steps of 5 min end exactly on the hour."""
    if not math.isfinite(time * TICKS):
        return time
    nearest = round(time * TICKS) / TICKS
    return nearest if abs(nearest - time) <= 1e-11 * max(1.0, abs(time)) else float(time)


def decimal_sum(a: float, b: float) -> float:
    """Add two times that were written in decimals, so that 0.1 + 0.2 is exactly 0.3."""
    return float(f"{a + b:.15g}")
