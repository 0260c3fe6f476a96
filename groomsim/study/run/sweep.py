"""The sweep: a scenario at several values of its keys, all under the same random numbers."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from groomsim.model.errors import InputError
from groomsim.plugins.parameters import shown
from groomsim.results.run import SweepPoint
from groomsim.scenario.overrides import sweep_axes
from groomsim.study.header import plain
from groomsim.study.run.backtest import Backtest
from groomsim.study.run.experiment import Experiment, Simulate, Simulated

MOST_POINTS = 1000


class Sweep:
    """A kind of study with one variant for each point that `[sweep]` lists."""

    def __init__(self, base: Experiment, table: Mapping[str, Any]) -> None:
        # Labelled by position, since different objects from Python may print alike.
        points = enumerate(sweep_points(table))
        self.variants = [base.varied(values, f"point {index}") for index, values in points]
        self._backtests = [Backtest(each) for each in self.variants]
        self.runs = sum(each.runs for each in self.variants) + sum(b.runs for b in self._backtests)

    def summary(self, simulate: Simulate, as_written: Simulated) -> list[SweepPoint] | None:
        points = []
        for variant, backtest in zip(self.variants, self._backtests, strict=True):
            found, windows = backtest.overall(simulate, simulate(variant), Simulated.brief)
            points.append(SweepPoint(**vars(found), values=plain(variant.values), backtest=windows))
        return points or None


def sweep_points(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return every combination of the values or, with `together`, the first of each and so on."""
    axes = sweep_axes(table)
    if not isinstance(together := table.get("together", False), bool):
        raise InputError(f"sweep.together = {shown(together)}: it should be true or false.")
    if not axes:
        if table:
            raise InputError('sweep varies no key. Add one, as in "traffic.load" = [0.8, 1, 1.2].')
        return []
    lengths = [len(values) for values in axes.values()]
    if together and len(set(lengths)) > 1:
        raise InputError(f"sweep.together needs lists of one length, and they have {lengths}.")
    if (count := lengths[0] if together else math.prod(lengths)) > MOST_POINTS:
        raise InputError(f"sweep has {count} points, and the limit is {MOST_POINTS}. List fewer.")
    rows = zip(*axes.values(), strict=True) if together else itertools.product(*axes.values())
    return [dict(zip(axes, row, strict=True)) for row in rows]
