"""One policy's replications as arrays, and the independent observations that they amount to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from groomsim.engine.setting import Setting
from groomsim.engine.simulation import Horizon
from groomsim.engine.tallies import Outcome
from groomsim.model.arrays import Floats, Ints, ints
from groomsim.stats.estimates import Estimate, blocking_of, linearised, mean_of, rare_blocking_of
from groomsim.traffic.birth_death import BirthDeath
from groomsim.traffic.replay import Replay


@dataclass(frozen=True, eq=False)
class Replications:
    """The outcomes of one policy, as arrays with a row for each replication."""

    outcomes: Sequence[Outcome]
    setting: Setting
    horizon: Horizon
    peak_demand: Floats
    """The most units that each flow is expected to offer."""
    designs: int = 1
    """The number of search seeds, which the replications take in turn."""

    @cached_property
    def sizes(self) -> Ints:
        """The size of each flow's requests."""
        return ints(flow.size for flow in self.setting.flows)

    @cached_property
    def offered_by_flow(self) -> Ints:
        return np.array([outcome.offered for outcome in self.outcomes])

    @cached_property
    def replayed(self) -> Floats | None:
        """Under `replay`: the unit-time that each flow (column) wants in each bin (row)."""
        if not isinstance(traffic := self.setting.traffic, Replay):
            return None
        return np.array([traffic.unit_time(*each) for each in pairwise(self.horizon.edges)])

    @cached_property
    def asked_by_flow(self) -> Floats:
        """What blocking is a share of: requests or, under `replay`, unit-time."""
        if self.replayed is None:
            return self.offered_by_flow.astype(float)
        return np.tile(self.replayed.sum(axis=0), (len(self.outcomes), 1))

    @cached_property
    def rejected_by_flow(self) -> Ints:
        return np.array([outcome.rejected.sum(axis=1) for outcome in self.outcomes])

    @cached_property
    def demand_by_flow(self) -> Floats:
        """Under `[failures]`: the integral of each flow's demand over the measured time."""
        assert self.setting.failures is not None
        return self.setting.failures.demand.integral(self.horizon.edges[0], self.horizon.end)

    @property
    def by_splitting(self) -> bool:
        return self.outcomes[0].expected_by_flow is not None

    @cached_property
    def lost_by_flow(self) -> Floats:
        """The part of `asked_by_flow` that is lost, as it was seen or as splitting expects."""
        if self.replayed is not None:
            return _unserved(self.asked_by_flow, np.array([each.carried for each in self.outcomes]))
        if self.by_splitting:
            return np.array([outcome.expected_by_flow for outcome in self.outcomes])
        return self.rejected_by_flow.astype(float)

    @property
    def by_bin(self) -> tuple[Floats, Floats]:
        """What is lost and what is asked in each bin, as means of the replications."""
        if self.replayed is not None:
            wanted = self.replayed.sum(axis=1)
            return _unserved(wanted, self.binned("carried")), wanted
        if self.by_splitting:
            expected = np.array([outcome.expected_by_bin for outcome in self.outcomes])
            return expected.mean(axis=0), self.binned("offered")
        return self.binned("rejected"), self.binned("offered")

    def blocking(self, lost: Floats, asked: Floats, size: int = 1) -> Estimate:
        """Estimate a ratio of pooled counts. One request counts for up to `size`."""
        if self.replayed is not None:  # the demand is the same every time, so none goes unseen
            return mean_of(lost / asked, 0.0, 1.0) if asked.any() else Estimate(None)
        estimator = rare_blocking_of if self.by_splitting else blocking_of
        return estimator(lost, asked, self.burst * size)

    def tally(self, name: str) -> Floats:
        """Return one of the engine's `Totals`, or a count of units that follows from an outcome."""
        match name:
            case "unplaced":
                return np.array([outcome.unplaced for outcome in self.outcomes], float)
            case "transceivers":
                return np.array([outcome.transceivers.sum() for outcome in self.outcomes], float)
            case "offered_units":
                return (self.offered_by_flow @ self.sizes).astype(float)
            case "rejected_units":
                return (self.rejected_by_flow @ self.sizes).astype(float)
        return np.array([outcome.total(name) for outcome in self.outcomes])

    def binned(self, name: str) -> Floats:
        """Return the mean growth of one of the `Totals` in each bin."""
        return np.asarray(np.mean([outcome.series(name) for outcome in self.outcomes], axis=0))

    @property
    def design(self) -> Ints:
        """The number of each replication's design."""
        return np.arange(len(self.outcomes)) % self.designs

    def pooled(self, values: Floats | Ints) -> Floats:
        """Return the sums of the rows of each observation.

        With one design, that is a replication. With several, the replications of each share its
        luck, so they make one observation together.
        """
        if self.designs == 1:
            return np.asarray(values, float)
        return np.array([values[k :: self.designs].sum(axis=0) for k in range(self.designs)], float)

    def observed(self, values: Floats) -> Floats:
        """Return a value for each observation, whose mean is that of the replications' values."""
        if self.designs == 1 or (values == values[0]).all():
            return values[: len(self.pooled(values))]
        return linearised(self.pooled(values), self.pooled(np.ones(len(values))))

    @cached_property
    def burst(self) -> float:
        """A generous figure for the mean number of rejections that come together.

        A pool that has just rejected a request does so 1 / (1 - load) times before it recovers,
        where the load is the rate of arrivals over that of departures when it is full. A pool of C
        calls that is seldom full has a load under 1 - 2 / sqrt(C), which gives sqrt(C) / 2. Twice
        that allows for parallel lightpaths. Birth-death flows state their load.
        """
        calls = max(self.setting.network.capacity, self.peak_demand.max()) / self.sizes.min()
        if not isinstance(traffic := self.setting.traffic, BirthDeath):
            return math.sqrt(calls)
        up, down = traffic.rates.values[:, ::2], traffic.rates.values[:, 1::2]
        if (up > down).any():  # such a flow never recovers
            return max(1.0, float(self.tally("offered").mean()))
        return min(calls, float((down / np.maximum(down - up, 1e-300)).max(initial=1.0)))


def _unserved(wanted: Floats, carried: Floats) -> Floats:
    """Return the difference, and zero where the two integrals differ only by their rounding."""
    return np.where(wanted - carried > 1e-11 * wanted, np.minimum(wanted - carried, wanted), 0.0)
