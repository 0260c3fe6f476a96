"""The search for the highest load at which each policy still meets a blocking target."""

import functools
import itertools
import math
from collections.abc import Callable

from groomsim.model.errors import InputError
from groomsim.results.run import HighestValue, SearchData, Status, Trial
from groomsim.scenario.overrides import owner
from groomsim.scenario.schema.scenario import SearchTable
from groomsim.stats.estimates import Estimate
from groomsim.study.run.experiment import Experiment, Simulate, Simulated

_CHECKS = 4  # evenly spaced values under the one found, where bisection seldom looks


class Search:
    """A kind of study whose variants depend on its results, so none is known beforehand."""

    runs = 0

    def __init__(self, base: Experiment, table: SearchTable | None) -> None:
        self._base, self._table = base, table
        for values in search_ends(table):
            base.varied(values, "")  # only to find mistakes early

    def summary(self, simulate: Simulate, as_written: Simulated) -> SearchData | None:
        if not (table := self._table):
            return None

        def blocking(policy: str, value: float) -> Estimate:
            variant = self._base.varied({table.key: value}, repr(value), [policy])
            return simulate(variant).summaries[policy].estimates["blocking"]

        searched = [name for name in self._base.policies if owner(table.key) in (None, name)]
        found = {name: highest_value(table, functools.partial(blocking, name)) for name in searched}
        return SearchData(**table.model_dump(), policies=found)


def search_ends(table: SearchTable | None) -> list[dict[str, float]]:
    """Return the key at the lowest and at the highest value that the search may try."""
    if table and table.between[0] >= table.between[1]:
        raise InputError(f"search.between = {table.between}: put the lower value first.")
    return [{table.key: value} for value in table.between] if table else []


def highest_value(table: SearchTable, measure: Callable[[float], Estimate]) -> HighestValue:
    """Bisect for where the estimate of blocking crosses the target, and where its limits do.

    The limits' crossings are the 95% interval of the value. A crossing outside `between` is None.
    Bisection needs blocking to rise with the key, so no value is named if the trials show a fall.
    """
    tried: dict[float, Estimate] = {}

    def meets(value: float, curve: str) -> bool:
        if value not in tried:
            tried[value] = measure(value)
        return (getattr(tried[value], curve) or 0.0) <= table.blocking

    def bracket(curve: str) -> tuple[float, float] | tuple[None, None]:
        good, bad = table.between
        if not meets(good, curve) or meets(bad, curve):
            return None, None
        while bad > good * (1 + table.tolerance):
            middle = math.sqrt(good * bad)
            good, bad = (middle, bad) if meets(middle, curve) else (good, middle)
        return good, bad

    value, _ = bracket("mean")
    has_interval = tried[table.between[0]].high is not None
    low, high = (bracket("high")[0], bracket("low")[1]) if has_interval else (None, None)
    is_above, least = meets(table.between[0], "mean"), table.between[0]
    for step in range(1, 1 + _CHECKS * is_above):
        meets(least + ((value or table.between[1]) - least) * step / (_CHECKS + 1), "mean")
    trials = [Trial(each, tried[each]) for each in sorted(tried)]
    if fall := _steepest_fall(trials, table.blocking):
        return HighestValue("not-monotone", Estimate(None), trials, fall)
    status: Status = "found" if value is not None else "above" if is_above else "below"
    return HighestValue(status, Estimate(value, low, high), trials)


def _steepest_fall(trials: list[Trial], target: float) -> list[Trial] | None:
    """Return the two trials between which blocking falls most, if chance cannot explain that.

    Many pairs are compared, so each interval is widened by half. It is at least 5% of the mean,
    since whole units make blocking move in steps. With one replication, it is a third of the mean.
    """

    def reach(blocking: Estimate, end: float | None) -> float:
        mean = blocking.mean or 0.0
        return mean / 3 if end is None else max(1.5 * abs(end - mean), 0.05 * mean)

    def fall(pair: tuple[Trial, Trial]) -> float:
        a, b = (trial.blocking for trial in pair)
        later = (b.mean or 0.0) + reach(b, b.high)
        if (b.mean or 0.0) <= target:  # meeting the target after clearly missing it is a fall too
            later = min(later, target)
        return (a.mean or 0.0) - reach(a, a.low) - later

    falling = [pair for pair in itertools.combinations(trials, 2) if fall(pair) > 0]
    return list(max(falling, key=fall)) if falling else None
