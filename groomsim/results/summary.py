"""The replications of one policy, summed up."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from groomsim.engine.setting import Setting
from groomsim.engine.simulation import Horizon
from groomsim.engine.tables import REASONS
from groomsim.engine.tallies import Outcome
from groomsim.model.arrays import Bools, Floats, ints
from groomsim.stats.estimates import (
    Estimate,
    blocking_of,
    kaplan_meier,
    linearised,
    mean_of,
    restricted_mean,
)
from groomsim.stats.fairness import fairness
from groomsim.traffic.replay import Replay

_MEANS_OVER_TIME = (
    "lightpaths",
    "wavelength_links",
    "carried",
    "electronic_switching",
    "revenue",
    "cost",
    "profit",
)
_COUNTS = (
    "reconfigurations",
    "lightpaths_changed",
    "reallocations",
    "failed_designs",
    "rearrangements",
)
_SUMS = ("offered", "rejected", "dropped", "unplaced", "rerouted")
_RANGES = {"unserved": (0.0, 1.0), "profit": (-np.inf, np.inf)}


class Summary:
    def __init__(self, outcomes: Sequence[Outcome], setting: Setting, horizon: Horizon) -> None:
        self.outcomes, self._setting, self._horizon = outcomes, setting, horizon
        self._sizes = ints(flow.size for flow in setting.flows)
        self._offered = np.array([outcome.offered for outcome in outcomes])
        self._rejected = np.array([outcome.rejected.sum(axis=1) for outcome in outcomes])
        self._times = [outcome.ttr for outcome in outcomes]

    @cached_property
    def _averaged(self) -> dict[str, Floats]:
        """The metrics whose estimate is a plain mean, with a value for each replication."""
        values = {name: self._totals(name) / self._horizon.duration for name in _MEANS_OVER_TIME}
        values |= {name: self._totals(name) for name in _COUNTS}
        if isinstance(traffic := self._setting.traffic, Replay):
            offered = traffic.unit_time(self._horizon.edges[0], self._horizon.end).sum()
            lacking = (offered - self._totals("carried")) / (offered or 1.0)
            values["unserved"] = np.abs(lacking.round(12))  # the integrals round differently
        return values

    @cached_property
    def _counted(self) -> dict[str, Floats]:
        """Requests and units, for each replication."""
        return {
            **{name: self._totals(name) for name in ("offered", "rejected", "dropped", "rerouted")},
            "unplaced": np.array([outcome.unplaced for outcome in self.outcomes], float),
            "offered_units": (self._offered @ self._sizes).astype(float),
            "rejected_units": (self._rejected @ self._sizes).astype(float),
        }

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        counts, requests = self._counted, int(self._offered.sum())
        return {
            "blocking": blocking_of(counts["rejected"], counts["offered"], requests),
            "bandwidth_blocking": blocking_of(
                counts["rejected_units"], counts["offered_units"], requests
            ),
            "ttr": restricted_mean(self._times, self._horizon.duration),
            **{
                name: mean_of(values, *_RANGES.get(name, (0, np.inf)))
                for name, values in self._averaged.items()
            },
        }

    def paired(self) -> dict[str, Floats]:
        """For each metric on which policies are compared, a value for each replication."""
        counts, averaged = self._counted, self._averaged
        return {
            "blocking": linearised(counts["rejected"], counts["offered"]),
            "bandwidth_blocking": linearised(counts["rejected_units"], counts["offered_units"]),
            **({"unserved": averaged["unserved"]} if "unserved" in averaged else {}),
            "ttr": np.array([self._horizon.duration if t is None else t for t in self._times]),
            "lightpaths": averaged["lightpaths"],
            "reconfigurations": averaged["reconfigurations"],
            "dropped": counts["dropped"],
            "profit": averaged["profit"],
        }

    def to_dict(self) -> dict[str, Any]:
        by_flow = np.sum([outcome.rejected for outcome in self.outcomes], axis=0)
        sizes, estimates = self._sizes, self.estimates
        return {
            **{name: int(self._counted[name].sum()) for name in _SUMS},
            **{name: estimate.to_dict() for name, estimate in estimates.items()},
            "ttr": {**estimates["ttr"].to_dict(), "censored": self._times.count(None)},
            "survival": kaplan_meier(self._times, self._horizon.duration),
            "rejected_by_reason": dict(zip(REASONS, by_flow.sum(axis=0).tolist(), strict=True)),
            "rejected_by_flow": dict(zip(REASONS, by_flow.T.tolist(), strict=True)),
            "blocking_by_size": {
                str(size): self._blocking(sizes == size).to_dict() for size in np.unique(sizes)
            },
            "fairness": {name: each.to_dict() for name, each in self._fairness().items()},
            "provisioning_time": self._provisioning_time().to_dict(),
            "blocking_by_flow": [
                blocking_of(rejected, offered, int(offered.sum())).to_dict()
                for rejected, offered in zip(self._rejected.T, self._offered.T, strict=True)
            ],
            "series": self._series(),
            "by_replication": {
                **{name: values.astype(int).tolist() for name, values in self._counted.items()},
                "ttr": self._times,
                **{name: values.tolist() for name, values in self._averaged.items()},
            },
            "changes": [asdict(change) for change in self.outcomes[0].changes],
        }

    def _totals(self, name: str) -> Floats:
        return np.array([outcome.total(name) for outcome in self.outcomes])

    def _blocking(self, flows: Bools) -> Estimate:
        offered = self._offered[:, flows].sum(axis=1)
        return blocking_of(self._rejected[:, flows].sum(axis=1), offered, int(offered.sum()))

    def _fairness(self) -> dict[str, Estimate]:
        sizes = np.unique(self._sizes)
        of_size = (self._sizes[:, None] == sizes).astype(float)
        return fairness(self._rejected @ of_size, self._offered @ of_size, sizes)

    def _provisioning_time(self) -> Estimate:
        """The mean wait of the requests that were carried."""
        carried = self._counted["offered"] - self._counted["rejected"]
        if not carried.any():
            return Estimate(None)
        return mean_of(linearised(self._totals("waited"), carried), 0)

    def _series(self) -> dict[str, list[float | None]]:
        """For each bin: blocking over all the replications, and the means of the rest."""

        def mean(name: str) -> Floats:
            return np.asarray(np.mean([outcome.series(name) for outcome in self.outcomes], axis=0))

        counts = zip(mean("rejected").tolist(), mean("offered").tolist(), strict=True)
        widths = np.diff(self._horizon.edges)
        return {
            "blocking": [rejected / offered if offered else None for rejected, offered in counts],
            **{name: (mean(name) / widths).tolist() for name in _MEANS_OVER_TIME},
            **{name: mean(name).tolist() for name in ("offered", "dropped", "reconfigurations")},
        }
