"""The ways in which a metric is estimated from one policy's replications."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from groomsim.engine.setting import Setting
from groomsim.engine.simulation import Horizon
from groomsim.engine.tallies import Outcome
from groomsim.model.arrays import Floats, Ints, ints
from groomsim.stats.estimates import (
    CensoredEstimate,
    Estimate,
    blocking_of,
    linearised,
    mean_of,
    restricted_mean,
)
from groomsim.traffic.replay import Replay


@dataclass(frozen=True, eq=False)
class Replications:
    """The outcomes of one policy, as arrays with a row for each replication."""

    outcomes: Sequence[Outcome]
    setting: Setting
    horizon: Horizon

    @cached_property
    def sizes(self) -> Ints:
        """The size of each flow's requests."""
        return ints(flow.size for flow in self.setting.flows)

    @cached_property
    def offered_by_flow(self) -> Ints:
        return np.array([outcome.offered for outcome in self.outcomes])

    @cached_property
    def rejected_by_flow(self) -> Ints:
        return np.array([outcome.rejected.sum(axis=1) for outcome in self.outcomes])

    @property
    def times_to_rejection(self) -> list[float | None]:
        return [outcome.ttr for outcome in self.outcomes]

    def tally(self, name: str) -> Floats:
        """Return one of the engine's `Totals`, or a count of units that follows from an outcome."""
        match name:
            case "unplaced":
                return np.array([outcome.unplaced for outcome in self.outcomes], float)
            case "offered_units":
                return (self.offered_by_flow @ self.sizes).astype(float)
            case "rejected_units":
                return (self.rejected_by_flow @ self.sizes).astype(float)
        return np.array([outcome.total(name) for outcome in self.outcomes])

    def binned(self, name: str) -> Floats:
        """Return the mean growth of one of the `Totals` in each bin."""
        return np.asarray(np.mean([outcome.series(name) for outcome in self.outcomes], axis=0))


@dataclass(frozen=True, eq=False)
class Measured:
    """One metric of one policy."""

    value: Estimate | int
    """An estimate, or a sum over the replications."""
    paired: Floats
    """A value for each replication, on which policies are compared."""
    by_replication: list[Any] | None = None
    series: list[Any] | None = None


Estimator = Callable[[Replications, str], Measured | None]
"""Is given the metric's name, and returns None if the metric does not apply."""


def count(runs: Replications, name: str) -> Measured:
    """Estimate the mean, in one replication, of the tally with the metric's name."""
    values = runs.tally(name)
    return Measured(mean_of(values, 0), values, values.tolist())


def total(runs: Replications, name: str) -> Measured:
    """Sum the tally with the metric's name over all the replications."""
    values = runs.tally(name)
    return Measured(int(values.sum()), values, values.astype(int).tolist())


def time_average(runs: Replications, name: str, least: float = 0.0) -> Measured:
    """Estimate the mean over time of the quantity whose integral has the metric's name."""
    values = runs.tally(name) / runs.horizon.duration
    series = runs.binned(name) / np.diff(runs.horizon.edges)
    return Measured(mean_of(values, least), values, values.tolist(), series.tolist())


def signed_time_average(runs: Replications, name: str) -> Measured:
    return time_average(runs, name, -math.inf)


def rejected_share(part: str, whole: str) -> Estimator:
    """Return an estimator of one tally's share of another, over all the replications."""

    def estimator(runs: Replications, _: str) -> Measured:
        parts, wholes = runs.tally(part), runs.tally(whole)
        requests = int(runs.offered_by_flow.sum())
        return Measured(blocking_of(parts, wholes, requests), linearised(parts, wholes))

    return estimator


def time_to_rejection(runs: Replications, _: str) -> Measured:
    """Estimate the restricted mean: a replication with no rejection counts as its duration."""
    times, limit = runs.times_to_rejection, runs.horizon.duration
    estimate = CensoredEstimate(**vars(restricted_mean(times, limit)), censored=times.count(None))
    return Measured(estimate, np.array([limit if t is None else t for t in times]), times)


def unserved_share(runs: Replications, _: str) -> Measured | None:
    """Estimate the share of a replayed demand's unit-time that was not carried."""
    if not isinstance(traffic := runs.setting.traffic, Replay):
        return None
    offered = traffic.unit_time(runs.horizon.edges[0], runs.horizon.end).sum()
    lacking = (offered - runs.tally("carried")) / (offered or 1.0)
    values = np.abs(lacking.round(12))  # the integrals round differently
    return Measured(mean_of(values, 0.0, 1.0), values, values.tolist())


def mean_wait(runs: Replications, _: str) -> Measured:
    """Estimate the mean wait of the requests that were carried."""
    carried = runs.tally("offered") - runs.tally("rejected")
    values = linearised(runs.tally("waited"), carried)
    return Measured(mean_of(values, 0) if carried.any() else Estimate(None), values)
