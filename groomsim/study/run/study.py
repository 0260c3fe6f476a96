"""A whole study: the scenario as it stands, then its sweep, then its search."""

from collections.abc import Mapping, Sequence
from typing import Any

from groomsim.execution.runner import Runner
from groomsim.model.errors import warn
from groomsim.scenario.load import Resolved
from groomsim.scenario.schema.run import SearchTable
from groomsim.study.provenance import plain
from groomsim.study.run.experiment import Experiment
from groomsim.study.run.search import Blocking, check_search, highest_value
from groomsim.study.run.sweep import (
    Variations,
    check_owners,
    described,
    narrowed,
    owner,
    sweep_points,
    varied_keys,
    without_detail,
)


class Study:
    """Making one checks every point, so a mistake in the last does not waste the first."""

    def __init__(
        self, scenario: Resolved, policies: Sequence[str] | None, changes: Mapping[str, int]
    ) -> None:
        """`changes` replaces keys of `[run]`."""
        names = policies or scenario.recipes or [scenario.recipe(None).name]
        self.policies = list(dict.fromkeys(names))
        self._flows = scenario.setting.flows
        self._base = Experiment(scenario, self.policies, changes)
        self._variations = Variations(scenario, changes)
        check_owners(keys := varied_keys(scenario.document), scenario.recipes)
        document = narrowed(scenario.document, self.policies)
        for key in keys:
            if key not in varied_keys(document):
                warn(f'{key} is not varied, because "{owner(key)}" is not being run')
        # Labelled by place, since different objects from Python may print alike.
        self._points = [
            (values, self._variations.experiment(values, self.policies, f"point {place}"))
            for place, values in enumerate(sweep_points(document.get("sweep", {})))
        ]
        self._search = scenario.table.search if "search" in document else None
        if self._search:
            check_search(self._search)
            for value in self._search.between:
                self._variations.experiment({self._search.key: value}, self.policies, "")

    @property
    def variants(self) -> list[Resolved]:
        """The scenario at each point of the sweep, which may read files of its own."""
        return [point.scenario for _, point in self._points]

    def results(self, runner: Runner) -> dict[str, Any]:
        """The JSON of `groomsim run`, less its header."""
        runner.expected = self._base.runs + sum(point.runs for _, point in self._points)
        places = [("", self._base), *((f"with {described(v)}: ", p) for v, p in self._points)]
        runner.preflight((place, job) for place, each in places for job in each.not_begun(runner))
        flows = [{"from": f.source, "to": f.target, "size": f.size} for f in self._flows]
        results = {"flows": flows, **self._base.results(runner)}
        notes: list[str] = results["warnings"]

        def varied(values: Mapping[str, Any], experiment: Experiment) -> dict[str, Any]:
            found = experiment.results(runner)
            new = [note for note in found["warnings"] if note not in notes]
            notes.extend(f"with {described(values)}: {note}" for note in new)
            return {"values": plain(values), **without_detail(found)}

        def search(table: SearchTable, policy: str) -> dict[str, Any]:
            def measure(value: float) -> Blocking:
                values = {table.key: value}
                point = varied(values, self._variations.experiment(values, [policy], repr(value)))
                return dict(point["policies"][policy]["blocking"])

            return highest_value(table, measure)

        if self._points:
            results["sweep"] = [varied(values, point) for values, point in self._points]
        if table := self._search:
            searched = [name for name in self.policies if owner(table.key) in (None, name)]
            found = {policy: search(table, policy) for policy in searched}
            results["search"] = {**table.model_dump(), "policies": found}
        for note in notes:
            warn(note)
        return results
