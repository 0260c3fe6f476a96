"""The blocking that the reduced-load fixed point predicts for a configuration left alone."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from groomsim.engine.policy import Policy
from groomsim.engine.setting import Setting
from groomsim.model.arrays import Floats, ints
from groomsim.model.configuration import Configuration
from groomsim.model.pools import Pools
from groomsim.theory.reduced_load import LossNetwork, flow_blocking
from groomsim.traffic.calls import Calls
from groomsim.traffic.held_calls import HeldCalls

_MOST_UNITS = 200_000  # in all the pools: the work of one round


def planned_prediction(
    setting: Setting, policy: Policy, configurations: Sequence[Configuration]
) -> dict[str, Any] | None:
    """For a plan of one configuration, as long as it stays and admits whatever has room."""
    if len(configurations) > 1 or policy.grooming_rules or policy.method("admit"):
        return None
    return predicted_blocking(setting, configurations[0])


def predicted_blocking(setting: Setting, configuration: Configuration) -> dict[str, Any] | None:
    """None unless calls are Poisson at constant rates. The law of holding times does not matter."""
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
    """Parallel lightpaths that serve the same flows become one pool, for they fill together."""
    pools = Pools.of(setting.network, setting.flows, configuration)
    users: list[set[int]] = [set() for _ in pools.capacity]
    for route, draws in zip(pools.routes, pools.draws, strict=True):
        for pool in draws:
            users[pool].add(route.flow)
    groups: dict[object, list[int]] = defaultdict(list)
    for pool, flows in enumerate(users):
        if flows and pool < pools.lightpaths:
            path = configuration.lightpaths[pool].path
            ends = path[0], path[-1]
            groups[frozenset(ends) if setting.network.duplex else ends, *sorted(flows)].append(pool)
        elif flows:
            groups[pool].append(pool)
    group_of = {pool: group for group, members in enumerate(groups.values()) for pool in members}

    shares: dict[tuple[int, tuple[tuple[int, int], ...]], float] = defaultdict(float)
    for route, draws in zip(pools.routes, pools.draws, strict=True):
        size = setting.flows[route.flow].size
        taken = sorted((group_of[pool], times * size) for pool, times in draws.items())
        shares[route.flow, tuple(taken)] += route.share
    # No call can use what is left of a lightpath beyond a multiple of its calls' common divisor.
    grain = ints(np.gcd.reduce([setting.flows[f].size for f in flows] or [1]) for flows in users)
    usable = pools.capacity - pools.capacity % grain
    return LossNetwork(
        capacity=ints(usable[members].sum() for members in groups.values()),
        erlangs=erlangs,
        flow=ints(flow for flow, _ in shares),
        share=np.array(list(shares.values()), float),
        route=ints(index for index, (_, taken) in enumerate(shares) for _ in taken),
        pool=ints(pool for _, taken in shares for pool, _ in taken),
        units=ints(units for _, taken in shares for _, units in taken),
    )
