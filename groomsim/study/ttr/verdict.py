"""The answer of `groomsim ttr` in words."""

import math
from dataclasses import replace

from groomsim.results.ttr import FlowTtr, NetworkTtr, SampleTest, TtrData
from groomsim.stats.estimates import ALPHA

TOLERANCE = 0.05
"""The approximation holds if it is this close, both in the mean and in every chance."""
SAFE_RATIO = 30
"""Of the mean time to rejection to the traffic's memory. Notebook 3 has the map behind it."""
_NAMED = 3

Judgement = tuple[bool | None, str]
"""Whether the approximation holds (None if that cannot be told), and the same in words."""


def with_verdict(result: TtrData, repeated: bool) -> TtrData:
    """`repeated` says that the exact law goes on past the end of a measured series."""
    holds, words = _judgement(result)
    if repeated:
        words += " The series is taken to repeat."
    more = filter(None, (_on_the_map(result), _first_to_reject(result)))
    return replace(result, holds=holds, verdict=[words, *more])


def _judgement(result: TtrData) -> Judgement:
    """Judge by the exact law or, if there is none, by the simulation."""
    network, sample = result.network, result.network.fit.sample
    if no_law := result.no_exact_law:
        holds, words = None, "Splitting gives the mean, but not the shape."
        if sample:
            holds, words = from_simulation(network, sample, result.time_unit)
        elif network.fit.skipped:
            words = f"The network was not simulated: {network.fit.skipped} (see --effort)."
        words = f"There is no exact law, since {no_law}. {words}"
    elif network.fit.never_rejected:
        holds, words = None, "No flow can ever be rejected, so there is nothing to approximate."
    else:
        holds, words = _from_law(network)
        words += _about_flows(result.flows)
        if network.fit.skipped:
            words += f" The network was not simulated: {network.fit.skipped} (see --effort)."
    if sample and sample.replications < result.replications:
        words += (
            f" The limit on work allowed {sample.replications:,} of the "
            f"{result.replications:,} replications. Raise --effort for more."
        )
    too_long = sample.censored if sample else "events" in (network.fit.skipped or "")
    can_split = not any(why in (no_law or "") for why in ("policy can act", "its own design"))
    if too_long and network.memory and can_split:
        words += " With run.rare_events = true, splitting estimates the mean."
    return holds, words


def _on_the_map(result: TtrData) -> str | None:
    """Say where the network lies by the rule of thumb."""
    network, sample = result.network, result.network.fit.sample
    simulated = None if sample and sample.censored else network.fit.simulated.mean
    mean = network.mttr_exact or simulated or network.mttr_at_least
    if not (mean and network.memory) or "policy can act" in (result.no_exact_law or ""):
        return None
    ratio = mean / network.memory
    side = "holds" if ratio >= SAFE_RATIO else "may fail"
    return (
        f"The mean is {ratio:.3g} times the traffic's memory of {network.memory:.3g} "
        f"{result.time_unit}. As a rule of thumb the approximation holds from {SAFE_RATIO} times, "
        f"unless something starts nearly full. So by that rule it {side} here."
    )


def _first_to_reject(result: TtrData) -> str | None:
    def likeliest(chances: dict[str, float]) -> str:
        names = sorted(chances, key=chances.__getitem__, reverse=True)[:_NAMED]
        return "; ".join(f"{name}, {chances[name]:.0%}" for name in names if chances[name] >= 0.005)

    numbered = enumerate(result.flows)
    flows = likeliest({f"flow {i} ({flow})": flow.chance_first or 0 for i, flow in numbered})
    if len(result.flows) == 1 or not flows:
        return None
    pools = likeliest({pool.name: pool.chance_first for pool in result.lightpaths})
    return f"Likeliest to be rejected first: {flows}." + f" Where: {pools}." * bool(pools)


def _from_law(network: NetworkTtr) -> Judgement:
    excess = _known(network.log10_mttr_exponential) - _known(network.log10_mttr_exact)
    distance = _known(network.ks_approximation)
    holds = _close(excess) and distance <= TOLERANCE
    return holds, (
        f"The exponential approximation {'holds' if holds else 'fails'} here. It {_error(excess)}, "
        f"and its chance of a rejection by any given time is off by up to {distance:.2g}."
    )


def _about_flows(flows: list[FlowTtr]) -> str:
    distances = [flow.fit.ks_distance for flow in flows if flow.fit.ks_distance is not None]
    far = sum(distance > TOLERANCE for distance in distances)
    if len(distances) == 1 or not far:
        return ""
    return f" For {far} of {len(distances)} flows the law is over {TOLERANCE} from an exponential."


def from_simulation(network: NetworkTtr, sample: SampleTest, unit: str) -> Judgement:
    holds, words = _from_test(network, sample) if sample.test else (None, "No fit was tested.")
    if sample.censored:
        return holds, (
            f"{words} {sample.censored:,} of {sample.replications:,} replications had no rejection "
            f"in {sample.limit:.3g} {unit}, where the traffic file or the limit on work (--effort) "
            "ended them. So the simulated mean is too low"
            + (", and the laws are compared up to then." if sample.test else ".")
        )
    if sample.test:
        return holds, words
    if network.fit.simulated.mean == 0:
        return False, "Every replication has a rejection at the very start."
    return None, "One replication is too few to test a fit."


def _from_test(network: NetworkTtr, sample: SampleTest) -> Judgement:
    simulated, count = network.fit.simulated, sample.replications
    # Dvoretzky, Kiefer and Wolfowitz: the sample's distribution is this close to the true one.
    noise, distance = math.sqrt(math.log(2 / ALPHA) / (2 * count)), _known(sample.ks_exponential)
    # Past the limit, two laws can differ by as much as the greater of their tails.
    scale = network.fit.quantiles.unit or math.inf
    tail = math.exp(-sample.limit / scale) if sample.limit else 0.0
    unseen = max(tail, sample.censored / count)
    # A small p-value is not enough: a law may be plainly not exponential, and yet close to it.
    refuted, confirmed = distance - noise > TOLERANCE, max(distance, unseen) + noise <= TOLERANCE
    figures = f"KS distance {distance:.2g}, p = {sample.p_exponential:.2g}"
    if network.log10_mttr_exponential is None:
        subject, detail = "an exponential of the simulated mean", f"It has a {figures}."
        if sample.cv is not None:
            detail = (
                f"The times are {'less' if sample.cv < 1 else 'more'} spread out than an "
                f"exponential's: their deviation is {sample.cv:.2f} of their mean, against 1 "
                f"({figures})."
            )
    else:
        subject = "the approximation for the starting state"
        mean, log10_mean = network.mttr_exponential or math.inf, network.log10_mttr_exponential
        if sample.limit:  # cut short as the sample is
            mean = -scale * math.expm1(-sample.limit / scale) if tail < 1 else sample.limit
            log10_mean = math.log10(mean)
        least, most = mean / (1 + TOLERANCE), mean / (1 - TOLERANCE)
        low, high = _known(simulated.low), _known(simulated.high)
        refuted |= high < least or low > most
        confirmed &= least <= low and high <= most
        detail = f"It {_error(log10_mean - math.log10(_known(simulated.mean)))} ({figures})."
    if refuted or confirmed:
        return not refuted, f"In simulation, {subject} {'fails' if refuted else 'holds'}. {detail}"
    few = "too few, or too short," if unseen > TOLERANCE / 2 else "too few"
    return None, (
        f"{count:,} replications are {few} to say whether {subject} holds, to within "
        f"{TOLERANCE:.0%}. {detail}"
    )


def _known(value: float | None) -> float:
    """Return a value that is sure to exist, because the law or the test that gives it does."""
    assert value is not None
    return value


def _close(log10_ratio: float) -> bool:
    return math.log10(1 - TOLERANCE) <= log10_ratio <= math.log10(1 + TOLERANCE)


def _error(log10_ratio: float) -> str:
    if abs(log10_ratio) < 2e-4:
        return "has the right mean time to rejection"
    if abs(log10_ratio) < 0.3:
        size = f"{100 * abs(10**log10_ratio - 1):.2g}%"
    elif abs(log10_ratio) < 6:
        size = f"a factor of {10 ** abs(log10_ratio):.3g}"
    else:
        size = f"a factor of about 1e{abs(log10_ratio):.0f}"
    return f"{'over' if log10_ratio > 0 else 'under'}states the mean time to rejection by {size}"
