"""Simulating times to rejection within a limit on work, so that `groomsim ttr` always ends."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from groomsim.engine.first_loss import Trial, Trials, is_idle, lone_times
from groomsim.engine.planned.control import Control
from groomsim.engine.setting import Purpose, Replication
from groomsim.model.demand import Profile
from groomsim.scenario.load import Resolved
from groomsim.scenario.policies import Recipe
from groomsim.study.ttr.fit import Sample
from groomsim.theory.chain import Chain
from groomsim.theory.law import Law
from groomsim.traffic.birth_death import BirthDeath
from groomsim.traffic.events import BLOCK

WORK = 5e8
"""In events, for the network. The flows have half as much between them."""
_FEWEST = 20
_NEVER = "it can never be rejected"


@dataclass(frozen=True)
class Budget:
    seed: int
    replications: int
    work: float

    @property
    def fewest(self) -> int:
        return min(_FEWEST, self.replications)


@dataclass(frozen=True, eq=False)
class Sampled:
    sample: Sample | None = None
    skipped: str | None = None
    """Why there is no sample."""
    first: Counter[int | None] = field(default_factory=Counter)
    """How often each flow was the first to lose a request."""


def rates_over_time(scenario: Resolved) -> Profile:
    traffic = scenario.setting.traffic
    return traffic.rates if isinstance(traffic, BirthDeath) else scenario.demand.actual


def pace(scenario: Resolved) -> float:
    """The work that the traffic makes in a unit of time. Each change of rates starts a block."""
    rates, events, long = rates_over_time(scenario), scenario.setting.traffic.most_events, 1e12
    return (events(long) - events(0.0)) / long + BLOCK * len(rates.values) / rates.period


def sample_flow(chain: Chain, spare: int, index: int, budget: Budget) -> Sampled:
    if not chain.can_be_rejected(spare):
        return Sampled(skipped=_NEVER)
    # There are as many increments as `up` times the mean, and hardly more decrements.
    log_events = np.logaddexp(
        math.log(2 * chain.up) + chain.log_mttr(spare)[-1], math.log(1 + chain.level)
    )
    count = min(budget.replications, int(budget.work * math.exp(-log_events)))
    if count < budget.fewest:
        return Sampled(skipped=_too_long(log_events))
    rng = Replication(budget.seed, index).rng(Purpose.TRAFFIC).spawn(1)[0]
    return Sampled(Sample(lone_times(chain, spare, count, rng)))


def sample_exactly(trials: Trials, opening: Control, law: Law, budget: Budget) -> Sampled:
    """The law says beforehand how many replications can be afforded, so none is cut short."""
    if law.never:
        return Sampled(skipped=_NEVER)
    log_events = np.logaddexp(math.log(trials.pace) + law.log_mean, math.log(BLOCK))
    count = min(budget.replications, int(budget.work * math.exp(-log_events)))
    if count < budget.fewest:
        return Sampled(skipped=_too_long(log_events))
    replications = (Replication(budget.seed, number) for number in range(count))
    return _sampled(
        [trials.without_policy(opening.state, r, math.inf) for r in replications], math.inf
    )


def sample_blindly(
    trials: Trials, opening: Control, recipe: Recipe, lasts: float, budget: Budget
) -> Sampled:
    """Replications until the work is spent. The first to be stopped sets a limit for them all."""
    most = budget.work / budget.fewest
    end = min(lasts, most / trials.pace if trials.pace else 1e12)
    done: list[Trial] = []
    spent = 0.0
    while len(done) < budget.fewest or (len(done) < budget.replications and spent < budget.work):
        replication = Replication(budget.seed, len(done))
        if is_idle(opening):
            trial = trials.without_policy(opening.state, replication, end)
        else:
            trial = trials.with_policy(recipe.build(), replication, end, most)
        done.append(trial)
        spent += trial.work
        end = trial.time if trial.flow is None else end
    return _sampled(done, end)


def _sampled(trials: list[Trial], limit: float) -> Sampled:
    flows = [trial.flow if trial.time <= limit else None for trial in trials]
    times = [math.inf if flow is None else t.time for t, flow in zip(trials, flows, strict=True)]
    return Sampled(Sample(np.array(times), limit), first=Counter(flows))


def _too_long(log_events: float) -> str:
    return f"a replication would take about 1e{log_events / math.log(10):.0f} events"
