"""Where the first rejection will probably be, and at what time of day."""

from collections import defaultdict

import numpy as np

from groomsim.engine.markov.distance import Resources
from groomsim.engine.markov.network import MarkovNetwork
from groomsim.engine.planned.state import NetworkState
from groomsim.model.arrays import Floats
from groomsim.model.pools import Pools
from groomsim.results.header import finite
from groomsim.results.ttr import HazardByPhase, LikelyPool
from groomsim.theory.stepped_law import SteppedLaw

_BINS, _MOST_POOLS = 48, 10


def likely_pools(state: NetworkState, network: MarkovNetwork, chances: Floats) -> list[LikelyPool]:
    """Share each flow's chance of being first among its pools, by how often each alone is full."""
    resources, routes = Resources(network), network.routes
    names = Pools.of(state.network, state.flows, state.configuration).names
    by_pool: dict[int, float] = defaultdict(float)
    for flow in np.flatnonzero(chances).tolist():
        planned = range(routes.first_route[flow], routes.first_overflow[flow])
        full = {r: x for route in planned for r, x in resources.in_the_way(route, flow).items()}
        weights = {r: np.exp(-resources.rarity(r)[x]) for r, x in full.items() if r < len(names)}
        for pool, weight in weights.items():
            by_pool[pool] += float(chances[flow] * weight / sum(weights.values()))
    likeliest = sorted(by_pool, key=by_pool.__getitem__, reverse=True)[:_MOST_POOLS]
    return [LikelyPool(names[pool], by_pool[pool]) for pool in likeliest]


def hazard_by_phase(network: MarkovNetwork, law: SteppedLaw, warmup: float) -> HazardByPhase | None:
    """The law starts after the warm-up, and the cycle at time zero."""
    if not network.timeline.period or law.never:
        return None
    period = network.timeline.period
    rates = np.roll(law.hazard_by_phase(_BINS), round(warmup / period * _BINS))
    return HazardByPhase(period, list(map(finite, rates)))
