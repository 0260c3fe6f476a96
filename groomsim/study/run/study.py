"""A whole study: the scenario as it is written, then its sweep, then its search."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from groomsim.execution.runner import Runner
from groomsim.model.errors import warn
from groomsim.results.header import Header
from groomsim.results.run import RunData, SizedFlow
from groomsim.scenario.load import Resolved
from groomsim.scenario.varied_keys import check_owners, narrowed, owner, varied_keys
from groomsim.study.run.experiment import Experiment, Simulated
from groomsim.study.run.kinds import Single, StudyKind
from groomsim.study.run.search import Search
from groomsim.study.run.sweep import Sweep


class Study:
    """All that `groomsim run` does with a scenario.

    Making one checks every variant, so a mistake in the last does not waste the first.
    `changes` replaces keys of `[run]`.
    """

    def __init__(
        self, scenario: Resolved, policies: Sequence[str] | None, changes: Mapping[str, int]
    ) -> None:
        names = policies or scenario.policies or [scenario.policy(None).name]
        self.policies = list(dict.fromkeys(names))
        self._base = base = Experiment(scenario, self.policies, changes)
        check_owners(keys := varied_keys(scenario.document), scenario.policies)
        document = narrowed(scenario.document, self.policies)
        for key in keys:
            if key not in varied_keys(document):
                warn(f'{key} is not varied, because "{owner(key)}" is not being run')

        self._single = Single(base)
        self._sweep = Sweep(base, document.get("sweep", {}))
        self._search = Search(base, scenario.table.search if "search" in document else None)
        kinds: list[StudyKind[object]] = [self._single, self._sweep, self._search]
        self._variants = [variant for kind in kinds for variant in kind.variants]

    @property
    def other_scenarios(self) -> list[Resolved]:
        """The scenarios of its other variants, which may read files of their own."""
        return [each.scenario for each in self._variants if each is not self._base]

    def results(self, runner: Runner, header: Header) -> RunData:
        """Simulate every variant, and return the results without their verdict."""
        runner.expected = sum(each.runs for each in self._variants)
        runner.preflight(
            (each.prefix, job) for each in self._variants for job in each.not_begun(runner)
        )
        notes: dict[str, None] = {}

        def simulate(variant: Experiment) -> Simulated:
            found = variant.simulate(runner)
            notes.update({variant.prefix + n: None for n in found.warnings if n not in notes})
            return found

        as_written = self._single.summary(simulate)
        sweep = self._sweep.summary(simulate)
        search = self._search.summary(simulate)

        for note in notes:
            warn(note)
        warnings = list(dict.fromkeys([*(header.warnings or ()), *notes]))
        return RunData(
            **vars(replace(header, warnings=warnings)),
            **vars(as_written),
            flows=[
                SizedFlow(f.source, f.target, f.size) for f in self._base.scenario.setting.flows
            ],
            sweep=sweep,
            search=search,
            verdict=[],
        )
