"""The replications of one scenario: how long, how many, and what they come to."""

from collections.abc import Mapping, Sequence
from typing import Any

from groomsim.engine.simulation import Horizon
from groomsim.engine.tallies import Outcome
from groomsim.execution.runner import Runner
from groomsim.execution.tasks import Job, Record
from groomsim.model.errors import InputError, warn
from groomsim.plugins.parameters import parse
from groomsim.results.summary import Summary
from groomsim.scenario.load import Resolved
from groomsim.scenario.schema.run import RunTable
from groomsim.stats import stopping
from groomsim.stats.comparisons import compare
from groomsim.study.run import warmup
from groomsim.study.run.horizon import horizon_of, known_warmup


class Experiment:
    """Making one checks all that can be checked before simulating."""

    def __init__(
        self,
        scenario: Resolved,
        policies: Sequence[str],
        changes: Mapping[str, int],
        label: str = "",
    ) -> None:
        """`changes` replaces keys of `[run]`. `label` tells this from the study's others."""
        self.scenario, self._label = scenario, label
        self._recipes = [scenario.recipe(name) for name in policies]
        self._run = run = parse(RunTable, {**scenario.document.get("run", {}), **changes}, "run")
        self._first_batch = self._checked_first_batch()
        lead = known_warmup(scenario, run)
        self._needs_pilots, self._horizon = lead is None, horizon_of(scenario, run, lead or 0.0)

    @property
    def runs(self) -> int:
        """How many it is sure to need."""
        return len(self._recipes) * (self._first_batch + self._needs_pilots * len(warmup.PILOTS))

    def not_begun(self, runner: Runner) -> list[Job]:
        jobs = self._jobs(runner, self._horizon)
        return [job for job in jobs if not runner.has_begun(self._label, job)]

    def results(self, runner: Runner) -> dict[str, Any]:
        notes: list[str] = []
        horizon = self._piloted_horizon(runner, notes) if self._needs_pilots else self._horizon
        records, summaries = self._replicate(runner, horizon, notes)
        notes += (note for each in records for record in each for note in record.warnings)
        for name, summary in summaries.items() if warmup.is_stationary(self.scenario) else ():
            if moving := warmup.transient_in(summary.outcomes):
                notes.append(
                    f'under "{name}", {moving} is still settling when measuring starts. For '
                    'long-run values, lengthen run.warmup or set it to "auto".'
                )
        return {
            "seed": self._run.seed,
            "replications": len(records[0]),
            "warmup": horizon.warmup,
            "duration": horizon.duration,
            "bin_edges": horizon.edges,
            "policies": {
                name: {**summary.to_dict(), **each[0].closer_look()}
                for (name, summary), each in zip(summaries.items(), records, strict=True)
            },
            "comparisons": compare({name: each.paired() for name, each in summaries.items()}),
            "warnings": list(dict.fromkeys(notes)),
        }

    def _jobs(self, runner: Runner, horizon: Horizon) -> list[Job]:
        setting, seed = self.scenario.setting, self._run.seed
        return [Job(setting, recipe, horizon, seed, runner.engine) for recipe in self._recipes]

    def _replicate(
        self, runner: Runner, horizon: Horizon, notes: list[str]
    ) -> tuple[list[list[Record]], dict[str, Summary]]:
        """Batches depend on the data alone, so the count is the same however they are run."""
        run, jobs = self._run, self._jobs(runner, horizon)
        records: list[list[Record]] = [[] for _ in jobs]
        done, wanted = 0, self._first_batch
        while done < wanted:
            batch = runner.records(self._label, jobs, range(done, wanted))
            records, done = [old + new for old, new in zip(records, batch, strict=True)], wanted
            summaries = {
                job.recipe.name: Summary([record.outcome for record in each], job.setting, horizon)
                for job, each in zip(jobs, records, strict=True)
            }
            if run.precision:
                widths = {
                    (name, str(metric)): stopping.relative_width(summary.estimates[metric])
                    for name, summary in summaries.items()
                    for metric in run.precision_of
                }
                needed = stopping.replications_needed(widths.values(), run.precision, done)
                wanted = min(needed, run.max_replications)
                runner.expected += len(jobs) * (wanted - done)
        if run.precision:
            notes += stopping.shortfalls(widths, run.precision)
        return records, summaries

    def _piloted_horizon(self, runner: Runner, notes: list[str]) -> Horizon:
        def pilot(horizon: Horizon) -> list[list[Outcome]]:
            records = runner.records(self._label, self._jobs(runner, horizon), warmup.PILOTS)
            return [[record.outcome for record in each] for each in records]

        length, settled = warmup.from_pilots(pilot, self._horizon.duration)
        if not settled:
            notes.append(
                f'run.warmup = "auto" found no steady state, and took {length:g} '
                f"{self.scenario.setting.time_unit}. The results depend on that choice."
            )
        return horizon_of(self.scenario, self._run, length)

    def _checked_first_batch(self) -> int:
        run, least = self._run, stopping.LEAST_REPLICATIONS
        if run.precision is None:
            for key in sorted({"precision_of", "max_replications"} & run.model_fields_set):
                warn(f"run.{key} has no effect without run.precision")
            return run.replications
        if run.replications < least:
            warn(f"run.precision needs {least} replications to start from, not {run.replications}")
        if (first := max(run.replications, least)) > run.max_replications:
            raise InputError(
                f"run.max_replications = {run.max_replications} is below the first batch of "
                f"{first}. Raise it, or remove run.precision."
            )
        return first
