"""Finding the initial transient, and noticing one that is left in the data."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from groomsim.engine.simulation import Horizon
from groomsim.engine.tallies import Outcome
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError
from groomsim.scenario.load import Resolved
from groomsim.stats.estimates import mean_of, paired_difference
from groomsim.traffic.birth_death import BirthDeath
from groomsim.traffic.calls import Calls

PILOTS = range(2**40, 2**40 + 10)
"""The pilot replications. No study uses these numbers, so no warm-up is fitted to its own data."""

_WATCHED = {
    "rejected": "blocking",
    "carried": "the carried load",
    "lightpaths": "the number of lightpaths",
}
_LEAST_TO_TEST = 5  # with fewer replications, small counts tie by chance and look certain
_PILOT_BINS = 200
_PILOT_LENGTHS = (1, 4, 16)  # in durations

Pilot = Callable[[Horizon], Sequence[Sequence[Outcome]]]
"""Gives, for each policy, the outcomes of the pilot replications."""


def settling_time(scenario: Resolved) -> float:
    """Return a warm-up for demand that varies, where pilots could not tell a transient from it."""
    traffic = scenario.setting.traffic
    if isinstance(traffic, BirthDeath):
        raise InputError('run.warmup = "auto" needs rates that do not vary. Give a length of time.')
    if scenario.table.traffic.model in ("replay", "requests"):
        return 0.0
    if not isinstance(traffic, Calls):
        raise InputError(
            'for demand that varies, run.warmup = "auto" needs exponential holding times, regular '
            "steps and no node_limit. Give a length of time."
        )
    # By then, with a chance of 95%, every call that was present at the start has left.
    calls = (traffic.demand.at(0.0) / traffic.sizes).sum()
    return traffic.holding * (math.log(max(1.0, calls)) + 3)


def from_pilots(pilot: Pilot, duration: float) -> tuple[float, bool]:
    """Return twice the longest warm-up that MSER asks for, and whether the pilots settled."""
    for times in _PILOT_LENGTHS:
        cut = max(
            _mser(np.mean([outcome.series(name) for outcome in outcomes], axis=0))
            for outcomes in pilot(Horizon(0.0, times * duration, _PILOT_BINS))
            for name in _WATCHED
        )
        if settled := cut < 0.4 * _PILOT_BINS:
            break
    # MSER stops where the bias falls below the pilots' noise, before it is gone. So double its cut.
    return 2 * cut / _PILOT_BINS * times * duration, settled


def _mser(series: Floats) -> int:
    """Return how many first bins to drop for the most precise mean: White's MSER rule."""
    if np.ptp(series) <= 1e-9 * np.abs(series).max():
        return 0
    cuts = range(len(series) // 2 + 1)
    return int(np.argmin([series[cut:].var() / (len(series) - cut) for cut in cuts]))


def transient_in(outcomes: Sequence[Outcome]) -> str | None:
    """Name what differs between the start of the measured time and its second half, if it matters.

    It matters if it biases the mean by over 1%, and by over half the distance to its upper limit.
    """
    bins = len(outcomes[0].bins)
    for name, noun in _WATCHED.items() if bins > 1 and len(outcomes) >= _LEAST_TO_TEST else ():
        series = np.array([outcome.series(name) for outcome in outcomes])
        early, late = series[:, : math.ceil(bins / 10)], series[:, bins // 2 :]
        _, p_value = paired_difference(early.mean(axis=1), late.mean(axis=1))
        whole = mean_of(series.mean(axis=1))
        overall = float(series.mean())
        reach, bias = (whole.high or 0.0) - overall, abs(overall - late.mean())
        if (p_value or 0.0) < 1e-4 and bias > max(reach / 2, 0.01 * overall):
            return noun
    return None
