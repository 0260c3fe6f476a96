"""The search for the highest load at which each policy still meets a blocking target."""

import functools
import math
from collections.abc import Callable

from groomsim.model.errors import InputError
from groomsim.results.run.data import HighestValue, SearchData, Trial
from groomsim.scenario.schema.run import SearchTable
from groomsim.scenario.varied_keys import owner
from groomsim.stats.estimates import Estimate
from groomsim.study.run.experiment import Experiment, Simulated
from groomsim.study.run.kinds import Simulate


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
    is_above = meets(table.between[0], "mean")
    return HighestValue(
        status="found" if value is not None else "above" if is_above else "below",
        value=Estimate(value, low, high),
        tried=[Trial(each, tried[each]) for each in sorted(tried)],
    )
