"""The state from which times are measured. It is that of `groomsim run`, and may be random."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from groomsim.engine.first_loss import Trials, emptied, is_idle
from groomsim.engine.markov.network import MarkovNetwork
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.setting import Replication
from groomsim.model.arrays import UNLIMITED
from groomsim.scenario.policies import PolicySpec
from groomsim.theory.propagation import Stretch
from groomsim.traffic.calls import Calls

_COMPARED = 5  # replications, to see whether they start alike


class Start:
    """What the replications have in common at time zero.

    Attributes:
        control: The control of the first replication.
        acts: Whether the policy can act before the first rejection that counts.
        calls_differ: Whether each replication has other calls, or has them on other routes.
        policy_differs: Whether each has another design, or other reservations.
        state: The state that all start from. If their calls differ, it holds no calls.
        network: That state, with the rates from the end of the warm-up, if the traffic has rates.
    """

    def __init__(self, trials: Trials, spec: PolicySpec, seed: int) -> None:
        controls = [trials.start(spec.build(), Replication(seed, n)) for n in range(_COMPARED)]
        self.control = control = controls[0]
        states, self._traffic = [each.state for each in controls], trials.setting.traffic
        self.has_calls = isinstance(self._traffic, Calls)
        self.acts = not all(map(is_idle, controls)) or bool(
            trials.warmup and control.rejections.is_awaited
        )
        self.calls_differ = self.has_calls or len(set(map(_calls, states))) > 1
        self.policy_differs = any(s.configuration != control.state.configuration for s in states)
        self.policy_differs |= self.calls_differ and any(map(_reserves, states))
        self.state = emptied(control.state) if self.calls_differ else control.state
        self.trials = replace(trials, places_calls=self.calls_differ)
        self.network = MarkovNetwork.of(self.state, self._traffic, trials.warmup)

    @property
    def is_markov(self) -> bool:
        """Whether `network` alone says what happens until the first rejection."""
        return bool(self.network) and not (self.acts or self.policy_differs)

    @property
    def is_fixed(self) -> bool:
        """Whether every replication is measured from the very same state."""
        return not (self.calls_differ or self.policy_differs or self.trials.warmup)

    def before_measuring(self) -> Iterator[Stretch]:
        """Yield the stretches of rates that lead from `state` to the end of the warm-up."""
        network = MarkovNetwork.of(self.state, self._traffic)
        assert network is not None
        if self.has_calls:  # placing Poisson calls in a random order is like their arriving
            yield 1 / network.leave, np.append(network.timeline.rates[0, :-1], 0.0)
        timeline, left, number = network.timeline, self.trials.warmup, 0
        while left > 0:
            yield min(left, timeline.lengths[number]), timeline.rates[number]
            left -= timeline.lengths[number]
            number = number + 1 if number + 1 < len(timeline.lengths) else timeline.lead

    def network_of(self, replication: Replication) -> MarkovNetwork:
        """Return the network as this replication's warm-up leaves it."""
        assert self.network is not None
        state = self.trials.warmed_up(self.state, replication, 0.0)[0]
        return replace(self.network, flows=state.table, routes=state.routes)


def _calls(state: NetworkState) -> bytes:
    """Return a key for the calls present. Routes are ignored where each flow has its own spare."""
    spare, routes = state.headroom(), state.routes
    parts = (routes.calls, routes.reserved) if spare is None else (state.table.level, spare)
    return np.concatenate(parts).tobytes()


def _reserves(state: NetworkState) -> bool:
    """Return whether its reservations hold any flow back."""
    if (state.routes.reserved >= UNLIMITED).all():
        return False
    (sharing := state.copy()).reserve(None)
    own, shared = state.headroom(), sharing.headroom()
    return own is None or shared is None or not np.array_equal(own, shared)
