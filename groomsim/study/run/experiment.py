"""One variant of a scenario, and the kinds of study that choose variants and sum them up."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

from groomsim.engine.simulation import Horizon
from groomsim.engine.tallies import Outcome
from groomsim.execution.runner import Runner
from groomsim.execution.tasks import Job, Record
from groomsim.model.errors import InputError, located, suggestion, warn
from groomsim.plugins.parameters import keyword, parse
from groomsim.results.estimators import Replications, total
from groomsim.results.metrics import METRICS
from groomsim.results.run import ExperimentDetail, ExperimentSummary
from groomsim.results.summary import Summary
from groomsim.scenario.load import Resolved
from groomsim.scenario.overrides import described
from groomsim.scenario.policies import PolicySpec
from groomsim.scenario.schema.scenario import RunTable
from groomsim.stats import stopping
from groomsim.stats.comparisons import compare
from groomsim.stats.estimates import is_carried_by_few
from groomsim.study.own_metrics import declared, metric_parts
from groomsim.study.run import warmup
from groomsim.study.run.horizon import horizon_of, known_warmup


@dataclass(frozen=True, eq=False)
class Simulated:
    """The finished replications of an experiment, with a summary for each policy."""

    run: RunTable
    replications: int
    horizon: Horizon
    summaries: dict[str, Summary]
    warnings: list[str]

    def brief(self) -> ExperimentSummary:
        return ExperimentSummary(
            seed=self.run.seed,
            replications=self.replications,
            designs=self.run.designs,
            warmup=self.horizon.warmup,
            duration=self.horizon.duration,
            policies={name: each.brief for name, each in self.summaries.items()},
            comparisons=compare({name: each.paired() for name, each in self.summaries.items()}),
        )

    def detailed(self) -> ExperimentDetail:
        policies = {name: each.detailed() for name, each in self.summaries.items()}
        fields: dict[str, Any] = {**vars(self.brief()), "policies": policies}
        return ExperimentDetail(**fields, bin_edges=self.horizon.edges)


@dataclass(eq=False)
class Experiment:
    """Some policies in one variant of a scenario. Making one checks it, but simulates nothing."""

    scenario: Resolved
    policies: Sequence[str]
    changes: Mapping[str, int]
    """Keys of `[run]` that replace the scenario's."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """The keys in which it differs from the scenario as written."""
    label: str = ""
    """Keeps its checkpoints apart from those of other variants."""
    first_design: int = 0
    """The number of its first search seed."""
    count: int | None = None
    """A number of replications to run, whatever `run.precision` asks for."""

    def __post_init__(self) -> None:
        scenario = self.scenario
        self._specs = [scenario.policy(name) for name in self.policies]
        self._own = metric_parts(scenario)
        self.added = [declared(name, part) for name, part in self._own.items()]
        self.metrics = (*METRICS, *self.added)
        self.run = parse(RunTable, {**scenario.document.get("run", {}), **self.changes}, "run")
        self._first_batch = self.count or first_batch(self.run)
        self._precise = precise_metrics(self.run, self._own)
        is_seeded = (spec.search_seed is not None for spec in self._specs)
        if self.run.designs > 1 and not self.label and not any(is_seeded):
            warn("run.designs only widens the intervals: no design here has a seeded search")
        lead = known_warmup(scenario, self.run)
        self._needs_pilots, self.horizon = lead is None, horizon_of(scenario, self.run, lead or 0.0)

    def varied(
        self, values: Mapping[str, Any], label: str, policies: Sequence[str] = (), **others: Any
    ) -> "Experiment":
        """Return the variant with these values of some keys, and perhaps fewer policies.

        `others` replace its other fields.
        """
        for key in {f"run.{name}" for name in self.changes} & set(values):
            raise InputError(f"{key} is both varied and given as an option. Leave one out.")
        policies, every_value = policies or self.policies, {**self.values, **values}
        with located(f"with {described(every_value)}"):
            scenario = self.scenario.varied(values, policies)
            others |= {"policies": policies, "values": every_value}
            return replace(self, scenario=scenario, label=f"{self.label} {label}", **others)

    def reseeded(self, offset: int) -> dict[str, int]:
        """Return the `changes` that give a variant random numbers of its own."""
        return {**self.changes, "seed": self.run.seed + offset}

    @property
    def prefix(self) -> str:
        """The words that start a message about this variant."""
        return f"with {described(self.values)}: " if self.values else ""

    @property
    def runs(self) -> int:
        """How many replications it is sure to need, over all its policies."""
        return len(self._specs) * (self._first_batch + self._needs_pilots * len(warmup.PILOTS))

    def not_begun(self, runner: Runner) -> list[Job]:
        """Return the jobs whose first replication has not been saved."""
        first_runs = self._runs(runner, self.horizon, range(self.run.designs))
        return [job for job, number in first_runs if not runner.is_saved(self.label, job, number)]

    def simulate(self, runner: Runner) -> Simulated:
        """Find the warm-up if need be, run the replications, and sum them up."""
        notes: list[str] = []
        horizon = self.piloted_horizon(runner, notes) if self._needs_pilots else self.horizon
        records, summaries = self._replicate(runner, horizon, notes)
        notes += (note for each in records for record in each for note in record.warnings)
        for name, summary in summaries.items() if self.scenario.is_stationary else ():
            if moving := warmup.transient_in(summary.runs.outcomes):
                notes.append(
                    f'under "{name}", {moving} is still settling when measuring starts. For '
                    'long-run values, lengthen run.warmup or set it to "auto".'
                )
        for name, summary in summaries.items() if self.run.rare_events else ():
            if is_carried_by_few(summary.runs.pooled(summary.runs.lost_by_flow).sum(axis=1)):
                notes.append(
                    f'under "{name}", too few replications carry the estimate by splitting, so do '
                    "not trust its blocking. Raise run.duration or run.replications."
                )
        return Simulated(self.run, len(records[0]), horizon, summaries, notes)

    @cached_property
    def _specs_by_design(self) -> list[list[PolicySpec]]:
        numbers = range(self.first_design, self.first_design + self.run.designs)
        return [[spec.with_design(number) for spec in self._specs] for number in numbers]

    def _runs(self, runner: Runner, horizon: Horizon, numbers: range) -> list[tuple[Job, int]]:
        """Return the runs of these replications, which take the designs in turn."""
        setting, seed, by_design = self.scenario.setting, self.run.seed, self._specs_by_design
        more: dict[str, Any] = {"rare_events": self.run.rare_events, "metrics": self._own}
        jobs = {
            spec: Job(setting, spec, horizon, seed, runner.engine, **more)
            for each in by_design
            for spec in each
        }
        return [(jobs[spec], n) for n in numbers for spec in by_design[n % len(by_design)]]

    def _records(self, runner: Runner, horizon: Horizon, numbers: range) -> list[list[Record]]:
        """Return each policy's records of these replications."""
        records = runner.records(self.label, self._runs(runner, horizon, numbers))
        return [records[place :: len(self._specs)] for place in range(len(self._specs))]

    def _replicate(
        self, runner: Runner, horizon: Horizon, notes: list[str]
    ) -> tuple[list[list[Record]], dict[str, Summary]]:
        """Run batches of replications until `run.precision` is met, or else just one.

        A batch's size depends only on the results so far, and so not on the number of workers.
        """
        run, precision = self.run, None if self.count else self.run.precision
        records: list[list[Record]] = [[] for _ in self._specs]
        done, wanted = 0, self._first_batch
        while done < wanted:
            batch = self._records(runner, horizon, range(done, wanted))
            records, done = [old + new for old, new in zip(records, batch, strict=True)], wanted
            summaries = {
                spec.name: self._summary(spec, each, horizon)
                for spec, each in zip(self._specs, records, strict=True)
            }
            if precision:
                widths = {
                    (name, metric): stopping.relative_width(summary.estimates.get(metric))
                    for name, summary in summaries.items()
                    for metric in self._precise
                }
                needed = stopping.replications_needed(widths.values(), precision, done)
                wanted = min(needed, run.max_replications)
                runner.expected += len(self._specs) * (wanted - done)
        if precision:
            notes += stopping.shortfalls(widths, precision)
        return records, summaries

    def _summary(self, spec: PolicySpec, records: list[Record], horizon: Horizon) -> Summary:
        outcomes, peak = [record.outcome for record in records], self.scenario.demand.actual.peak()
        runs = Replications(outcomes, self.scenario.setting, horizon, peak, self.run.designs)
        return Summary(runs, self.metrics, records[0].trace or {}, self._design_of(spec))

    def _design_of(self, spec: PolicySpec) -> str | None:
        """Return the first policy with the same design and parameters, if that is a search."""

        def design(each: PolicySpec) -> object:
            plugin, parameters = each.parts[0].plugin, each.parts[0].parameters
            # Objects are compared as text, since == fails on those that hold arrays.
            return plugin if isinstance(plugin, type) else repr(plugin), repr(parameters)

        same = (other.name for other in self._specs if design(other) == design(spec))
        return None if spec.search_seed is None else next(same)

    def piloted_horizon(self, runner: Runner, notes: list[str]) -> Horizon:
        """Return the horizon with the warm-up that pilot runs find. Doubts go into `notes`."""

        def pilot(horizon: Horizon) -> list[list[Outcome]]:
            records = self._records(runner, horizon, warmup.PILOTS)
            return [[record.outcome for record in each] for each in records]

        length, settled = warmup.from_pilots(pilot, self.horizon.duration)
        if not settled:
            notes.append(
                f'run.warmup = "auto" found no steady state, and took {length:g} '
                f"{self.scenario.setting.time_unit}. The results depend on that choice."
            )
        return horizon_of(self.scenario, self.run, length)


def first_batch(run: RunTable) -> int:
    """Return the number of replications to start with, and check the keys that bear on it."""
    first, least = run.replications, stopping.LEAST_REPLICATIONS
    if run.precision is None:
        for key in sorted({"precision_of", "max_replications"} & run.model_fields_set):
            warn(f"run.{key} has no effect without run.precision")
    else:
        if first < least:
            warn(f"run.precision needs {least} replications to start from, not {first}")
        if (first := max(first, least)) > run.max_replications:
            raise InputError(
                f"run.max_replications = {run.max_replications} is below the first batch of "
                f"{first}. Raise it, or remove run.precision."
            )
    if run.designs > first:
        raise InputError(
            f"run.designs = {run.designs} needs at least as many replications, and there are "
            f"{first}. Raise run.replications, or lower run.designs."
        )
    return first


def precise_metrics(run: RunTable, own: Collection[str]) -> list[str]:
    """Return the metrics that `run.precision_of` names. `own` are those of `[metrics]`."""
    estimated = [metric.name for metric in METRICS if metric.estimator is not total]
    known = {keyword(name): name for name in (*own, *estimated)}
    for name in run.precision_of:
        if keyword(name) not in known:
            raise InputError(
                f'run.precision_of: "{name}" is not a metric with an interval. '
                + suggestion(name, [*estimated, *own])
            )
    return [name if name in own else known[keyword(name)] for name in run.precision_of]


Summary_co = TypeVar("Summary_co", covariant=True)


class Simulate(Protocol):
    def __call__(self, variant: Experiment, *, quiet: bool = False) -> Simulated:
        """Simulate a variant. Its warnings become the study's, unless it is `quiet`."""


class StudyKind(Protocol[Summary_co]):
    """A source of variants of a scenario, and a summary of their results.

    `Study` simulates the variants, so every kind has workers, resuming and progress.
    Making one checks all that can be checked before anything is simulated.
    """

    @property
    def runs(self) -> int:
        """How many runs it expects to need, beyond those of the scenario as written."""

    def summary(self, simulate: Simulate, as_written: Simulated) -> Summary_co:
        """Simulate the variants, and sum them up."""
