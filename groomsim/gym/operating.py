"""What an agent sees of a planned policy's network each period, and what its actions do."""

import math
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
import simpy
from gymnasium import spaces
from numpy.typing import NDArray

from groomsim.model.arrays import Bools
from groomsim.model.configuration import Configuration
from groomsim.optimize.priced import PricedConfiguration
from groomsim.plugins.protocols import Decision, Process, Reallocate, Reconfigure, Redesign
from groomsim.plugins.view import View

Observation = dict[str, NDArray[np.float32]]

ACTIONS = "nothing", "share out the spare", "reroute", "light", "darken", "redesign"
NOTHING, SHARE, REROUTE, LIGHT, DARKEN, REDESIGN = range(len(ACTIONS))

_BY_FLOW = "measured", "forecast", "fill", "price"
_SUMMARY = 8
_MOST = 100.0  # at which every value is cut off
_TRIED = 4  # lightpaths, before one is lit or darkened


def observation_space(flows: int) -> Any:
    sizes = dict.fromkeys(_BY_FLOW, flows) | {"summary": _SUMMARY}
    boxes = {key: spaces.Box(0, _MOST, (size,)) for key, size in sizes.items()}
    return spaces.Dict({**boxes, "time": spaces.Box(-1, 1, (2,))})


class Operating:
    """One replication's periods. The manual's guide to agents says what each value is."""

    def __init__(self, view: View, period: float | str) -> None:
        self._view, self.period, self._day = view, view.time(period), view.time("1 day")
        self._meter, self._since = view.meter(), view.now
        self._load = view.forecast.at(view.now)
        self._known: tuple[Configuration, object, PricedConfiguration] | None = None
        self._priced()  # which refuses a network that it cannot price

    def process(self, ask: Callable[[], simpy.Event]) -> Process:
        """`ask` returns the event whose value is the action of the period that starts."""
        while True:
            action = yield ask()
            if decision := self._decision(action):
                yield decision
            yield self._view.wait(self.period)

    def observe(self) -> Observation:
        """Take in the period that has ended."""
        view, rejected = self._view, 0.0
        if view.now > self._since:
            offered, requests, lost = self._meter.restart()
            self._load, self._since = offered.mean, view.now
            rejected = lost.sum() / max(1, requests.sum())
        coming, capacity = view.forecast.at(view.now + self.period), view.network.capacity
        overflow, fills, fullest, prices = self._priced().survey(self._load)
        lit, total = len(fills), float(self._load.sum()) or 1.0
        summary = [lit / len(view.network.nodes), total / capacity / max(1, lit)]
        summary += [coming.sum() / total, overflow / capacity, rejected]
        summary += [fills.max(), fills.sum() / lit, fills.min()] if lit else [0.0] * 3
        values = np.concatenate(
            [self._load / capacity, coming / capacity, fullest, prices, summary]
        )
        cut, flows = values.clip(0, _MOST).astype(np.float32), len(coming)
        observation = {key: cut[at * flows : (at + 1) * flows] for at, key in enumerate(_BY_FLOW)}
        angle = 2 * math.pi * view.now / self._day
        time = np.array([math.sin(angle), math.cos(angle)], np.float32)
        return observation | {"summary": cut[-_SUMMARY:], "time": time}

    def _priced(self) -> PricedConfiguration:
        view, known = self._view, self._known
        if not known or known[0] is not view.configuration or known[1] is not view.network:
            priced = PricedConfiguration(view.network, view.flows, view.configuration)
            known = self._known = view.configuration, view.network, priced
        return known[2]

    def _decision(self, action: int) -> Decision | None:
        reason = f"the agent chose to {ACTIONS[action]}"
        if action in (NOTHING, SHARE):
            return Reallocate() if action else None
        if action == REDESIGN:
            return Redesign(reason, self._load)
        new = self._priced().rerouted(self._load)
        if action != REROUTE:
            new = self._with_more(new) if action == LIGHT else self._with_fewer(new)
        configuration = new.in_place_of(self._view.configuration)
        return Reconfigure(configuration, reason, 0.0, self._load, make_before_break=True)

    def _with_more(self, old: PricedConfiguration) -> PricedConfiguration:
        """Connect any flow that has no route. Else light what saves most for its weight."""
        load, lit = self._load, len(old.lightpaths)
        if len((connected := old.connected(load)).lightpaths) > lit:
            return connected
        before, tried = old.overflow(load), islice(old.additions(load, 0.0), _TRIED)
        return max(
            tried,
            key=lambda new: (before - new.overflow(load)) / new.weight(new.lightpaths[-1]),
            default=old,
        )

    def _with_fewer(self, old: PricedConfiguration) -> PricedConfiguration:
        """Of the emptiest that no flow depends on, darken that which leaves least overflow."""
        emptiest = np.argsort(old.survey(self._load)[1], kind="stable").tolist()
        fewer = (old.without(index, self._load) for index in emptiest)
        tried = islice((new for new in fewer if not (old.routed & ~new.routed).any()), _TRIED)
        return min(tried, key=lambda new: new.overflow(self._load), default=old)


def action_mask(has_spare_rule: bool) -> Bools:
    return np.array([has_spare_rule or action != SHARE for action in range(len(ACTIONS))])
