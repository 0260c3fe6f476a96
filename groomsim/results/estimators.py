"""The ways in which a metric is estimated from one policy's replications."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.units import MINUTES_A_YEAR
from groomsim.results.replications import Replications
from groomsim.stats.estimates import (
    ALPHA,
    CensoredEstimate,
    Estimate,
    linearised,
    mean_of,
    restricted_mean,
)


@dataclass(frozen=True, eq=False)
class Measured:
    """One metric of one policy."""

    value: Estimate | int
    """An estimate, or a sum over the replications."""
    paired: Floats
    """A value for each observation, on which policies are compared."""
    by_replication: list[Any] | None = None
    series: list[Any] | None = None


Estimator = Callable[[Replications, str], Measured | None]
"""Is given the metric's name, and returns None if the metric does not apply."""


def count(runs: Replications, name: str) -> Measured:
    """Estimate the mean, in one replication, of the tally with the metric's name."""
    return _mean(runs, runs.tally(name), 0.0)


def total(runs: Replications, name: str) -> Measured:
    """Sum the tally with the metric's name over all the replications."""
    values = runs.tally(name)
    return Measured(int(values.sum()), runs.observed(values), values.astype(int).tolist())


def time_average(runs: Replications, name: str, least: float = 0.0) -> Measured:
    """Estimate the mean over time of the quantity whose integral has the metric's name."""
    series = runs.binned(name) / np.diff(runs.horizon.edges)
    mean = _mean(runs, runs.tally(name) / runs.horizon.duration, least)
    return replace(mean, series=series.tolist())


def signed_time_average(runs: Replications, name: str) -> Measured:
    return time_average(runs, name, -math.inf)


def blocking(runs: Replications, _: str) -> Measured:
    return _share(runs, runs.lost_by_flow.sum(axis=1), runs.asked_by_flow.sum(axis=1), 1)


def bandwidth_blocking(runs: Replications, _: str) -> Measured:
    lost, asked = runs.lost_by_flow @ runs.sizes, runs.asked_by_flow @ runs.sizes
    return _share(runs, lost, asked, runs.sizes.max())


def loss(runs: Replications, name: str) -> Measured:
    """Estimate the share of the offered traffic that was not carried.

    That is the units rejected or dropped, and of the others the part of their time in which they
    waited or were being moved. Under `replay` it is simply the unit-time that was not carried.
    """
    if runs.replayed is not None:
        return bandwidth_blocking(runs, name)
    offered, stalled = runs.tally("offered_units"), runs.tally("stalled")
    # Units that were there from the start can be dropped, though they were not offered.
    lost = np.minimum(runs.lost_by_flow @ runs.sizes + runs.tally("dropped"), offered)
    admitted = np.maximum(runs.tally("carried"), 0) + stalled
    waiting = (offered - lost) * stalled / np.where(admitted > 0, admitted, 1)
    whole = _share(runs, lost + waiting, offered, size := runs.sizes.max())
    if not (isinstance(estimate := whole.value, Estimate) and estimate.high and waiting.any()):
        return whole
    # Every replication may wait a little, and yet all may have missed a burst of rejections.
    unseen = runs.blocking(runs.pooled(lost), runs.pooled(offered), size).high or 0.0
    high = min(1.0, max(estimate.high, unseen + float(waiting.sum() / offered.sum())))
    return replace(whole, value=replace(estimate, high=high))


def time_to_rejection(runs: Replications, name: str) -> Measured:
    """Estimate the restricted mean: a replication with no rejection counts as its duration."""
    times, limit = [getattr(outcome, name) for outcome in runs.outcomes], runs.horizon.duration
    observed = runs.observed(np.array([limit if time is None else time for time in times]))
    estimate = CensoredEstimate(
        **vars(restricted_mean(observed, limit)), censored=times.count(None)
    )
    return Measured(estimate, observed, times)


def unserved_share(runs: Replications, name: str) -> Measured | None:
    """Estimate the share of a replayed demand's unit-time that was not carried."""
    return None if runs.replayed is None else loss(runs, name)


def mean_wait(runs: Replications, _: str) -> Measured:
    """Estimate the mean wait of the requests that were carried."""
    return _mean_of_each(runs, runs.tally("waited"), runs.tally("offered") - runs.tally("rejected"))


def under_failures(estimator: Estimator) -> Estimator:
    """Return an estimator that applies only to a scenario with `[failures]`."""
    return lambda runs, name: estimator(runs, name) if runs.setting.failures else None


def on_fixed_grid(estimator: Estimator) -> Estimator:
    """Return an estimator that does not apply to a flexible grid."""
    return lambda runs, name: None if runs.setting.network.spectrum else estimator(runs, name)


def on_flexible_grid(estimator: Estimator, tally: str = "") -> Estimator:
    """Return an estimator that applies only to a flexible grid. It may read another `tally`."""
    return lambda runs, name: (
        estimator(runs, tally or name) if runs.setting.network.spectrum else None
    )


def unavailability(runs: Replications, _: str, scale: float = 1.0) -> Measured:
    """Estimate the share of the demand, over time, whose flow had no working route."""
    shares = runs.tally("unavailable") / (runs.demand_by_flow.sum() or 1.0)
    estimate = share_of_time_down(runs, shares)
    scaled = Estimate(*(end and end * scale for end in vars(estimate).values()))
    return Measured(scaled, runs.observed(shares * scale), (shares * scale).tolist())


def minutes_a_year(runs: Replications, name: str) -> Measured:
    """A scheduled outage happens once, and not once in each run's length, so it has no rate."""
    measured, failures = unavailability(runs, name, MINUTES_A_YEAR), runs.setting.failures
    return (
        Measured(Estimate(None), measured.paired) if failures and failures.scheduled else measured
    )


def share_of_time_down(runs: Replications, shares: Floats) -> Estimate:
    """Estimate a share of time, from its value in each replication.

    Where random failures left some replications untouched, the study may have missed outages, and
    with 95% confidence not more than three. The upper limit allows for three of the longest kind.
    """
    estimate, failures = mean_of(runs.observed(shares), 0.0, 1.0), runs.setting.failures
    untouched = shares.min() == 0 or np.isclose(shares, shares.min(), 1e-9, 0).sum() > 1
    if not (failures and failures.random and untouched) or estimate.high is None:
        return estimate
    longest, mean = max(group.repair for group in failures.random), float(shares.mean())
    unseen = -math.expm1(math.log(ALPHA) * longest / (len(shares) * runs.horizon.duration))
    return replace(estimate, high=max(estimate.high, mean + (1 - mean) * unseen))


def time_to_recover(runs: Replications, _: str) -> Measured:
    """Estimate how long a flow is without a route after a failure has hit it. That is often 0.

    Random outages that began before the run make up for those that its end cuts short. If it cuts
    a scheduled one short, the time is not known.
    """
    measured = _mean_of_each(runs, runs.tally("recovering"), runs.tally("flows_hit"))
    is_random = runs.setting.failures and runs.setting.failures.random
    is_known = is_random or not any(outcome.is_recovering for outcome in runs.outcomes)
    return measured if is_known else replace(measured, value=Estimate(None))


def _mean_of_each(runs: Replications, sums: Floats, counts: Floats) -> Measured:
    observed = linearised(runs.pooled(sums), runs.pooled(counts))
    return Measured(mean_of(observed, 0) if counts.any() else Estimate(None), observed)


def _mean(runs: Replications, values: Floats, least: float, most: float = math.inf) -> Measured:
    observed = runs.observed(values)
    return Measured(mean_of(observed, least, most), observed, values.tolist())


def _share(runs: Replications, parts: Floats, wholes: Floats, size: int) -> Measured:
    each = [
        part / whole if whole else None for part, whole in np.transpose([parts, wholes]).tolist()
    ]
    parts, wholes = runs.pooled(parts), runs.pooled(wholes)
    return Measured(runs.blocking(parts, wholes, size), linearised(parts, wholes), each)
