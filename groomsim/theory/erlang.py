"""Erlang's loss formula, in a form whose cost does not grow with the number of servers."""

import math


def erlangs_for(blocking: float, servers: int, most: float) -> float:
    """The load, up to `most`, under which so many servers lose this share of the calls."""
    low, high, target = 0.0, most, math.log(blocking)
    if _log_blocking(most, servers) <= target:
        return most
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if _log_blocking(middle, servers) <= target else (low, middle)
    return high


def _log_blocking(erlangs: float, servers: int) -> float:
    from scipy.special import gammaincc

    log_term = servers * math.log(erlangs) - erlangs - math.lgamma(servers + 1)
    return log_term - math.log(gammaincc(servers + 1, erlangs))
