"""Summing up the windows of a backtest, each as one observation."""

import math
from collections.abc import Sequence

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.results.metrics import (
    LOSS,
    METRICS,
    TIME_TO_RECOVER,
    TTR,
    Metric,
    compared_metrics,
    metric_named,
)
from groomsim.results.run.backtest import BacktestPolicy, Window, WorstWindow
from groomsim.stats.comparisons import Comparison, Tested, compare
from groomsim.stats.estimates import CensoredEstimate, Estimate
from groomsim.stats.windows import Windows


class AcrossWindows:
    """Estimates and comparisons from windows in order of time, which `overlap` by this part."""

    def __init__(self, windows: Sequence[Window], overlap: float) -> None:
        self._windows, self._method = windows, Windows(overlap)
        self._names, some = list(windows[0].policies), next(iter(windows[0].policies.values()))
        self._metrics = [m for m in METRICS if m.name in some.estimates or m.name in some.totals]
        every = (policy for window in windows for policy in window.policies.values())
        if any(TIME_TO_RECOVER.of(policy).mean is None for policy in every):  # as it is not 0 there
            self._metrics = [metric for metric in self._metrics if metric is not TIME_TO_RECOVER]

    def policies(self) -> dict[str, BacktestPolicy]:
        losses = {name: self._values(name, LOSS) for name in self._names}
        return {name: self._policy(name, losses) for name in self._names}

    def comparisons(self) -> list[Comparison]:
        offered = [window.policies[self._names[0]].offered for window in self._windows]
        half_a_request = 0.5 / np.maximum(offered, 1)

        def test(metric: str, a: Floats, b: Floats) -> Tested:
            if metric_named(metric).unit == "share":
                return self._method.ratio_of_shares(a, b, half_a_request)
            return self._method.difference(a, b)

        metrics = [metric for metric in compared_metrics() if metric in self._metrics]
        samples = {name: {m.name: self._values(name, m) for m in metrics} for name in self._names}
        return compare(samples, test)

    def _policy(self, name: str, losses: dict[str, Floats]) -> BacktestPolicy:
        own, others = losses[name], [each for other, each in losses.items() if other != name]
        worst = self._windows[int(own.argmax())]
        return BacktestPolicy(
            estimates={metric.name: self._estimate(name, metric) for metric in self._metrics},
            wins=int((own < np.min(others, axis=0)).sum()) if others else 0,
            worst=WorstWindow(start=worst.start, date=worst.date, loss=float(own.max())),
        )

    def _estimate(self, name: str, metric: Metric) -> Estimate:
        values = self._values(name, metric)
        if metric.unit == "share":
            return self._method.mean_share(values)
        if metric is not TTR:
            return self._method.mean(values, -math.inf if (values < 0).any() else 0.0)
        limit = self._windows[0].duration
        mean = Estimate(limit) if (values == limit).all() else self._method.mean(values, 0, limit)
        censored = sum(window.policies[name].ttr.censored for window in self._windows)
        return CensoredEstimate(**vars(mean), censored=censored)

    def _values(self, name: str, metric: Metric) -> Floats:
        return np.array([metric.of(window.policies[name]).mean or 0.0 for window in self._windows])
