"""`groomsim/Reconfigure-v0`: a step is one period of a planned policy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
import simpy

from groomsim.engine.clock import READINGS
from groomsim.engine.planned.run import PlannedRun
from groomsim.engine.simulation import Accounts
from groomsim.gym.episodes import (
    Episode,
    Episodes,
    Source,
    checked_action,
    not_running,
    refuse_rendering,
)
from groomsim.gym.operating import ACTIONS, Observation, Operating, action_mask, observation_space
from groomsim.model.arrays import Bools, Ints
from groomsim.model.errors import InputError
from groomsim.model.units import duration, snap
from groomsim.plugins.policy import blamed_on
from groomsim.plugins.protocols import Process, SpareRule
from groomsim.plugins.view import View

Info = dict[str, Any]


class ReconfigureEnv(gymnasium.Env[Observation, np.int64]):
    """The agent takes the place of the policy's trigger. The manual has a guide."""

    def __init__(
        self,
        scenario: Source,
        policy: str | None = None,
        period: float | str = "1 h",
        loss_price: float = 1.0,
        change_price: float = 1.0,
        days: Sequence[float] | None = None,
        render_mode: None = None,
    ) -> None:
        refuse_rendering(render_mode)
        self._episodes = Episodes(scenario, policy, days)
        setting, built = self._episodes.scenario.setting, self._episodes.spec.build()
        if built.grooming_rules:
            raise InputError(f'policy "{built.name}" is online. Use groomsim/Route-v0 for that.')
        if not 0 < duration(period, setting.time_unit) < np.inf:
            raise InputError(f"period = {period!r}. Give a length of time above zero.")
        self._period, self._prices = period, (float(loss_price), float(change_price))
        self._mask = action_mask(built.part(SpareRule) is not None)
        self._running: _Running | None = None
        self.action_space = gymnasium.spaces.Discrete(len(ACTIONS))
        self.observation_space = observation_space(len(setting.flows))

    def action_masks(self) -> Bools:
        """Without a spare rule there is no spare to share out, and that action does nothing."""
        return self._mask.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        super().reset(seed=seed)
        self._running = running = _Running(self._episodes.next(seed, self.np_random), self._period)
        return running.operating.observe(), running.info()

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, Info]:
        if (running := self._running) is None:
            raise not_running()
        profit, lost, changes = running.advance(checked_action(action, len(ACTIONS)))
        reward = profit - self._prices[0] * lost - self._prices[1] * changes
        if running.is_over:
            self._running = None
        return running.operating.observe(), reward, False, running.is_over, running.info()


class _Running:
    """One episode. It is also the trigger, which waits at the start of each period."""

    operating: Operating

    def __init__(self, episode: Episode, period: float | str) -> None:
        self._episode, self._period, spec = episode, period, episode.spec
        parts = tuple(part for part in spec.parts if not part.place.endswith(".trigger"))
        policy = replace(spec, parts=parts).build()
        self._context = episode.context(replace(policy, parts=(*policy.parts, self)))
        self._clock, self._action = self._context.clock, list[simpy.Event]()
        with blamed_on(policy.name, self._context.when):
            self._run = PlannedRun(self._context, compiled=True)
            self._accounts = Accounts(episode.setting, self._run)
            self._after_warmup: Ints | None = None
            self._clock.at(episode.horizon.edges[0], READINGS).callbacks.append(self._end_warmup)
            self._await_the_agent()
        self._last = np.zeros(3)
        self.is_over = False

    def watch(self, view: View) -> Process:
        self.operating = Operating(view, self._period)
        yield from self.operating.process(self._ask)

    def advance(self, action: int) -> list[float]:
        """Simulate a period. Returns its profit, the units that it lost, and its changes."""
        clock, end = self._clock, self._episode.horizon.end
        until = min(snap(clock.now + self.operating.period), end)
        self.is_over = until == end
        with blamed_on(self._context.policy.name, self._context.when):
            self._action.pop().succeed(action)
            self._run.run(until)
            if self.is_over:
                clock.run(clock.at(end, READINGS))
            else:
                self._await_the_agent()
        totals, table = self._accounts.totals(until), self._run.table
        lost = table.size @ table.rejected.sum(axis=1) + totals.dropped
        before, self._last = self._last, np.array([totals.profit, lost, totals.reconfigurations])
        rises: list[float] = (self._last - before).tolist()
        return rises

    def info(self) -> Info:
        counts = self._counts()
        offered, rejected = counts - (counts if self._after_warmup is None else self._after_warmup)
        info = {"offered": int(offered), "rejected": int(rejected), "time": float(self._clock.now)}
        return info if self._episode.start is None else info | {"start": self._episode.start}

    def _ask(self) -> simpy.Event:
        self._action.append(self._clock.event())
        return self._action[0]

    def _await_the_agent(self) -> None:
        while not self._action:
            self._clock.step()

    def _counts(self) -> Ints:
        return np.array([self._run.table.offered.sum(), self._run.table.rejected.sum()])

    def _end_warmup(self, _: simpy.Event) -> None:
        self._after_warmup = self._counts()
