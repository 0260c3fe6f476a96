"""The part of a replication that `run.rare_events` adds, and the policies that it refuses."""

import numpy as np

from groomsim.engine.context import Context
from groomsim.engine.first_loss import is_idle
from groomsim.engine.markov.network import MarkovNetwork
from groomsim.engine.markov.rare import Rejections, Splitting
from groomsim.engine.planned.control import Control
from groomsim.engine.setting import Purpose, Replication, Setting
from groomsim.model.errors import PolicyError
from groomsim.plugins.policy import Policy, blamed_on

_START_MATTERS, _START_IS_SMALL = 3, 100  # in holding times


def expected_rejections(
    setting: Setting, policy: Policy, edges: list[float], replication: Replication
) -> Rejections:
    """Estimate by splitting, from the same design and first calls as the plain replication."""
    with blamed_on(policy.name, lambda: "before the run"):
        if policy.grooming_rules:
            raise _refusal("an online policy, whose lightpaths change")
        if setting.failures:
            raise _refusal("[failures]", "use groomsim plan, which works out the failure states")
        stream = setting.traffic.stream(replication.rng(Purpose.TRAFFIC), edges[-1])
        control = Control(Context(setting, policy, replication, stream))
        control.clock.finish_instant()
        if control.rejections.is_awaited:
            raise _refusal("a policy that acts on rejections")
        network = left_alone(control, setting)
        start, length = network.leave * edges[0], network.leave * (edges[-1] - edges[0])
        if network.leave and start < _START_MATTERS and length < _START_IS_SMALL:
            raise _refusal(
                "so short a run and warm-up, since splitting cannot see a rare start",
                f"set run.warmup to {_START_MATTERS} holding times or more",
            )
        splitting = Splitting(network, edges[0], edges[-1])
        return splitting.run(network, np.array(edges), replication.rng(Purpose.SPLITTING))


def left_alone(control: Control, setting: Setting) -> MarkovNetwork:
    """Return the network at time zero, or refuse it if its calls are not all of its state."""
    if (network := MarkovNetwork.of(control.state, setting.traffic)) is None:
        raise _refusal(
            "replayed or listed traffic, nor with a holding_law, a node_limit or random_steps"
        )
    if control.state.routing.follows_load:
        raise _refusal("a routing that follows the measured load", "give it a fixed reserve")
    if not is_idle(control):
        raise _refusal(
            "a policy that acts as time passes: by a trigger, by admit or a routing function, or "
            "by a spare rule that shares out again at each period or slot of the forecast"
        )
    return network


def _refusal(what: str, remedy: str = "change that") -> PolicyError:
    return PolicyError(f"run.rare_events cannot be used with {what}. Remove the key, or {remedy}.")
