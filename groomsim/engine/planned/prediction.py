"""The blocking that the reduced-load fixed point predicts for a configuration left alone."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from groomsim.engine.planned.routing import Routing
from groomsim.engine.setting import Setting
from groomsim.model.arrays import Floats, ints
from groomsim.model.configuration import Configuration
from groomsim.model.pools import Pools
from groomsim.plugins.abilities import Admission
from groomsim.plugins.policy import Policy
from groomsim.theory.reduced_load import LossNetwork, flow_blocking
from groomsim.traffic.calls import Calls
from groomsim.traffic.held_calls import HeldCalls

_MOST_UNITS = 200_000  # in all the pools together, since each round of the iteration visits each


def planned_prediction(
    setting: Setting, policy: Policy, configurations: Sequence[Configuration]
) -> dict[str, Any] | None:
    """Return the predicted blocking of a plan, if it has one configuration and keeps to it."""
    if len(configurations) > 1 or policy.grooming_rules or policy.part(Admission) is not None:
        return None
    if not Routing(setting.network, setting.flows, policy.routing_rules).is_planned_only:
        return None
    return predicted_blocking(setting, configurations[0])


def predicted_blocking(setting: Setting, configuration: Configuration) -> dict[str, Any] | None:
    """Return the predicted blocking, or None unless calls are Poisson at constant rates.

    The law of holding times does not matter.
    """
    traffic = setting.traffic.calls if isinstance(setting.traffic, HeldCalls) else setting.traffic
    if not isinstance(traffic, Calls) or not traffic.demand.constant:
        return None
    units = traffic.demand.at(0.0)
    erlangs = units / traffic.sizes
    network = _loss_network(setting, configuration, erlangs)
    if not units.any() or network.capacity.sum() > _MOST_UNITS:
        return None
    if (blocking := flow_blocking(network)) is None:
        return None
    return {
        "blocking": float(np.average(blocking, weights=erlangs)),
        "bandwidth_blocking": float(np.average(blocking, weights=units)),
        "blocking_by_flow": blocking.tolist(),
    }


def _loss_network(setting: Setting, configuration: Configuration, erlangs: Floats) -> LossNetwork:
    """Make one pool of each group, counted in the greatest common divisor of its calls' sizes."""
    pools = Pools.of(setting.network, setting.flows, configuration)
    sizes = [flow.size for flow in setting.flows]
    groups = _groups(pools, configuration, setting.network.duplex)
    group_of = {pool: index for index, group in enumerate(groups) for pool in group.pools}
    grain = ints(math.gcd(*(sizes[flow] for flow in group.flows)) for group in groups)
    shares: dict[tuple[int, tuple[tuple[int, int], ...]], float] = defaultdict(float)
    for route, draws in zip(pools.routes, pools.draws, strict=True):
        taken = sorted((group_of[pool], times * sizes[route.flow]) for pool, times in draws.items())
        shares[route.flow, tuple(taken)] += route.share
    parts = ints(len(group.pools) for group in groups)
    return LossNetwork(
        capacity=ints(pools.capacity[group.pools[0]] for group in groups) // grain * parts,
        parts=parts,
        erlangs=erlangs,
        flow=ints(flow for flow, _ in shares),
        share=np.array(list(shares.values()), float),
        route=ints(index for index, (_, taken) in enumerate(shares) for _ in taken),
        pool=ints(pool for _, taken in shares for pool, _ in taken),
        units=ints(units // grain[pool] for _, taken in shares for pool, units in taken),
    )


class _Group(NamedTuple):
    pools: list[int]
    flows: frozenset[int]


def _groups(pools: Pools, configuration: Configuration, duplex: bool) -> list[_Group]:
    """Group the pools in use: parallel lightpaths that serve the same flows fill together."""
    users: dict[int, set[int]] = defaultdict(set)
    for route, draws in zip(pools.routes, pools.draws, strict=True):
        for pool in draws:
            users[pool].add(route.flow)
    alike: dict[tuple[object, frozenset[int]], list[int]] = defaultdict(list)
    for pool, flows in users.items():
        kind: object = pool
        if pool < pools.lightpaths:
            start, *_, end = configuration.lightpaths[pool].path
            kind = frozenset((start, end)) if duplex else (start, end), pools.capacity[pool]
        alike[kind, frozenset(flows)].append(pool)
    return [_Group(members, flows) for (_, flows), members in alike.items()]
