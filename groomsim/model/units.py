"""Durations and bit rates, as people write them."""

import math
import re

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
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = rf"\s*({_NUMBER})\s*([^\W\d]+)\s*"
_RATE = re.compile(
    rf"\s*({_NUMBER})?\s*([kmgt]?)\s*(bits?|bytes?|b)\s*(?:/|p|per)\s*(?:s|sec|second)\s*", re.I
)
_TICKS = 604_800_000  # a multiple of every ratio between two time units


def seconds_in(unit: str) -> float:
    try:
        return _SECONDS[unit.strip().casefold()]
    except KeyError:
        raise InputError(
            f'"{unit}" is not a unit of time. Use ms, s, min, h, days or weeks.'
        ) from None


def duration(value: float | str, time_unit: str) -> float:
    """A length of time in `time_unit`, from a bare number or a text such as "1 h 30 min"."""
    if isinstance(value, str):
        if not re.fullmatch(f"(?:{_TERM})+", value):
            raise InputError(f'"{value}" is not a duration. Write a number, or as in "10 min".')
        seconds = sum(float(count) * seconds_in(unit) for count, unit in re.findall(_TERM, value))
        value = seconds / seconds_in(time_unit)
    if not value >= 0:
        raise InputError(f"{value} is not a duration. Give a time of zero or more.")
    return float(value)


def bit_rate(text: str) -> float:
    """Bits a second in a text such as "2 Mb/s" or "Gbytes/s". A capital B is a byte."""
    match = _RATE.fullmatch(text)
    if not match or not 0 < float(match[1] or 1) < math.inf:
        raise InputError(f'"{text}" is not a bit rate. Write as in "2 Mb/s" or "kB/s".')
    count, prefix, word = match.groups()
    bits = 8 if word == "B" or word.casefold().startswith("byte") else 1
    return float(count or 1) * bits * 1000.0 ** " kmgt".index(prefix.casefold() or " ")


def snap(time: float) -> float:
    """Remove rounding error from a time, so that twelve steps of 5 min end exactly on the hour."""
    if not math.isfinite(time):
        return time
    nearest = round(time * _TICKS) / _TICKS
    return nearest if abs(nearest - time) <= 1e-11 * max(1.0, abs(time)) else float(time)
