"""An agent in the place of a planned policy's trigger, and what its actions do."""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
import simpy

from groomsim.gym.episodes import is_number
from groomsim.gym.observation import Observation, Observer
from groomsim.model.arrays import Bools, Floats
from groomsim.model.configuration import Configuration, Pipe
from groomsim.model.errors import InputError
from groomsim.model.network import Network
from groomsim.model.units import TICKS
from groomsim.optimize.priced import PricedConfiguration
from groomsim.plugins.protocols import Decision, Process, Reallocate, Reconfigure, Redesign
from groomsim.plugins.view import View

ACTIONS = "nothing", "share out the spare", "reroute", "light", "darken", "redesign"
NOTHING, SHARE, REROUTE, LIGHT, DARKEN, REDESIGN = range(len(ACTIONS))

_TRIED = 4  # lightpaths, before one is lit or darkened


class Operating:
    """One replication's periods."""

    def __init__(self, view: View, period: float | str) -> None:
        self._view, self.period = view, checked_period(period, view.time)
        self._observer = Observer(view, self.period)
        self._known: tuple[Configuration, object, PricedConfiguration] | None = None
        self._priced()  # which refuses a network that it cannot price
        self._waiting: simpy.Event | None = None

    def observe(self) -> Observation:
        """Take in the period that has ended."""
        return self._observer.observe(self._priced())

    @property
    def is_busy(self) -> bool:
        """Whether the last action is still being carried out."""
        return self._waiting is None

    def act(self, action: int) -> None:
        """Start an action, for the load that was last observed, unless it `is_busy`."""
        if action != NOTHING and (waiting := self._waiting):
            self._waiting = None
            waiting.succeed(action)

    def carrying_out(self) -> Process:
        """The trigger's process."""
        while True:
            self._waiting = self._view.env.event()
            action = yield self._waiting
            yield self._decision(action, self._observer.load)

    def _priced(self) -> PricedConfiguration:
        view, known = self._view, self._known
        if not known or known[0] is not view.configuration or known[1] is not view.network:
            refuse_unpriced(view.network, view.configuration.pipes)
            priced = PricedConfiguration(view.network, view.flows, view.configuration)
            known = self._known = view.configuration, view.network, priced
        return known[2]

    def _decision(self, action: int, load: Floats) -> Decision:
        reason = f"the agent chose to {ACTIONS[action]}"
        if action == SHARE:
            return Reallocate()
        if action == REDESIGN:
            return Redesign(reason, load)
        new = self._priced().rerouted(load)
        if action != REROUTE:
            new = _with_more(new, load) if action == LIGHT else _with_fewer(new, load)
        configuration = new.in_place_of(self._view.configuration)
        return Reconfigure(configuration, reason, 0.0, load, make_before_break=True)


def _with_more(old: PricedConfiguration, load: Floats) -> PricedConfiguration:
    """Connect any flow that has no route. Else light what saves most for its weight."""
    if len((connected := old.connected(load)).lightpaths) > len(old.lightpaths):
        return connected
    before, tried = old.overflow(load), islice(old.additions(load, 0.0), _TRIED)
    return max(
        tried,
        key=lambda new: (before - new.overflow(load)) / new.weight(new.lightpaths[-1]),
        default=old,
    )


def _with_fewer(old: PricedConfiguration, load: Floats) -> PricedConfiguration:
    """Of the emptiest that no flow depends on, darken that which leaves least overflow."""
    emptiest = np.argsort(old.survey(load)[1], kind="stable").tolist()
    fewer = (old.without(index, load) for index in emptiest)
    tried = islice((new for new in fewer if not (old.routed & ~new.routed).any()), _TRIED)
    return min(tried, key=lambda new: new.overflow(load), default=old)


def checked_period(period: float | str, in_time_unit: Callable[[float | str], float]) -> float:
    is_length = isinstance(period, str) or (is_number(period) and period > 0)
    if is_length and 1 / TICKS <= (length := in_time_unit(period)) < np.inf:
        return length
    raise InputError(f'period = {period!r:.60}. Give a length of time above zero, as in "1 h".')


def refuse_unpriced(network: Network, pipes: Sequence[Pipe] = ()) -> None:
    if pipes or network.radio or network.clients:
        raise InputError(
            "an agent changes only lightpaths that all flows share. Give it a network without "
            "clients or radio links, and a design without pipes."
        )


def action_mask(has_spare_rule: bool, is_busy: bool) -> Bools:
    mask = np.full(len(ACTIONS), not is_busy)
    mask[NOTHING], mask[SHARE] = True, has_spare_rule and not is_busy
    return mask
