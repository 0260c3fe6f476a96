"""A mean time to rejection that is too long to simulate, from the rate of first rejections."""

import math

import numpy as np

from groomsim.engine.markov.rare import Splitting
from groomsim.engine.setting import Purpose, Replication
from groomsim.model.errors import warn
from groomsim.stats.estimates import is_carried_by_few, linearised, mean_of
from groomsim.study.ttr.sampling import Budget, Sampled
from groomsim.study.ttr.start import Start

_REPLICATIONS = 100
_PATHS = 25  # about how many are followed at once, on average
_PART_OF_THE_WORK = 0.3
_MOST_ENDED = 0.05  # of the settled replications. With more, plain simulation serves.


def sample_by_splitting(start: Start, budget: Budget) -> Sampled | None:
    """Return None if rejections are not rare.

    Once the network has forgotten its start, first rejections have one rate in every cycle.
    The mean is the time lived until then, plus the chance of getting there over that rate.
    """
    if not (start.is_markov and (network := start.network)):
        return Sampled(skipped="splitting needs one design and one set of reservations for all")
    timeline, cost = network.timeline, _PATHS * (network.pace or 1.0)

    def in_whole_cycles(length: float) -> float:
        return math.ceil(length / timeline.period) * timeline.period if timeline.period else length

    settled = timeline.start + in_whole_cycles(network.settling_time)
    warming = network.pace * start.trials.warmup
    count = min(
        budget.replications, _REPLICATIONS, int(budget.work / (cost * 3 * settled + warming))
    )
    if count < budget.fewest:
        return Sampled(skipped="the traffic settles too slowly for splitting")
    window = in_whole_cycles(max(2 * settled, _PART_OF_THE_WORK * budget.work / (cost * count)))
    splitting = Splitting(network, settled, settled + window)
    edges = np.array([0, window]) + settled
    runs = [
        splitting.run(start.network_of(each), edges, each.rng(Purpose.SPLITTING), stops=True)
        for each in (Replication(budget.seed, number) for number in range(count))
    ]
    lasted = np.array([run.lasted for run in runs])
    by_flow = np.array([run.by_flow for run in runs])
    reached, lost = lasted > settled, by_flow.sum(axis=1)
    if not reached.any() or (lasted[reached] < edges[-1]).mean() > _MOST_ENDED:
        return None
    if not lost.any():
        return Sampled(skipped="splitting reached no rejection")
    if is_carried_by_few(lost):
        warn("a few replications carry the estimate by splitting, so do not trust its interval")
    rates = linearised(lost, np.maximum(0, lasted - settled))
    wait = 1 / rates.mean()
    means = np.minimum(lasted, settled) + wait * (reached - reached.mean() * (rates * wait - 1))
    return Sampled(mean=mean_of(means, 0.0), chances=by_flow.sum(axis=0) / lost.sum())
