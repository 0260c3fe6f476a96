"""The commands, as Python functions."""

from collections.abc import Sequence

from groomsim.engine.simulation import Engine
from groomsim.report.results import PlanResult, RunResult
from groomsim.study.planning import plan_policy
from groomsim.study.runner import Progress, run_study
from groomsim.study.scenario import Scenario, resolved


def run(
    scenario: Scenario,
    *,
    policies: str | Sequence[str] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    engine: Engine = "fast",
    progress: Progress | None = None,
) -> RunResult:
    """Simulate the policies on the same traffic, and compare them.

    `policies`, `replications` and `seed` default to the scenario's, and `jobs` to every core.
    Neither `jobs` nor `engine` changes the result. `progress(done, total)` is called as runs end.
    """
    names = [policies] if isinstance(policies, str) else policies
    changes = {"replications": replications, "seed": seed}
    return RunResult(run_study(resolved(scenario), names, changes, jobs, engine, progress))


def plan(scenario: Scenario, policy: str | None = None) -> PlanResult:
    """Run a policy's design and spare rule on the forecast, without simulating."""
    return PlanResult(plan_policy(resolved(scenario), policy))
