"""The replications of one policy, summed up."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from groomsim.engine.setting import Setting
from groomsim.engine.simulation import Horizon
from groomsim.engine.tables import REASONS
from groomsim.engine.tallies import Outcome
from groomsim.model.arrays import Bools, Floats, ints
from groomsim.study.statistics import Estimate, blocking_of, linearised, mean_of, restricted_mean
from groomsim.traffic.replay import Replay

_MEANS_OVER_TIME = ("lightpaths", "wavelength_links", "carried", "electronic_switching")
_COUNTS = ("reconfigurations", "lightpaths_changed", "reallocations", "failed_designs")


class Summary:
    def __init__(self, outcomes: Sequence[Outcome], setting: Setting, horizon: Horizon) -> None:
        self._outcomes, self._setting, self._horizon = outcomes, setting, horizon
        self._sizes = ints(flow.size for flow in setting.flows)
        self._offered = np.array([outcome.offered for outcome in outcomes])
        self._rejected = np.array([outcome.rejected.sum(axis=1) for outcome in outcomes])

    def samples(self) -> dict[str, Floats]:
        """For each metric on which policies are compared, a value for each replication."""
        duration = self._horizon.duration
        return {
            "blocking": linearised(self._rejected.sum(axis=1), self._offered.sum(axis=1)),
            "bandwidth_blocking": linearised(
                self._rejected @ self._sizes, self._offered @ self._sizes
            ),
            "ttr": np.array([duration if o.ttr is None else o.ttr for o in self._outcomes]),
            "lightpaths": self._totals("lightpaths") / duration,
            "reconfigurations": self._totals("reconfigurations"),
            "dropped": self._totals("dropped"),
        }

    def to_dict(self) -> dict[str, Any]:
        outcomes, duration, sizes = self._outcomes, self._horizon.duration, self._sizes
        times = [outcome.ttr for outcome in outcomes]
        by_reason = np.sum([outcome.rejected.sum(axis=0) for outcome in outcomes], axis=0)
        requests = int(self._offered.sum())
        estimates = {
            "blocking": self._blocking(sizes > 0),
            "bandwidth_blocking": blocking_of(
                self._rejected @ sizes, self._offered @ sizes, requests
            ),
            **{name: mean_of(self._totals(name) / duration, 0) for name in _MEANS_OVER_TIME},
            **{name: mean_of(self._totals(name), 0) for name in _COUNTS},
        }
        if isinstance(self._setting.traffic, Replay):
            estimates["unserved"] = self._unserved(self._setting.traffic)
        return {
            "offered": requests,
            "rejected": int(self._rejected.sum()),
            "dropped": int(self._totals("dropped").sum()),
            "unplaced": sum(outcome.unplaced for outcome in outcomes),
            "rerouted": int(self._totals("rerouted").sum()),
            **{name: estimate.to_dict() for name, estimate in estimates.items()},
            "ttr": {**restricted_mean(times, duration).to_dict(), "censored": times.count(None)},
            "rejected_by_reason": dict(zip(REASONS, by_reason.tolist(), strict=True)),
            "blocking_by_size": {
                str(size): self._blocking(sizes == size).to_dict() for size in np.unique(sizes)
            },
            "blocking_by_flow": [
                blocking_of(rejected, offered, int(offered.sum())).to_dict()
                for rejected, offered in zip(self._rejected.T, self._offered.T, strict=True)
            ],
            "series": self._series(),
            "changes": [asdict(change) for change in outcomes[0].changes],
        }

    def _totals(self, name: str) -> Floats:
        return np.array([outcome.total(name) for outcome in self._outcomes])

    def _blocking(self, flows: Bools) -> Estimate:
        offered = self._offered[:, flows].sum(axis=1)
        return blocking_of(self._rejected[:, flows].sum(axis=1), offered, int(offered.sum()))

    def _unserved(self, traffic: Replay) -> Estimate:
        offered = traffic.unit_time(self._horizon.edges[0], self._horizon.end).sum()
        if offered == 0:
            return Estimate(None)
        # Rounded, because the two integrals are summed in different orders.
        return mean_of(np.round(1 - self._totals("carried") / offered, 12) + 0.0, 0, 1)

    def _series(self) -> dict[str, list[float | None]]:
        """For each bin: blocking over all the replications, and the means of the rest."""

        def mean(name: str) -> Floats:
            return np.asarray(np.mean([outcome.series(name) for outcome in self._outcomes], axis=0))

        counts = zip(mean("rejected").tolist(), mean("offered").tolist(), strict=True)
        widths = np.diff(self._horizon.edges)
        return {
            "blocking": [rejected / offered if offered else None for rejected, offered in counts],
            **{name: (mean(name) / widths).tolist() for name in _MEANS_OVER_TIME},
            **{name: mean(name).tolist() for name in ("offered", "dropped", "reconfigurations")},
        }
