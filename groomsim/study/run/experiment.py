"""One variant of a scenario: how long and how often to simulate it, and what that gave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from groomsim.engine.simulation import Horizon
from groomsim.engine.tallies import Outcome
from groomsim.execution.runner import Runner
from groomsim.execution.tasks import Job, Record
from groomsim.model.errors import InputError, located, warn
from groomsim.plugins.parameters import parse
from groomsim.results.estimators import Replications
from groomsim.results.run import ExperimentDetail, ExperimentSummary
from groomsim.results.summary import Summary
from groomsim.scenario.load import Resolved
from groomsim.scenario.overrides import overridden
from groomsim.scenario.schema.run import RunTable
from groomsim.scenario.varied_keys import described, narrowed
from groomsim.stats import stopping
from groomsim.stats.comparisons import compare
from groomsim.study.run import warmup
from groomsim.study.run.horizon import horizon_of, known_warmup


@dataclass(frozen=True, eq=False)
class Simulated:
    """The finished replications of an experiment, with a summary for each policy."""

    seed: int
    replications: int
    horizon: Horizon
    summaries: dict[str, Summary]
    warnings: list[str]

    def brief(self) -> ExperimentSummary:
        return ExperimentSummary(
            seed=self.seed,
            replications=self.replications,
            warmup=self.horizon.warmup,
            duration=self.horizon.duration,
            policies={name: each.brief for name, each in self.summaries.items()},
            comparisons=compare({name: each.paired() for name, each in self.summaries.items()}),
        )

    def detailed(self) -> ExperimentDetail:
        policies = {name: each.detailed() for name, each in self.summaries.items()}
        fields: dict[str, Any] = {**vars(self.brief()), "policies": policies}
        return ExperimentDetail(**fields, bin_edges=self.horizon.edges)


class Experiment:
    """Some policies in one variant of a scenario. Making one checks it, but simulates nothing.

    `changes` replaces keys of `[run]`. `values` are the keys in which the variant differs from
    the scenario as written, and `label` keeps its checkpoints apart from other variants'.
    """

    def __init__(
        self,
        scenario: Resolved,
        policies: Sequence[str],
        changes: Mapping[str, int],
        values: Mapping[str, Any] | None = None,
        label: str = "",
    ) -> None:
        self.scenario, self.policies, self.values = scenario, policies, values or {}
        self._changes, self._label = changes, label
        self._specs = [scenario.policy(name) for name in policies]
        self._run = run = parse(RunTable, {**scenario.document.get("run", {}), **changes}, "run")
        self._first_batch = self._checked_first_batch()
        lead = known_warmup(scenario, run)
        self._needs_pilots, self._horizon = lead is None, horizon_of(scenario, run, lead or 0.0)

    def varied(
        self, values: Mapping[str, Any], label: str, policies: Sequence[str] = ()
    ) -> "Experiment":
        """Return the variant with these values of some keys, and perhaps fewer policies."""
        for key in {f"run.{name}" for name in self._changes} & set(values):
            raise InputError(f"{key} is both varied and given as an option. Leave one out.")
        document = narrowed(self.scenario.document, policies := policies or self.policies)
        with located(f"with {described(values)}"):
            scenario = Resolved(overridden(document, values), self.scenario.folder)
            return Experiment(scenario, policies, self._changes, values, label)

    @property
    def prefix(self) -> str:
        """The words that start a message about this variant."""
        return f"with {described(self.values)}: " if self.values else ""

    @property
    def runs(self) -> int:
        """How many replications it is sure to need, over all its policies."""
        return len(self._specs) * (self._first_batch + self._needs_pilots * len(warmup.PILOTS))

    def not_begun(self, runner: Runner) -> list[Job]:
        """Return the jobs of the policies that have no saved replication."""
        jobs = self._jobs(runner, self._horizon)
        return [job for job in jobs if not runner.has_begun(self._label, job)]

    def simulate(self, runner: Runner) -> Simulated:
        """Find the warm-up if need be, run the replications, and sum them up."""
        notes: list[str] = []
        horizon = self._piloted_horizon(runner, notes) if self._needs_pilots else self._horizon
        records, summaries = self._replicate(runner, horizon, notes)
        notes += (note for each in records for record in each for note in record.warnings)
        for name, summary in summaries.items() if warmup.is_stationary(self.scenario) else ():
            if moving := warmup.transient_in(summary.runs.outcomes):
                notes.append(
                    f'under "{name}", {moving} is still settling when measuring starts. For '
                    'long-run values, lengthen run.warmup or set it to "auto".'
                )
        return Simulated(self._run.seed, len(records[0]), horizon, summaries, notes)

    def _jobs(self, runner: Runner, horizon: Horizon) -> list[Job]:
        setting, seed = self.scenario.setting, self._run.seed
        return [Job(setting, spec, horizon, seed, runner.engine) for spec in self._specs]

    def _replicate(
        self, runner: Runner, horizon: Horizon, notes: list[str]
    ) -> tuple[list[list[Record]], dict[str, Summary]]:
        """Run batches of replications until `run.precision` is met, or else just one.

        A batch's size depends only on the results so far, and so not on the number of workers.
        """
        run, jobs = self._run, self._jobs(runner, horizon)
        records: list[list[Record]] = [[] for _ in jobs]
        done, wanted = 0, self._first_batch
        while done < wanted:
            batch = runner.records(self._label, jobs, range(done, wanted))
            records, done = [old + new for old, new in zip(records, batch, strict=True)], wanted
            summaries = {
                job.spec.name: Summary(
                    Replications([record.outcome for record in each], job.setting, horizon),
                    each[0].trace or {},
                )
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
