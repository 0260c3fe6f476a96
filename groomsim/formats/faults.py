"""The faults of measured series: gaps, rows of zeros and absurd spikes, and rules to mend them."""

import functools
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from groomsim.formats.cells.times import shown_time
from groomsim.formats.dataset import Series
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import doubt
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError, some_of

GapRule = Literal["hold", "interpolate", "zero", "refuse"]
RowRule = Literal["hold", "interpolate", "keep", "refuse"]
Mask = NDArray[np.bool_]

SPIKE_FACTOR = 20.0

_IMPOSSIBLE = 100.0  # times a busy total. No surge of real traffic is this high.
_MANY_FLOWS = 10  # so many are never all idle by chance
_SELDOM = 0.05  # of a series. Idle nights or weekends take more.

_EFFECTS = {
    "hold": "the last good value is held (at the start, the first)",
    "interpolate": "a line is drawn between the good values on each side",
    "zero": "there is no demand then",
    "keep": "nothing is changed",
}


@dataclass(frozen=True)
class Rules:
    gaps: GapRule | None = None
    """None is "hold", unless the series is nearly all gap."""
    zero_rows: RowRule | None = None
    """None is "hold" if they are lost measurements, and "keep" if they may be idle times."""
    spikes: RowRule | None = None
    """None is "hold" for a lone impossible matrix, and "keep" for what may be a real surge."""
    spike_factor: float | None = None


@dataclass(frozen=True, eq=False)
class Faults:
    """Which matrices of a series have each kind of fault."""

    gaps: Mask
    """Whether matrices are missing after it."""
    blanks: Mask
    """Whether it lacks any value."""
    zero_rows: Mask
    spikes: Mask
    busy_total: float
    """The upper quartile of the totals. The median could be the total of an idle night."""

    @classmethod
    def of(cls, series: Series, spike_factor: float = SPIKE_FACTOR) -> "Faults":
        totals, missing = series.totals, np.isnan(series.values)
        gaps, blanks = np.zeros(len(totals), dtype=bool), np.asarray(missing.any(axis=1))
        if len(totals) < 2 or not totals.any():
            return cls(gaps, blanks, gaps, gaps, float(totals.max()))
        if series.end is None:  # ranges of time leave no gaps, however uneven they are
            gaps[:-1] = np.diff(series.times) > 1.5 * series.usual_step
        busy = float(np.quantile(totals[totals > 0], 0.75, method="lower"))
        zero_rows = (totals == 0) & ~missing.all(axis=1)
        return cls(gaps, blanks, zero_rows, totals > spike_factor * busy, busy)


def described(series: Series, faults: Faults) -> list[tuple[str, str]]:
    """For each kind of fault that there is: the key of its rule, and where it is."""
    found, when = [], functools.partial(_when, series)
    if faults.gaps.any():
        lost = np.round(np.diff(series.times)[faults.gaps[:-1]] / series.usual_step - 1).sum()
        found.append(("gaps", f"gaps ({lost:.0f} matrices missing) after {when(faults.gaps)}"))
    if faults.blanks.any():
        column = np.isnan(series.values[faults.blanks.argmax()]).argmax()
        count, (a, b) = np.isnan(series.values).sum(), series.pairs[column]
        found.append(("gaps", f"missing values ({count}, first {a}>{b}) at {when(faults.blanks)}"))
    if faults.zero_rows.any():
        found.append(("zero_rows", f"all-zero matrices at {when(faults.zero_rows)}"))
    if faults.spikes.any():
        found.append(("spikes", _spikes(series, faults, faults.spikes)))
    return found


def _spikes(series: Series, faults: Faults, rows: Mask) -> str:
    ratio = series.totals[rows].max() / faults.busy_total
    return f"spikes of up to {ratio:,.0f} times a busy matrix at {_when(series, rows)}"


def _when(series: Series, rows: Mask) -> str:
    return some_of((shown_time(time, series.clock) for time in series.times[rows]), 3)


def mended(series: Series, rules: Rules) -> Series:
    """Apply the rules to the series' faults, and warn of each."""
    faults = Faults.of(series, rules.spike_factor or SPIKE_FACTOR)
    if rules.gaps is None and faults.gaps.any():
        _refuse_a_stray_time(series)
    if rules.spikes is None and rules.spike_factor is None:
        faults = _without_surges(series, faults)
    if rules.zero_rows is None and not _are_lost_measurements(series, faults.zero_rows):
        rules = replace(rules, zero_rows="keep")
    if not (found := described(series, faults)):
        return series
    for key, fault in found:
        if (rule := getattr(rules, key) or "hold") == "refuse":
            raise InputError(f'it has {fault}, and traffic.{key} is "refuse". Mend the file.')
        doubt(f'it has {fault}. By traffic.{key} = "{rule}", {_EFFECTS[rule]}.')

    gap_rule = rules.gaps or "hold"
    times = series.times if gap_rule == "hold" else _with_gaps_filled(series, faults.gaps)
    rows = np.searchsorted(times, series.times)
    values = np.full((len(times), len(series.pairs)), np.nan)
    values[rows] = series.values
    row_rules = np.full(len(times), gap_rule, dtype="U12")
    for bad, rule in ((faults.zero_rows, rules.zero_rows), (faults.spikes, rules.spikes)):
        if rule != "keep":
            values[rows[bad]], row_rules[rows[bad]] = np.nan, rule or "hold"
    measured = 1 - np.isnan(values).mean(axis=1)
    if gap_rule == "hold" and faults.gaps.any():  # the matrix before a gap lasts through it
        measured[faults.gaps] *= series.usual_step / np.diff(times)[faults.gaps[:-1]]
    holds, lines = row_rules == "hold", row_rules == "interpolate"
    for column in values.T:
        _fill(column, times, holds, lines)
    return replace(series, values=values, times=times, measured=measured)


def _without_surges(series: Series, faults: Faults) -> Faults:
    """Leave as spikes only the lone matrices that no real traffic could give."""
    impossible = faults.spikes & (series.totals > _IMPOSSIBLE * faults.busy_total)
    if (impossible[1:] & faults.spikes[:-1] | impossible[:-1] & faults.spikes[1:]).any():
        raise InputError(
            f"it has {_spikes(series, faults, impossible)}. They last, so they may be real. Set "
            'traffic.spikes to "keep" if they are, or to "hold" to replace them.'
        )
    if (surges := faults.spikes & ~impossible).any():
        doubt(
            f"it has {_spikes(series, faults, surges)}. They are simulated as they are. If they "
            'are faults of measurement, set traffic.spikes = "hold".'
        )
    return replace(faults, spikes=impossible)


def _are_lost_measurements(series: Series, zero_rows: Mask) -> bool:
    """Return whether zero rows are rare stops of many flows. Refuse one long stop, as ambiguous."""
    busy_flows = np.count_nonzero(series.values > 0, axis=1)
    if not zero_rows.any() or np.median(busy_flows[busy_flows > 0]) < _MANY_FLOWS:
        return False
    if zero_rows.mean() < _SELDOM or zero_rows.sum() == 1:
        return True
    if np.count_nonzero(np.diff(zero_rows, prepend=False) & zero_rows) == 1:
        raise InputError(
            f"it has {zero_rows.sum()} all-zero matrices in a row, at {_when(series, zero_rows)}. "
            'Set traffic.zero_rows to "keep" if the network was idle, or to "hold" if the '
            "measurements were lost."
        )
    return False


def _refuse_a_stray_time(series: Series) -> None:
    """Refuse a gap that is nearly the whole series: a mistyped year would run for decades."""
    steps = np.diff(series.times)
    if steps.max() > 100 * series.usual_step and steps.max() > 0.9 * steps.sum():
        before, after = (shown_time(t, series.clock) for t in series.times[steps.argmax() :][:2])
        raise InputError(
            f"the gap from {before} to {after} is nearly all of the series. Correct the time, "
            'or set traffic.gaps = "hold" if it is right.'
        )


def _with_gaps_filled(series: Series, gaps: Mask) -> Floats:
    step, starts = series.usual_step, np.flatnonzero(gaps)
    counts = np.round((series.times[starts + 1] - series.times[starts]) / step)
    check_limit((len(series.times) + counts.sum()) * len(series.pairs), "values")
    added = [
        series.times[start] + step * np.arange(1, count)
        for start, count in zip(starts, counts, strict=True)
    ]
    return np.sort(np.concatenate([series.times, *added]))


def _fill(column: Floats, times: Floats, holds: Mask, lines: Mask) -> None:
    """Fill in missing values. Before the first good one or after the last, that one stands."""
    missing = np.isnan(column)
    known, good = times[~missing], column[~missing]
    column[missing] = 0.0
    if len(good):
        held, drawn = missing & holds, missing & lines
        column[held] = good[np.maximum(np.searchsorted(known, times[held]) - 1, 0)]
        column[drawn] = np.interp(times[drawn], known, good)
