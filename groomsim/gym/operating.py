"""An agent in the place of a planned policy's trigger, and what its actions do."""

from itertools import islice

import numpy as np

from groomsim.gym.observation import Observation, Observer
from groomsim.model.arrays import Bools, Floats
from groomsim.model.configuration import Configuration
from groomsim.optimize.priced import PricedConfiguration
from groomsim.plugins.protocols import Decision, Process, Reallocate, Reconfigure, Redesign
from groomsim.plugins.view import View

ACTIONS = "nothing", "share out the spare", "reroute", "light", "darken", "redesign"
NOTHING, SHARE, REROUTE, LIGHT, DARKEN, REDESIGN = range(len(ACTIONS))

_TRIED = 4  # lightpaths, before one is lit or darkened


class Operating:
    """One replication's periods."""

    def __init__(self, view: View, period: float | str) -> None:
        self._view, self.period = view, view.time(period)
        self._observer = Observer(view, self.period)
        self._known: tuple[Configuration, object, PricedConfiguration] | None = None
        self._priced()  # which refuses a network that it cannot price

    def observe(self) -> Observation:
        """Take in the period that has ended."""
        return self._observer.observe(self._priced())

    def act(self, action: int) -> Process:
        """Carry it out, for the load that was last observed. It takes no time."""
        if action != NOTHING:
            yield self._decision(action, self._observer.load)

    def _priced(self) -> PricedConfiguration:
        view, known = self._view, self._known
        if not known or known[0] is not view.configuration or known[1] is not view.network:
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


def action_mask(has_spare_rule: bool) -> Bools:
    return np.array([has_spare_rule or action != SHARE for action in range(len(ACTIONS))])
