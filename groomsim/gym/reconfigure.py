"""`groomsim/Reconfigure-v0`: a step is one period of a planned policy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import sub
from typing import Any

import gymnasium
import numpy as np
import simpy
from simpy.events import NORMAL

from groomsim.compiled import kernel
from groomsim.engine.clock import READINGS
from groomsim.engine.planned.run import PlannedRun
from groomsim.engine.simulation import Accounts
from groomsim.gym.episodes import (
    Episode,
    Episodes,
    Source,
    checked_action,
    is_number,
    not_running,
    refuse_options,
    refuse_rendering,
)
from groomsim.gym.operating import (
    ACTIONS,
    Observation,
    Operating,
    action_mask,
    checked_period,
    observation_space,
    refuse_unpriced,
)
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
        refuse_unpriced(setting.network)
        for key, price in (("loss_price", loss_price), ("change_price", change_price)):
            if not (is_number(price) and 0 <= price < np.inf):
                raise InputError(f"{key} = {price!r:.60}. Give a number of zero or more.")
        self._period = checked_period(period, partial(duration, time_unit=setting.time_unit))
        self._prices = float(loss_price), float(change_price)
        self._has_spare_rule = built.part(SpareRule) is not None
        self._running: _Running | None = None
        self.action_space = gymnasium.spaces.Discrete(len(ACTIONS))
        self.observation_space = observation_space(len(setting.flows))

    def action_masks(self) -> Bools:
        """Mask the actions while one is taking effect, and sharing if there is no spare rule."""
        is_busy = self._running is not None and self._running.operating.is_busy
        return action_mask(self._has_spare_rule, is_busy)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        refuse_options(options)
        super().reset(seed=seed)
        self._running = None  # in case the new one fails to start
        self._running = running = _Running(self._episodes.next(seed, self.np_random), self._period)
        return running.operating.observe(), running.info()

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, Info]:
        if (running := self._running) is None:
            raise not_running()
        chosen, self._running = checked_action(action, len(ACTIONS)), None  # a fault ends it
        profit, lost, changes = running.advance(chosen)
        reward = profit - self._prices[0] * lost - self._prices[1] * changes
        if not running.is_over:
            self._running = running
        return running.operating.observe(), reward, False, running.is_over, running.info()


class _Running:
    """One episode. It is also the trigger, which waits for the agent's actions."""

    operating: Operating

    def __init__(self, episode: Episode, period: float) -> None:
        self._start, self._end = episode.start, episode.horizon.end
        self._period, spec = period, episode.spec
        parts = tuple(part for part in spec.parts if not part.place.endswith(".trigger"))
        policy = replace(spec, parts=parts).build()
        context = episode.context(replace(policy, parts=(*policy.parts, self)))
        self._clock, self._blame = context.clock, (policy.name, context.when)
        self._at_warmup: tuple[int, int] | None = None
        with blamed_on(*self._blame):
            self._run = PlannedRun(context, compiled=True)
            self._accounts = Accounts(episode.setting, self._run)
            self._clock.at(episode.horizon.edges[0], READINGS).callbacks.append(self._end_warmup)
            while not hasattr(self, "operating"):  # until its own process has started
                self._clock.step()
        self._requests, self._scored = (0, 0), (0.0, 0.0, 0.0)
        self.is_over = False

    def watch(self, view: View) -> Process:
        self.operating = Operating(view, self._period)
        yield from self.operating.carrying_out()

    def advance(self, action: int) -> Iterator[float]:
        """Simulate a period. Returns its profit, the units that it lost, and its changes."""
        clock, run = self._clock, self._run
        until = min(snap(clock.now + self.operating.period), self._end)
        self.is_over = until == self._end
        with blamed_on(*self._blame):
            self.operating.act(action)
            if self.is_over:  # the last reading is observed too
                run.control.telemetry.expect(until)
            period_ends = clock.at(until, READINGS if self.is_over else NORMAL)
            (run.run if self.is_over else run.advance)(until)
            while not period_ends.processed:
                clock.step()
        table, (totals, carried) = run.table, run.read(until)
        revenue, cost = self._accounts.revenue_and_cost(totals, carried)
        offered, rejected, units = _sums(table.size, table.offered, table.rejected)
        scored = revenue - cost, units + totals.dropped, totals.reconfigurations
        before, self._scored, self._requests = self._scored, scored, (offered, rejected)
        return map(sub, scored, before)

    def info(self) -> Info:
        offered, rejected = map(sub, self._requests, self._at_warmup or self._requests)
        info = {"offered": offered, "rejected": rejected, "time": float(self._clock.now)}
        return info if self._start is None else info | {"start": self._start}

    def _end_warmup(self, _: simpy.Event) -> None:
        table = self._run.table
        self._at_warmup = _sums(table.size, table.offered, table.rejected)[:2]


@kernel
def _sums(size: Ints, offered: Ints, rejected: Ints) -> tuple[int, int, int]:
    """Return the requests offered, those rejected, and the units rejected."""
    requests = lost = units = 0
    for flow in range(len(size)):
        requests += offered[flow]
        for count in rejected[flow]:
            lost, units = lost + count, units + count * size[flow]
    return requests, lost, units
